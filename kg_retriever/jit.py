"""How every Numba kernel of the package is compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels widen integers with np.int64, so that each kernel they call is compiled only once.
Int = int | np.integer


def kernel(function: Function, **more: bool) -> Function:
    """Compile on first call, release the GIL, and cache on disk where any folder allows it."""
    # Nothing takes a kernel's address, and leaving out that wrapper shortens compiling.
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **more}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install and no writable home: compile in each process
        return cast(Function, numba.njit(**options)(function))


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


class _CompilingNotice(event.Listener):
    """Says once why a first run is slow."""

    has_spoken = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not self.has_spoken and module.startswith("kg_retriever."):
            self.has_spoken = True
            logging.getLogger(__name__).info(
                "Compiling kernels for this machine. It takes some seconds, and they are cached."
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
