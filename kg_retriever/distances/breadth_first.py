"""Distances on unit costs, by a bit-parallel breadth-first search from 64 groups at once."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.protocol import flatten, unreachable
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel, trailing_zeros

LANES = 64
lowest_bit = trailing_zeros()


def fill_hops(adjacency: Adjacency, groups: Sequence[np.ndarray], out: np.ndarray) -> bool:
    """Write each group's row into `out`. False if a distance is too long for its type."""
    bounds, members = flatten(groups)
    n, far = adjacency.n_vertices, int(unreachable(out.dtype))
    out.fill(far)
    fits = True
    for first in range(0, len(out), LANES):
        masks, lists = np.zeros((3, n), np.uint64), np.empty((2, n), np.int32)
        block, rows = bounds[first : first + LANES + 1], out[first : first + LANES]
        fits &= _search(*adjacency[:2], block, members, masks, lists, far, rows)
    return fits


@kernel
def _search(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    masks: np.ndarray,
    lists: np.ndarray,
    far: int,
    out: np.ndarray,
) -> bool:
    seen, fresh, arriving = masks[0], masks[1], masks[2]
    frontier, reached = lists[0], lists[1]
    none, one = np.uint64(0), np.uint64(1)
    every = none
    n_reached = 0
    for lane in range(len(bounds) - 1):
        bit = one << np.uint64(lane)
        every |= bit
        for i in range(bounds[lane], bounds[lane + 1]):
            vertex = members[i]
            if arriving[vertex] == none:
                reached[n_reached] = vertex
                n_reached += 1
            arriving[vertex] |= bit

    depth = 0
    while n_reached:
        if depth == far:
            return False
        frontier, reached = reached, frontier
        n_frontier, n_reached, arcs = n_reached, 0, 0
        for i in range(n_frontier):
            vertex = frontier[i]
            bits = arriving[vertex]
            arriving[vertex] = none
            fresh[vertex] = bits
            seen[vertex] |= bits
            arcs += offsets[vertex + 1] - offsets[vertex]
            while bits != none:
                out[lowest_bit(bits), vertex] = depth
                bits &= bits - one

        # `fresh` need not be cleared: its old bits have already reached every neighbour.
        if 4 * arcs < len(neighbours):
            for i in range(n_frontier):
                vertex = frontier[i]
                for slot in range(offsets[vertex], offsets[vertex + 1]):
                    other = np.uint32(neighbours[np.uint64(slot)])
                    bits = fresh[vertex] & ~seen[other]
                    if bits != none:
                        if arriving[other] == none:
                            reached[n_reached] = other
                            n_reached += 1
                        arriving[other] |= bits
        else:  # bottom-up step: with a wide frontier, each vertex pulls the bits that it lacks
            for target in range(len(seen)):
                bits = seen[target]
                slot, stop = offsets[target], offsets[target + 1]
                while bits != every and slot < stop:
                    bits |= fresh[np.uint32(neighbours[np.uint64(slot)])]
                    slot += 1
                if bits != seen[target]:
                    arriving[target] = bits & ~seen[target]
                    reached[n_reached] = target
                    n_reached += 1
        depth += 1
    return True
