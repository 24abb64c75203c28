"""Conventions for the flat arrays that an index is made of."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

Arrays = Mapping[str, np.ndarray]

_HUGE_PAGE = 2 << 20


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> np.ndarray:
    """A contiguous read-only view.

    Numba compiles once for writable and once for read-only arrays. Mapped arrays are read-only,
    so freezing the built ones too lets both share one compiled kernel.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def allocated(size: int, dtype: DTypeLike) -> np.ndarray:
    """Like `np.empty`, but on huge pages from half a megabyte: faulting in small pages would take
    half of an update's time. NumPy asks for huge pages only from 4 MiB, and does not align them."""
    n_bytes = size * np.dtype(dtype).itemsize
    if n_bytes < _HUGE_PAGE // 4:
        return np.empty(size, dtype)
    block = np.empty(n_bytes + 2 * _HUGE_PAGE, np.uint8)
    start = -block.ctypes.data % _HUGE_PAGE
    return block[start : start + n_bytes].view(dtype)


def offsets_of(lengths: ArrayLike) -> np.ndarray:
    """CSR offsets for rows of the given lengths."""
    lengths = np.asarray(lengths)
    offsets = np.zeros(lengths.size + 1, np.int64)
    np.cumsum(lengths, dtype=np.int64, out=offsets[1:])
    return frozen(offsets)


def moved_offsets(offsets: np.ndarray, new_rows: np.ndarray, n_rows: int) -> np.ndarray:
    """CSR offsets once row `i` has become `new_rows[i]`. That keeps their order, and is -1 only for
    an empty row."""
    lengths = np.zeros(n_rows + 1, np.int64)  # the last takes the rows that go
    lengths[new_rows] = np.diff(offsets)
    return offsets_of(lengths[:-1])


def nest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """A part's arrays, named for their place in the whole."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    """The inverse of `nest`."""
    start = f"{prefix}."
    return {name[len(start) :]: arrays[name] for name in arrays if name.startswith(start)}
