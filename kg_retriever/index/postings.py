"""An inverted index from hashed keys to rows, as three flat arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.strings import Strings
from kg_retriever.index.name_keys import packed_keys
from kg_retriever.support.jit import kernel

_CHUNK = 1 << 22


class Postings(NamedTuple):
    """Hashes can collide, so whatever is found here is checked against its text."""

    keys: np.ndarray  # uint32, ascending
    offsets: np.ndarray  # int64
    rows: np.ndarray  # int32, ascending under each key

    @classmethod
    def build(cls, texts: Strings, kinds: int, first_row: int = 0) -> Postings:
        packed = packed_keys(texts.offsets, texts.data, kinds, first_row)
        packed.sort()
        keys, starts = [np.empty(0, np.uint32)], []
        rows = np.empty(len(packed), np.int32)
        size = 0
        for start in range(0, len(packed), _CHUNK):  # in pieces, to keep the peak memory low
            chunk = packed[start : start + _CHUNK]
            before = packed[start - 1] if start else ~packed[0]
            change = chunk ^ np.concatenate(([before], chunk[:-1]))
            chunk, change = chunk[change != 0], change[change != 0]
            new_keys = np.flatnonzero(change >> np.uint64(32))
            keys.append((chunk[new_keys] >> np.uint64(32)).astype(np.uint32))
            starts.append(new_keys + size)
            rows[size : size + len(chunk)] = chunk.astype(np.int32)
            size += len(chunk)
        offsets = np.concatenate([*starts, np.array([size])])
        return cls(frozen(np.concatenate(keys)), frozen(offsets, np.int64), frozen(rows[:size]))

    def ranges(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each key's rows start and stop. An absent key has an empty range."""
        ranges = np.empty((2, len(keys)), np.int64)
        _find(self.keys, self.offsets, keys, ranges)
        return ranges[0], ranges[1]

    def gather(self, starts: Iterable[int], stops: Iterable[int]) -> np.ndarray:
        """The rows of all the ranges, end to end."""
        bounds = zip(starts, stops, strict=True)
        return np.concatenate([self.rows[:0], *(self.rows[a:b] for a, b in bounds)])

    def extended(self, later: Postings) -> Postings:
        """With the postings of `later`, whose rows all come after these."""
        size = len(self.keys) + len(later.keys)
        keys, offsets = np.empty(size, np.uint32), np.empty(size + 1, np.int64)
        rows = np.empty(len(self.rows) + len(later.rows), np.int32)
        size = _merge(*self, *later, keys, offsets, rows)
        return Postings(frozen(keys[:size]), frozen(offsets[: size + 1]), frozen(rows))

    def renumbered(self, kept: np.ndarray) -> Postings:
        """Without the rows where `kept` is false; later rows move up."""
        gone = np.flatnonzero(~kept[self.rows])
        offsets = self.offsets - gone.searchsorted(self.offsets)
        used = offsets[1:] > offsets[:-1]
        rows = (kept.cumsum(dtype=np.int32) - 1)[np.delete(self.rows, gone)]
        return Postings(
            frozen(self.keys[used]), frozen(np.append(0, offsets[1:][used])), frozen(rows)
        )


@kernel
def _find(keys: np.ndarray, offsets: np.ndarray, wanted: np.ndarray, out: np.ndarray) -> None:
    """Binary searches side by side, so that their reads of memory overlap."""
    for index in range(len(wanted)):
        out[0, index] = 0
    size = len(keys)
    while size > 1:
        half = size >> 1
        for index in range(len(wanted)):
            out[0, index] += half * (keys[out[0, index] + half] <= wanted[index])
        size -= half
    for index, key in enumerate(wanted):
        at = out[0, index]
        out[0, index] = offsets[at]
        out[1, index] = offsets[at + (size > 0 and keys[at] == key)]


@kernel
def _merge(
    keys: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    later_keys: np.ndarray,
    later_offsets: np.ndarray,
    later_rows: np.ndarray,
    out_keys: np.ndarray,
    out_offsets: np.ndarray,
    out_rows: np.ndarray,
) -> int:
    """Between two of the later keys, the others move as one run."""
    size = old = 0
    for new in range(len(later_keys) + 1):
        is_last, first, shift = new == len(later_keys), old, later_offsets[new]
        while old < len(keys) and (is_last or keys[old] <= later_keys[new]):
            out_keys[size], out_offsets[size] = keys[old], offsets[old] + shift
            size, old = size + 1, old + 1
        for slot in range(np.uint64(offsets[first]), np.uint64(offsets[old])):
            out_rows[slot + np.uint64(shift)] = rows[slot]
        if not is_last:
            if old == first or keys[old - 1] != later_keys[new]:
                out_keys[size], out_offsets[size] = later_keys[new], offsets[old] + shift
                size += 1
            for later in range(shift, later_offsets[new + 1]):
                out_rows[offsets[old] + later] = later_rows[later]
    out_offsets[size] = len(out_rows)
    return size
