"""How every Numba kernel of the package is compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels widen integers with np.int64, so that each kernel they call is compiled only once.
Int = int | np.integer

_is_interpreted = False


def interpret() -> bool:
    """Leave every kernel as plain Python in this process, unless one has been made already.

    For one question on a small graph that is quicker than compiling, or even than loading Numba.
    """
    global _is_interpreted
    if not _numba.cache_info().currsize:
        _is_interpreted = True
        np.seterr(all="ignore")  # as in compiled code, where hashes wrap around and log(0) is -inf
    return _is_interpreted


def kernel(function: Function, **more: bool) -> Function:
    """Compile on first call, release the GIL, and cache on disk where any folder allows it."""
    if _is_interpreted:
        return function
    # Nothing takes a kernel's address, and leaving out that wrapper shortens compiling.
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **more}
    try:
        return cast(Function, _numba().njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install and no writable home: compile in each process
        return cast(Function, _numba().njit(**options)(function))


def trailing_zeros() -> Any:
    """The function that counts them: one instruction, which works only inside a kernel."""
    if _is_interpreted:
        return lambda bits: (int(bits) & -int(bits)).bit_length() - 1
    from numba.cpython.unsafe.numbers import trailing_zeros

    return trailing_zeros


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given.
    Where they come by the dozen in a tuple, that counting is most of its time."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only other kernels call. With no wrapper for Python, it compiles
    sooner."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def allocating_kernel(function: Function) -> Function:
    """An inner kernel that makes arrays."""
    return kernel(function, no_cpython_wrapper=True)


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class CompilingNotice(event.Listener):
        """Says once why a first run is slow."""

        has_spoken = False

        def on_start(self, compiling: Any) -> None:
            module = compiling.data["dispatcher"].py_func.__module__ or ""
            if not self.has_spoken and module.startswith("kg_retriever."):
                self.has_spoken = True
                logging.getLogger(__name__).info(
                    "Compiling kernels for this machine. It takes some seconds, and they are "
                    "cached."
                )

        def on_end(self, compiling: Any) -> None:
            pass

    event.register("numba:compile", CompilingNotice())
    return numba
