"""A small star of shortest paths, traced in one call where it needs no clean-up."""

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.paths import step_down
from kg_retriever.solvers.protocol import Solution
from kg_retriever.support.jit import kernel

_MOST_EDGES = 128  # each step looks through the edges so far


def tidy_star(adjacency: Adjacency, rows: np.ndarray, centre: int) -> Solution | None:
    """The star around `centre`, or None if it has a cycle, may have a useless leaf, or is large.
    Every edge must have a positive cost."""
    edges = np.empty((_MOST_EDGES, 2), np.int32)
    offsets, neighbours, costs, _ = adjacency
    count = _trace(offsets, neighbours, costs, rows, centre, edges)
    return None if count < 0 else Solution(centre, edges[:count])


@kernel
def _trace(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    rows: np.ndarray,
    centre: int,
    edges: np.ndarray,
) -> int:
    count = branches = 0
    for group in range(len(rows)):
        vertex = centre
        while rows[group, vertex] != 0:
            lower, i = step_down(offsets, neighbours, costs, rows[group], vertex), 0
            while i < count and edges[i, 1] != lower:
                i += 1
            if lower < 0 or i == len(edges) or (i < count and edges[i, 0] != vertex):
                return -1
            if i == count:
                edges[count, 0], edges[count, 1] = vertex, lower
                count, branches = count + 1, branches + (vertex == centre)
            vertex = lower

    # A vertex must stay if it has a child, or is alone on the tree in one of its groups.
    for i in range(-1, count):
        vertex = centre if i < 0 else edges[i, 1]
        stays = i < 0 and branches != 1
        for later in range(i + 1, count if i >= 0 else 0):
            stays |= edges[later, 0] == vertex
        for group in range(0 if stays else len(rows)):
            if rows[group, vertex] == 0:
                touches = int(rows[group, centre] == 0)
                for other in range(count):
                    touches += rows[group, edges[other, 1]] == 0
                stays |= touches == 1
        if not stays:
            return -1
    return count
