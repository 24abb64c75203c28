"""Sets of vertices and pairs of vertices, as arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError

MOST_WORK = 50_000_000  # facts read by one query


class TooMuchWork(KGRetrieverError):
    pass


class Pairs(NamedTuple):
    """Which of some starts reach which ends, and by which triple at the last."""

    starts: np.ndarray  # indices into the starts, ascending
    ends: np.ndarray
    triples: np.ndarray

    @classmethod
    def joined(cls, parts: list[Pairs]) -> Pairs:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> Pairs:
        return Pairs(self.starts[rows], self.ends[rows], self.triples[rows])

    def rows(self, vertices: np.ndarray) -> Iterator[tuple[int, int, int]]:
        """Each start, as one of `vertices`, with its end and its triple."""
        starts = vertices[self.starts].tolist()
        return zip(starts, self.ends.tolist(), self.triples.tolist(), strict=True)

    @property
    def keys(self) -> np.ndarray:
        return (self.starts.astype(np.int64) << 32) | self.ends

    def distinct(self, by: np.ndarray | None = None) -> Pairs:
        """The first pair for each value of `by`, or for each (start, end)."""
        if len(self.ends) < 2:
            return self
        return self.take(first_of_each(self.keys if by is None else by))


def among(vertices: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Which of `vertices` are in the ascending `members`."""
    if len(members) <= 1:
        return vertices == (members[0] if len(members) else -1)
    if len(vertices) > 1_000 and 50 * len(vertices) > members[-1]:
        table = np.zeros(int(members[-1]) + 2, np.bool_)
        table[members] = True
        return table.take(vertices, mode="clip")
    return np.asarray(members.take(members.searchsorted(vertices), mode="clip") == vertices)


def distinct(vertices: np.ndarray) -> np.ndarray:
    """As `np.unique`, with less overhead."""
    if len(vertices) < 2:
        return vertices
    vertices = np.sort(vertices)
    return np.asarray(vertices[_starts_a_run(vertices)])


def first_of_each(values: np.ndarray) -> np.ndarray:
    """The index of each value's first occurrence, in the order of the values."""
    order = values.argsort(kind="stable")
    return np.asarray(order[_starts_a_run(values[order])])


def _starts_a_run(values: np.ndarray) -> np.ndarray:
    is_new = np.empty(len(values), np.bool_)
    is_new[:1] = True
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return is_new
