"""The triples at each vertex, with their relations and directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.graph.columns import Columns
from kg_retriever.jit import kernel


class Incidence(NamedTuple):
    """CSR over all vertices, in which each triple stands at both of its ends.

    A step is `2 * relation`, plus 1 when walked from tail to head. A row is sorted by step and
    then by far end, so a hub's facts of one kind are one run, found by binary search.
    """

    offsets: np.ndarray  # int64
    steps: np.ndarray  # int32, as are the next two
    ends: np.ndarray
    triples: np.ndarray

    @classmethod
    def build(cls, columns: Columns) -> Incidence:
        starts = np.concatenate((columns.heads, columns.tails))
        ends = np.concatenate((columns.tails, columns.heads))
        steps = np.concatenate((2 * columns.relations, 2 * columns.relations + 1))
        offsets = offsets_of(np.bincount(starts, minlength=len(columns.ids)))
        order = np.arange(len(starts), dtype=np.int32)
        # A radix sort. Vertices are as often a start as an end, so both share their offsets.
        for keys, bounds in (
            (ends, offsets),
            (steps, offsets_of(np.bincount(steps))),
            (starts, offsets),
        ):
            sorted_order = np.empty_like(order)
            _scatter(order, keys, bounds.copy(), sorted_order)
            order = sorted_order
        triples = order % np.int32(max(1, len(columns.heads)))
        return cls(offsets, frozen(steps[order]), frozen(ends[order]), frozen(triples))

    def between(self, first: int, second: int) -> list[int]:
        """The triples that join two vertices, in either direction."""
        offsets = self.offsets
        if offsets[first + 1] - offsets[first] > offsets[second + 1] - offsets[second]:
            first, second = second, first
        row = slice(offsets[first], offsets[first + 1])
        return sorted(set(self.triples[row][self.ends[row] == second].tolist()))


@kernel
def _scatter(order: np.ndarray, keys: np.ndarray, cursors: np.ndarray, out: np.ndarray) -> None:
    for item in order:
        out[cursors[keys[item]]] = item
        cursors[keys[item]] += 1
