"""A lower bound on unit costs: a count of cuts that share no arc.

Direct a tree away from a root group. It must enter every set of vertices that holds another group
and no root, so it has an edge for each such cut. This is Wong's dual ascent where every arc costs
1, which needs a flag for each arc in place of a reduced cost, and no heap.
"""

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.protocol import flatten
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel

_DONE = 1 << 62  # replaces a set's arc count once the set holds a root


def count_cuts(adjacency: Adjacency, groups: Sequence[np.ndarray], enough: int, work: int) -> int:
    """The number of arc-disjoint cuts, for up to 64 groups in one component. It stops at `enough`
    cuts, or after scanning `work` arcs."""
    n, by_size = adjacency.n_vertices, sorted(groups, key=len)
    is_used = np.zeros(len(adjacency.neighbours), np.bool_)
    sets, in_set = np.empty((len(groups), n), np.int32), np.zeros((2, n), np.int64)
    return _pack(
        *adjacency[:2], *flatten(by_size), is_used, sets, in_set[0], in_set[1], enough, work
    )


@kernel
def _pack(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    is_used: np.ndarray,
    sets: np.ndarray,
    in_set: np.ndarray,
    in_queue: np.ndarray,
    enough: int,
    work: int,
) -> int:
    """Group 0 is the root. A vertex has one bit for each group in `in_set` and `in_queue`.

    Arcs enter a set only at its frontier, `sets[group, firsts[group] : sizes[group]]`.
    """
    g = len(bounds) - 1
    firsts, sizes, arcs = np.zeros(g, np.int64), np.zeros(g, np.int64), np.zeros(g, np.int64)
    for group in range(g):
        for vertex in members[bounds[group] : bounds[group + 1]]:
            sets[group, sizes[group]] = vertex
            sizes[group] += 1
            in_set[vertex] = in_queue[vertex] = in_set[vertex] | np.int64(1) << group
            degree = offsets[vertex + 1] - offsets[vertex]
            arcs[group] = _DONE if in_set[vertex] & 1 else arcs[group] + degree
    n_cuts = 0
    while n_cuts < enough and work > 0:
        group = int(arcs.argmin())  # the narrowest cut uses up the fewest arcs
        if arcs[group] >= _DONE:
            break
        bit, first, size = np.int64(1) << group, firsts[group], sizes[group]
        work -= arcs[group]
        # An arc of an earlier cut may not count again, so its tail joins the set first. Only a
        # set that no such arc enters gives a cut.
        for is_cutting in (False, True):
            for vertex in sets[group, first:size]:
                for slot in range(offsets[vertex], offsets[vertex + 1]):
                    other = neighbours[slot]
                    if (is_cutting or is_used[slot]) and not in_set[other] & bit:
                        is_used[slot] = True
                        if not in_queue[other] & bit:
                            in_queue[other] |= bit
                            sets[group, sizes[group]] = other
                            sizes[group] += 1
            if is_cutting:
                n_cuts, firsts[group], arcs[group] = n_cuts + 1, size, 0
            if sizes[group] > size:
                break
        for vertex in sets[group, size : sizes[group]]:
            in_set[vertex] |= bit
            degree = offsets[vertex + 1] - offsets[vertex]
            arcs[group] = _DONE if in_set[vertex] & 1 else arcs[group] + degree
    return n_cuts
