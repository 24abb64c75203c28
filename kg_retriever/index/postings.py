"""An inverted index from hashed keys to rows, as three flat arrays."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.strings import Strings
from kg_retriever.index.name_keys import packed_keys


class Postings(NamedTuple):
    """Hashes can collide, so whatever is found here is checked against its text."""

    keys: np.ndarray  # uint32, ascending
    offsets: np.ndarray  # int64
    rows: np.ndarray  # int32, ascending under each key

    @classmethod
    def build(cls, texts: Strings, kinds: int, first_row: int = 0) -> Postings:
        packed = packed_keys(texts.offsets, texts.data, kinds, first_row)
        packed.sort()
        rows, keys = packed.view(np.uint32).reshape(-1, 2).T  # the low and high halves, uncopied
        is_distinct, is_new_key = np.ones((2, len(packed)), bool)
        np.not_equal(packed[1:], packed[:-1], out=is_distinct[1:])
        np.not_equal(keys[1:], keys[:-1], out=is_new_key[1:])
        rows = rows[is_distinct].view(np.int32)
        offsets = np.append(np.flatnonzero(is_new_key[is_distinct]), len(rows))
        return cls(frozen(keys[is_new_key]), frozen(offsets, np.int64), frozen(rows))

    def ranges(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the rows of each key start and stop. An absent key has an empty range."""
        keys = keys.astype(np.uint32, copy=False)  # or NumPy would widen all the stored ones
        first, stop = self.keys.searchsorted(keys), self.keys.searchsorted(keys, "right")
        return self.offsets[first], self.offsets[stop]

    def gather(self, starts: Iterable[int], stops: Iterable[int]) -> np.ndarray:
        """The rows of all the ranges, end to end."""
        bounds = zip(starts, stops, strict=True)
        return np.concatenate([self.rows[:0], *(self.rows[a:b] for a, b in bounds)])

    def extended(self, later: Postings) -> Postings:
        """With the postings of `later`, whose rows all come after these."""
        starts, stops = self.ranges(later.keys)
        new_keys = later.keys[starts == stops]
        places = self.keys.searchsorted(new_keys)
        keys = np.insert(self.keys, places, new_keys)
        # Each key's rows move up by those of the later keys before it.
        offsets = np.insert(self.offsets, places, starts[starts == stops])
        runs = np.diff(keys.searchsorted(later.keys), prepend=-1, append=len(keys))
        offsets += later.offsets.repeat(runs)
        rows = np.insert(self.rows, stops.repeat(np.diff(later.offsets)), later.rows)
        return Postings(frozen(keys), frozen(offsets), frozen(rows))

    def renumbered(self, kept: np.ndarray) -> Postings:
        """Without the rows where `kept` is false; later rows move up."""
        gone = np.flatnonzero(~kept[self.rows])
        offsets = self.offsets - gone.searchsorted(self.offsets)
        used = offsets[1:] > offsets[:-1]
        rows = (kept.cumsum(dtype=np.int32) - 1)[np.delete(self.rows, gone)]
        return Postings(
            frozen(self.keys[used]), frozen(np.append(0, offsets[1:][used])), frozen(rows)
        )
