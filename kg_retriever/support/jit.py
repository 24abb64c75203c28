"""How every Numba kernel of the package is run: compiled or, while that is quicker, as Python.

Compiling all that one question needs takes about twenty seconds on a new machine, and a small
graph is searched in a fraction of a second without. So a kernel is compiled only once it meets
large arrays, or has cost as much time in Python as compiling it would. Even one that is cached
waits until the work is worth importing Numba for.
"""

import logging
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from time import thread_time
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
# Kernels widen integers with np.int64, so that each kernel they call is compiled only once.
Int = int | np.integer

_SECONDS_TO_COMPILE, _LARGE = 0.8, 400_000  # for each kernel; items in the arrays of one call
_SECONDS_TO_LOAD, _MEDIUM = 0.5, 100_000  # the same for importing Numba, which all kernels share


class _ThreadState(threading.local):
    is_in_a_kernel = False


_this_thread, _always_compiles = _ThreadState(), False


def always_compile() -> None:
    """Compile each kernel at its first call, for a process that warms the cache or measures."""
    global _always_compiles
    _always_compiles = True


class Kernel:
    """A function that is valid both as Python and under Numba, and gives the same results."""

    _seconds_of_all = 0.0

    def __init__(self, function: Callable[..., Any], options: dict[str, bool], large: int) -> None:
        update_wrapper(self, function)
        self._function, self._options, self._large = function, options, large
        self._is_compiled, self._seconds_in_python = False, 0.0

    def __call__(self, *arguments: Any) -> Any:
        # A kernel that another calls runs as its caller does, since some have no compiled entry.
        if _this_thread.is_in_a_kernel:
            return self._function(*arguments)
        if self._is_compiled or self._is_worth_compiling(arguments):
            self._is_compiled = True
            return self._compiled(*arguments)
        start, _this_thread.is_in_a_kernel = thread_time(), True
        try:
            with np.errstate(all="ignore"):  # compiled, hashes wrap around and log(0) is -inf
                return self._function(*arguments)
        finally:
            _this_thread.is_in_a_kernel = False
            seconds = thread_time() - start
            self._seconds_in_python += seconds
            Kernel._seconds_of_all += seconds

    def _is_worth_compiling(self, arguments: tuple[Any, ...]) -> bool:
        n_items = _n_items(arguments)
        is_slow = n_items > self._large or self._seconds_in_python > _SECONDS_TO_COMPILE
        if _always_compiles or is_slow:
            if not self._is_cached:
                _explain_the_wait()
            return True
        is_worth_loading = n_items > _MEDIUM or Kernel._seconds_of_all > _SECONDS_TO_LOAD
        return (is_worth_loading or "numba" in sys.modules) and self._is_cached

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
        import numba

        # Nothing takes a kernel's address, and leaving out that wrapper shortens compiling.
        options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **self._options}
        try:
            return numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # a read-only install and no writable home: compile in each process
            return numba.njit(**options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this object, when it compiles a kernel that calls it."""
        return self._compiled._numba_type_


def kernel(function: Function, **options: bool) -> Function:
    """Once compiled it releases the GIL, and is cached on disk where any folder allows it."""
    return cast(Function, Kernel(function, options, _LARGE))


def local_kernel(function: Function) -> Function:
    """A kernel that is given a whole index, but reads only the part around a question. It stays
    quick as Python on far larger arrays."""
    return cast(Function, Kernel(function, {}, 20 * _LARGE))


def heavy_kernel(function: Function) -> Function:
    """A kernel that takes many steps for each item, and so repays compiling on smaller arrays."""
    return cast(Function, Kernel(function, {}, _LARGE // 5))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references to those that it is given.
    Where they come by the dozen in a tuple, that counting is most of its time."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only other kernels call. With no wrapper for Python, it compiles
    sooner."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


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
def _explain_the_wait() -> None:
    message = "Compiling kernels for this machine. It takes some seconds, and they are cached."
    logging.getLogger(__name__).info(message)
