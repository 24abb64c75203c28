"""Following steps from many vertices at once, within a limit on the work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.runs import run_bounds

MOST_WORK = 50_000_000  # facts read by one query


class TooMuchWork(KGRetrieverError):
    pass


class Pairs(NamedTuple):
    """Which of some starts reach which ends, and by which triple at the last."""

    starts: np.ndarray  # places among the starts, ascending
    ends: np.ndarray
    triples: np.ndarray

    @classmethod
    def joined(cls, parts: list[Pairs]) -> Pairs:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> Pairs:
        return Pairs(self.starts[rows], self.ends[rows], self.triples[rows])

    @property
    def keys(self) -> np.ndarray:
        return (self.starts.astype(np.int64) << 32) | self.ends

    def distinct(self) -> Pairs:
        """Each start with each of its ends once."""
        return self.take(np.unique(self.keys, return_index=True)[1])


class Walker:
    def __init__(self, incidence: Incidence, limit: int = MOST_WORK) -> None:
        self._incidence, self.limit, self.work = incidence, limit, 0

    def follow(self, vertices: np.ndarray, step: int) -> Pairs:
        firsts, sizes = run_bounds(self._incidence, vertices, step)
        stops = sizes.cumsum()
        total = int(stops[-1]) if len(stops) else 0
        self.spend(total + len(vertices))
        starts = np.arange(len(vertices)).repeat(sizes)
        slots = np.arange(total) + (firsts + sizes - stops)[starts]
        return Pairs(starts, self._incidence.ends[slots], self._incidence.triples[slots])

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > self.limit:
            raise TooMuchWork(
                f"The query would read more than {self.limit:,} facts. Narrow it with a type or a "
                "condition, or shorten its paths."
            )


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
    is_new = np.empty(len(vertices), np.bool_)
    is_new[0] = True
    np.not_equal(vertices[1:], vertices[:-1], out=is_new[1:])
    return np.asarray(vertices[is_new])
