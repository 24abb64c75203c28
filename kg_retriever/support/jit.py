"""How every Numba kernel of the package is run: compiled or, while that is quicker, as Python.

Compiling all that one question needs takes about twenty seconds on a new machine, and a small
graph is searched in a fraction of a second without. So a kernel is compiled only once it meets
large arrays, or has cost as much time in Python as compiling it would.
"""

import logging
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels widen integers with np.int64, so that each kernel they call is compiled only once.
Int = int | np.integer

_SECONDS_IN_PYTHON = 0.5  # for each kernel
_LARGE = 400_000  # items, in all the arrays of one call

_chosen_way: str | None = None  # "python" or "compiled", if one is fixed for the whole process
_this_thread = threading.local()


def interpret() -> bool:
    """Run every kernel as plain Python in this process, unless Numba is loaded already.

    For one question on a small graph that is quicker even than loading compiled kernels.
    """
    global _chosen_way
    if not _numba.cache_info().currsize:
        _chosen_way = "python"
    return _chosen_way == "python"


def always_compile() -> None:
    """Compile each kernel at its first call, for a process that warms the cache or measures."""
    global _chosen_way
    _chosen_way = "compiled"


class Kernel:
    """A function that is valid both as Python and under Numba, and gives the same results."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options
        self._is_compiled, self._seconds_in_python = False, 0.0

    def __call__(self, *arguments: Any) -> Any:
        # A kernel that another calls runs as its caller does, since some have no compiled entry.
        if getattr(_this_thread, "is_in_a_kernel", False):
            return self._function(*arguments)
        if self._is_compiled or self._is_worth_compiling(arguments):
            self._is_compiled = True
            return self._compiled(*arguments)
        start, _this_thread.is_in_a_kernel = perf_counter(), True
        try:
            with np.errstate(all="ignore"):  # compiled, hashes wrap around and log(0) is -inf
                return self._function(*arguments)
        finally:
            _this_thread.is_in_a_kernel = False
            self._seconds_in_python += perf_counter() - start

    def _is_worth_compiling(self, arguments: tuple[Any, ...]) -> bool:
        if _chosen_way is not None:
            return _chosen_way == "compiled"
        is_slow = self._seconds_in_python > _SECONDS_IN_PYTHON or _n_items(arguments) > _LARGE
        return is_slow or self._is_cached

    @cached_property
    def _is_cached(self) -> bool:
        """Whether an earlier process has compiled it, since its source last changed."""
        if (folder := self._compiled.stats.cache_path) is None:
            return False
        source = Path(self._function.__code__.co_filename)
        indexes = Path(folder).glob(f"{source.stem}.{self._function.__name__}-*.nbi")
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)

    @cached_property
    def _compiled(self) -> Any:
        # Nothing takes a kernel's address, and leaving out that wrapper shortens compiling.
        options = {"nogil": True, "no_cfunc_wrapper": True, **self._options}
        try:
            return _numba().njit(cache=True, **options)(self._function)
        except RuntimeError:  # a read-only install and no writable home: compile in each process
            return _numba().njit(**options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this object, when it compiles a kernel that calls it."""
        return _numba().typeof(self._compiled)


def kernel(function: Function, **options: bool) -> Function:
    """Once compiled it releases the GIL, and is cached on disk where any folder allows it."""
    return cast(Function, Kernel(function, options))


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


class _TrailingZeros:
    """Counts them. In compiled code that is one instruction."""

    def __call__(self, bits: Int) -> int:
        return (int(bits) & -int(bits)).bit_length() - 1

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.cpython.unsafe.numbers import trailing_zeros

        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(trailing_zeros)


def trailing_zeros() -> Any:
    return _TrailingZeros()


def _n_items(values: tuple[Any, ...]) -> int:
    return sum(
        _n_items(value) if isinstance(value, tuple) else getattr(value, "size", 0)
        for value in values
    )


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
