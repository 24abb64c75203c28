"""Rows of one-byte distances, packed so that they unpack about as fast as a plain row is read.

Most distances in a row lie in a narrow window, so each is stored as its offset from the window's
base, in 0, 1, 2, 4 or 8 bits. The few outside it are patched in afterwards. A packed row is:

- 8 bytes: the number of bits, the base, and zeros;
- the codes, in 8 / bits planes: byte j holds vertices j, j + width, j + 2 width, ... from its low
  bits up, so that one shift of a 64-bit word unpacks 8 neighbouring vertices;
- the patches, as byte pairs: the gap since the last patched vertex, and the distance.
"""

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.protocol import flatten
from kg_retriever.support.jit import kernel

_HEADER = 8
_LONGEST_GAP = 255


def pack(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The packed bytes of uint8 rows, and the length of each row, a multiple of 8."""
    data = np.zeros(len(rows) * (rows.shape[1] + 4 * _HEADER), np.uint8)
    lengths = np.empty(len(rows), np.int64)
    _pack(rows, np.empty(256, np.int64), data, lengths)
    return data[: lengths.sum()], lengths


def lower(
    data: np.ndarray, offsets: np.ndarray, groups: Sequence[np.ndarray], rows: np.ndarray
) -> None:
    """Set each of `rows` to its minimum with the packed rows of its group's members."""
    words = np.empty(rows.shape[1] // 8 + 8, np.uint64)
    _lower(data, data.view(np.uint64), offsets, *flatten(groups), words.view(np.uint8), words, rows)


@kernel
def _plane_words(n: int, bits: int | np.int64) -> int:
    return int((n * bits + 63) // 64)


@kernel
def _pack(rows: np.ndarray, counts: np.ndarray, data: np.ndarray, lengths: np.ndarray) -> None:
    n, start = rows.shape[1], 0
    for number in range(len(rows)):
        row = rows[number]
        for value in range(256):
            counts[value] = 0
        for vertex in range(n):
            counts[row[vertex]] += 1
        bits, base, least = 8, 0, 8 * _plane_words(n, 8)
        for trial in (4, 2, 1, 0):
            window, inside = 1 << trial, 0
            for top in range(256):
                inside += counts[top] - (counts[top - window] if top >= window else 0)
                size = 8 * _plane_words(n, trial) + 2 * (n - inside + n // _LONGEST_GAP)
                if size < least and top + 1 >= window:
                    bits, base, least = trial, top + 1 - window, size

        data[start], data[start + 1] = bits, base
        width, top = 8 * _plane_words(n, bits), base + (1 << bits) - 1
        codes = data[start + _HEADER :]
        for plane in range(8 // bits if bits else 0):
            part = row[plane * width : (plane + 1) * width]
            for i in range(len(part)):
                codes[i] |= ((part[i] - base) & (top - base)) << (plane * bits)

        end, last = start + _HEADER + width, 0
        for vertex in range(n):
            while row[vertex] < base or row[vertex] > top:
                gap = min(vertex - last, _LONGEST_GAP)  # a longer gap takes extra patches
                last += gap
                data[end], data[end + 1] = gap, row[last]
                end += 2
                if last == vertex:
                    break
        while end % 8:
            data[end + 1] = row[last]
            end += 2
        lengths[number] = end - start
        start = end


@kernel
def _lower(
    data: np.ndarray,
    data_words: np.ndarray,
    offsets: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    unpacked: np.ndarray,
    unpacked_words: np.ndarray,
    rows: np.ndarray,
) -> None:
    n, each_byte = rows.shape[1], np.uint64(0x0101010101010101)
    for group in range(len(rows)):
        row = rows[group]
        for i in range(bounds[group], bounds[group + 1]):
            start, end = offsets[members[i]], offsets[members[i] + 1]
            bits, base = np.int64(data[start]), each_byte * np.uint64(data[start + 1])
            width, mask = _plane_words(n, bits), each_byte * np.uint64((1 << bits) - 1)
            codes = data_words[(start + _HEADER) // 8 :]
            if bits == 0:
                for word in range(len(unpacked_words)):
                    unpacked_words[word] = base
            for plane in range(8 // bits if bits else 0):
                out, shift = unpacked_words[plane * width :], np.uint64(plane * bits)
                for word in range(width):
                    out[word] = ((codes[word] >> shift) & mask) + base
            patches, vertex = data[start + _HEADER + 8 * width : end], np.uint64(0)
            for patch in range(len(patches) // 2):
                vertex += np.uint64(patches[2 * patch])
                unpacked[vertex] = patches[2 * patch + 1]
            for other in range(n):
                row[other] = unpacked[other] if unpacked[other] < row[other] else row[other]
