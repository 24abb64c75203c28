"""Paths that could enter the context, each with what it would be worth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

TIE, PATH, FACT = range(3)
KINDS = ("tie", "path", "fact")


class Candidates(NamedTuple):
    """One row a path. Paths of one pattern take the same steps from the same start."""

    triples: np.ndarray  # int32 (paths, width), padded with -1
    values: np.ndarray  # float64: about the chance that the path ends in an answer
    ends: np.ndarray  # int32: the vertex that the path offers as an answer
    patterns: np.ndarray  # int32, numbered from 0
    quotas: np.ndarray  # int32: how many paths of this one's pattern may be shown
    kinds: np.ndarray  # int8

    def take(self, rows: np.ndarray) -> Candidates:
        return Candidates(*(column[rows] for column in self))

    def path(self, row: int) -> list[int]:
        return [triple for triple in self.triples[row].tolist() if triple >= 0]


def pooled(parts: Sequence[Candidates]) -> Candidates:
    parts = [part for part in parts if len(part.values)]
    if len(parts) == 1:
        return parts[0]
    size = sum(len(part.values) for part in parts)
    width = max((part.triples.shape[1] for part in parts), default=1)
    types = (np.float64, np.int32, np.int32, np.int32, np.int8)
    pool = Candidates(np.full((size, width), -1, np.int32), *(np.empty(size, t) for t in types))
    start = n_patterns = 0
    for part in parts:
        rows = slice(start, start + len(part.values))
        pool.triples[rows, : part.triples.shape[1]] = part.triples
        for column, values in zip(pool[1:], part[1:], strict=True):
            column[rows] = values
        pool.patterns[rows] += n_patterns
        start, n_patterns = rows.stop, n_patterns + int(part.patterns.max()) + 1
    return pool
