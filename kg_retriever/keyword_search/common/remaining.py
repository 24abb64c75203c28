"""The A* heuristic for routes: the least cost to visit the remaining groups and reach the end."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.keyword_search.common.space import MOST_CELLS, KeywordGraph, SearchTooLarge
from kg_retriever.support.jit import kernel

_ARCS_A_STEP = 2  # units of work for each arc of a search with a heap


class Remaining:
    """The Held-Karp dynamic program over sets of groups, each set a bit mask.

    The table covers only the groups' members. It is filled from their distance matrix or, if they
    are many, by one search for each set. A row for all vertices is computed on first use.
    """

    def __init__(
        self,
        graph: KeywordGraph,
        network: Adjacency,
        masks: np.ndarray,
        n_groups: int,
        end: int,
        between: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._graph, self._network, self._members = graph, network, np.flatnonzero(masks)
        self._masks, self._rows = masks[self._members], {0: self._spread([end], 0.0)}
        size, n_sets = len(self._members), 1 << n_groups
        if size * n_sets > MOST_CELLS:
            raise SearchTooLarge
        self._table = np.empty((n_sets, size))
        self._table[0], arcs = self._rows[0][self._members], len(network.neighbours) + 3_000
        if (
            size * size <= MOST_CELLS
            and size * (arcs + n_sets * size / 16) < n_sets * arcs * _ARCS_A_STEP
        ):
            graph.spend(n_sets * size * size / 16)
            apart = between(self._members, self._members) if between else self._matrix()
            _fill(apart, self._masks, self._table)
        else:
            for needed in range(1, n_sets - 1):
                self._table[needed] = self._searched(needed)[self._members]

    def row(self, needed: int) -> np.ndarray:
        if needed not in self._rows:
            if len(self._rows) * self._network.n_vertices > MOST_CELLS:
                self._rows = {0: self._rows[0]}
            self._rows[needed] = self._searched(needed)
        return self._rows[needed]

    def _searched(self, needed: int) -> np.ndarray:
        rows = np.flatnonzero(self._masks & needed)
        return self._spread(self._members[rows], self._table[needed & ~self._masks[rows], rows])

    def _matrix(self) -> np.ndarray:
        rows = [self._spread(member, 0.0)[self._members] for member in self._members[:, None]]
        return np.array(rows).reshape(len(rows), len(rows))

    def _spread(
        self, vertices: Sequence[int] | np.ndarray, values: np.ndarray | float
    ) -> np.ndarray:
        row = np.full(self._network.n_vertices, np.inf)
        self._graph.spend(_ARCS_A_STEP * len(self._network.neighbours) + len(row))
        row[vertices] = values
        spread(*self._network[:3], row)
        return row


@kernel
def _fill(apart: np.ndarray, masks: np.ndarray, table: np.ndarray) -> None:
    for needed in range(1, len(table)):
        row = table[needed]
        row[:] = np.inf
        for first in range(len(masks)):
            if masks[first] & needed:
                rest, distances = table[needed & ~masks[first], first], apart[first]
                for member in range(len(row)):
                    row[member] = min(row[member], distances[member] + rest)
