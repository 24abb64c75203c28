"""Rows of wider distances, as a palette of each row's distinct values and a code for each vertex.

A packed row is the size of its palette (8 bytes), the palette, and the codes in the narrowest
unsigned type. Where that would be no smaller, the size is 0 and the plain row follows.
"""

from collections.abc import Sequence

import numpy as np

_HEADER = 8


def pack(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The packed bytes of the rows, and the length of each row, a multiple of 8."""
    packed = [_pack_row(row) for row in rows]
    return np.frombuffer(b"".join(packed), np.uint8), np.array(list(map(len, packed)), np.int64)


def lower(
    data: np.ndarray, offsets: np.ndarray, groups: Sequence[np.ndarray], rows: np.ndarray
) -> None:
    """Set each of `rows` to its minimum with the packed rows of its group's members."""
    n = rows.shape[1]
    for row, group in zip(rows, groups, strict=True):
        for start in offsets[group].tolist():
            size = np.frombuffer(data, np.int64, 1, start).item()
            values = np.frombuffer(data, row.dtype, size or n, start + _HEADER)
            if size:
                codes = np.frombuffer(data, _code_type(size), n, start + _HEADER + values.nbytes)
                values = values.take(codes)
            np.minimum(row, values, out=row)


def _pack_row(row: np.ndarray) -> bytes:
    palette, codes = np.unique(row, return_inverse=True)
    size, body = len(palette), palette.tobytes() + codes.astype(_code_type(len(palette))).tobytes()
    if len(body) >= row.nbytes:
        size, body = 0, row.tobytes()
    return np.int64(size).tobytes() + body + bytes(-len(body) % 8)


def _code_type(palette_size: int) -> np.dtype:
    return np.min_scalar_type(palette_size - 1)
