"""The least that is left to pay on a route: past some groups, and on to the end."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.keyword_search.common.space import MOST_CELLS, KeywordGraph, SearchTooLarge
from kg_retriever.support.jit import kernel

_ARCS_A_STEP = 2  # what an arc costs a search with a heap, in work


class Remaining:
    """Held and Karp's recurrence over sets of groups, each set a mask of bits.

    It is filled at the members alone: by their matrix of distances, or where they are many by one
    search a set. A whole row is searched for when it is first asked for.
    """

    def __init__(
        self,
        space: KeywordGraph,
        network: Adjacency,
        masks: np.ndarray,
        n_groups: int,
        end: int,
        between: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._space, self._network, self._members = space, network, np.flatnonzero(masks)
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
            space.spend(n_sets * size * size / 16)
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
        places = np.flatnonzero(self._masks & needed)
        return self._spread(
            self._members[places], self._table[needed & ~self._masks[places], places]
        )

    def _matrix(self) -> np.ndarray:
        rows = [self._spread(member, 0.0)[self._members] for member in self._members[:, None]]
        return np.array(rows).reshape(len(rows), len(rows))

    def _spread(
        self, vertices: Sequence[int] | np.ndarray, values: np.ndarray | float
    ) -> np.ndarray:
        row = np.full(self._network.n_vertices, np.inf)
        self._space.spend(_ARCS_A_STEP * len(self._network.neighbours) + len(row))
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
                rest, own = table[needed & ~masks[first], first], apart[first]
                for member in range(len(row)):
                    row[member] = min(row[member], own[member] + rest)
