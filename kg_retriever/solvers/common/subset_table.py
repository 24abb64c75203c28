"""The Dreyfus-Wagner table: the cheapest tree for each set of groups and each root vertex."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.support.jit import kernel

CELL_BYTES = 16


class SubsetTable:
    """No tree passes a `blocked` vertex."""

    def __init__(
        self, adjacency: Adjacency, groups: Sequence[np.ndarray], blocked: Sequence[int]
    ) -> None:
        shape, self._adjacency = (1 << len(groups), adjacency.n_vertices), adjacency
        self.costs, is_blocked = np.full(shape, np.inf), np.zeros(shape[1], np.bool_)
        # Back pointers: the subset that was merged in, or `~v` for an edge to the vertex v.
        self._origins = np.zeros(shape, np.int64)
        is_blocked[list(blocked)] = True
        for bit, group in enumerate(groups):
            self.costs[1 << bit, group[~is_blocked[group]]] = 0
        keys = np.empty(shape[1] + len(adjacency.neighbours) + 1)
        _fill(
            *adjacency[:3],
            is_blocked,
            keys,
            np.empty(len(keys), np.int64),
            self.costs,
            self._origins,
        )

    def edges(self, wanted: int, root: int) -> list[tuple[Edge, float]]:
        """The edges of one entry's tree with their costs, each after its parent edge."""
        offsets, neighbours, costs, _ = self._adjacency
        found, stack = [], [(wanted, root)]
        while stack:
            wanted, vertex = stack.pop()
            if (origin := self._origins.item(wanted, vertex)) > 0:
                stack += [(origin, vertex), (wanted ^ origin, vertex)]
            elif origin:
                row = neighbours[offsets[vertex] : offsets[vertex + 1]]
                found.append(
                    ((vertex, ~origin), costs.item(offsets[vertex] + row.searchsorted(~origin)))
                )
                stack.append((wanted, ~origin))
        return found


@kernel
def _fill(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    is_blocked: np.ndarray,
    keys: np.ndarray,
    items: np.ndarray,
    table: np.ndarray,
    origins: np.ndarray,
) -> None:
    for wanted in range(1, len(table)):
        row, made, size = table[wanted], origins[wanted], np.int64(0)
        rest = wanted & (wanted - 1)
        side = rest
        while side:
            for vertex in range(len(row)):
                merged = table[side, vertex] + table[wanted ^ side, vertex]
                if merged < row[vertex]:
                    row[vertex], made[vertex] = merged, side
            side = (side - 1) & rest
        for vertex in range(len(row)):
            if row[vertex] < np.inf:
                sift_up(keys, items, size, row[vertex], vertex)
                size += 1
        while size:
            distance, near = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            for slot in range(offsets[near], offsets[near + (distance <= row[near])]):
                far, through = np.int64(neighbours[slot]), distance + costs[slot]
                if through < row[far] and not is_blocked[far]:
                    row[far], made[far] = through, ~near
                    sift_up(keys, items, size, through, far)
                    size += 1
