"""Which texts hold each term, with its Okapi BM25 weight in each."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import inner_kernel

K1, B = 1.6, 0.7
LEVELS = 255


class TermPostings(NamedTuple):
    keys: np.ndarray  # uint32, ascending
    offsets: np.ndarray  # int64
    rows: np.ndarray  # int32, ascending under each key
    levels: np.ndarray  # uint8: BM25's term frequency factor, scaled to run up to `LEVELS`

    @classmethod
    def build(cls, terms: np.ndarray, rows: np.ndarray) -> TermPostings:
        """`terms` and `rows` give each token's term, and the text that it is in."""
        packed = terms.astype(np.uint64)
        packed <<= np.uint64(32)
        packed |= rows.astype(np.uint32)
        packed.sort()
        firsts = run_starts(packed)
        counts, packed = np.diff(firsts, append=len(packed)).astype(np.float32), packed[firsts]
        keys, holders = (packed >> np.uint64(32)).astype(np.uint32), packed.astype(np.int32)
        lengths = np.bincount(rows)
        relative = lengths * (np.count_nonzero(lengths) / max(len(rows), 1))
        norms = (K1 * (1 - B + B * relative)).astype(np.float32)
        levels = np.ceil(LEVELS * counts / (counts + norms[holders]))
        starts = run_starts(keys)
        offsets = np.append(starts, len(keys))
        return cls(frozen(keys[starts]), frozen(offsets), frozen(holders), frozen(levels, np.uint8))

    def ranges(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each term's rows start and stop. An absent term has an empty range."""
        keys, offsets = self.keys, self.offsets
        return offsets[keys.searchsorted(terms)], offsets[keys.searchsorted(terms, "right")]


def rarity(holders: Any, n_texts: int) -> Any:
    """BM25's inverse document frequency, as a share of that of a term in a single text."""
    return np.log1p((n_texts - holders + 0.5) / (holders + 0.5)) / np.log((n_texts + 1) / 1.5)


@inner_kernel
def number_of(keys: np.ndarray, key: np.integer) -> int:
    """The key's position among ascending `keys`, or -1."""
    low, size = 0, len(keys)
    while size > 1:  # with no branch to mispredict
        half = size >> 1
        low += half * (keys[low + half] <= key)
        size -= half
    return low if size and keys[low] == key else -1


def run_starts(values: np.ndarray) -> np.ndarray:
    differs = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs.nonzero()[0]
