"""Two-byte distances from 64 sources at a time, by vectorised Bellman-Ford sweeps.

A small-world graph converges in a few sweeps, which is far quicker than 64 searches.
"""

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel

_LANES = 64
_FAR = 65_535
MOST_SWEEPS = 40  # past that, searching is quicker


def fill_by_sweeps(adjacency: Adjacency, start: int, out: np.ndarray) -> bool:
    """Write the rows from `start` on into `out`. False if the graph is too deep for this."""
    n = adjacency.n_vertices
    for first in range(0, len(out), _LANES):
        rows, lanes = out[first : first + _LANES], np.full((n, _LANES), _FAR, np.uint16)
        sources, changed = np.arange(len(rows)) + start + first, np.zeros(n, np.int64)
        lanes[sources, range(len(rows))], changed[sources] = 0, 1
        if not _sweep(adjacency, changed, np.empty(_LANES, np.uint16), lanes):
            return False
        for block in range(0, n, 512):  # in pieces that the cache holds
            rows[:, block : block + 512] = lanes[block : block + 512, : len(rows)].T
    return True


@kernel
def _sweep(adjacency: Adjacency, changed: np.ndarray, best: np.ndarray, lanes: np.ndarray) -> bool:
    """Returns True on convergence. `changed` holds the time of each vertex's last change, so that a
    vertex can skip the neighbours that have not changed since its own last turn."""
    offsets, neighbours, costs, _ = adjacency
    n, time, latest = len(changed), len(changed), len(changed)
    for _ in range(MOST_SWEEPS):
        for vertex in range(n):
            since, time = time - n, time + 1
            for lane in range(_LANES):
                best[lane] = lanes[vertex, lane]
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                other = np.uint32(neighbours[slot])
                if changed[other] > (since if since >= n else 0):
                    cost = np.uint16(min(costs[slot], _FAR))
                    room = np.uint16(_FAR - cost)
                    for lane in range(_LANES):
                        there = lanes[other, lane]
                        through = np.uint16((there if there < room else room) + cost)
                        best[lane] = through if through < best[lane] else best[lane]
            gain = np.uint16(0)
            for lane in range(_LANES):
                gain |= lanes[vertex, lane] ^ best[lane]
                lanes[vertex, lane] = best[lane]
            if gain:
                changed[vertex] = latest = time
        if time - latest >= n:
            return True
    return False
