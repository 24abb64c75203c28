"""Iterated greedy search on a small graph with unit costs, where a tree is just its vertices.

Each turn cuts a few branches off, and grows the tree again by the neighbour that brings the open
groups nearest. A vertex's distances to all groups are bytes side by side, so that takes a few
vector operations.
"""

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.support.jit import Int, kernel

_CUTS = 3
_PATIENCE = 16  # turns, of which one may lose a vertex, to leave a plateau


def regrown(part: Subgraph, start: int, turns: int) -> list[Edge]:
    """For up to 64 groups, all of which `start` reaches in under 255 steps."""
    n, g = len(part.vertices), len(part.groups)
    rows, hops = np.empty((g, n), np.uint8), np.zeros((n, LANES), np.uint8)
    fill_hops(part.adjacency, part.groups, rows)
    hops[:, :g] = rows.T
    holds = np.packbits(hops == 0, axis=1, bitorder="little").view("<u8")[:, 0].copy()
    best, root = np.empty((n, 2), np.int64), int(part.vertices.searchsorted(start))
    size = _search(*part.adjacency[:2], hops, holds & np.uint64(2**g - 1), root, turns, best)
    return list(map(tuple, part.vertices[best[1:size]].tolist()))


@kernel
def _drawn(state: np.ndarray, below: Int) -> Int:
    state[0] = (state[0] * 48271) % 2147483647
    return (state[0] * below) >> 31


@kernel
def _search(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    hops: np.ndarray,
    holds: np.ndarray,
    root: int,
    turns: int,
    best: np.ndarray,
) -> Int:
    """Writes each vertex of the best tree beside its parent, the root first."""
    n, state = len(hops), np.ones(1, np.int64)
    tree, kept, order = np.empty(n, np.int64), np.empty(n, np.int64), np.empty((n, 2), np.int64)
    marks, rim, children = np.zeros(n, np.int64), np.empty(n + 1, np.int64), np.zeros(n, np.int64)
    size: Int = 1
    n_kept: Int = n + 1
    n_best: Int = n + 1
    tree[0] = root
    for turn in range(turns):
        size = _grow(offsets, neighbours, hops, tree, size, marks, 3 * turn + 1, rim, state)
        size = _span(offsets, neighbours, tree, size, marks, 3 * turn + 2, order, state)
        size = _prune(holds, order, size, children)
        if size < n_best:
            n_best = size
            for place in range(size):
                best[place, 0], best[place, 1] = order[place, 0], order[place, 1]
        if size <= n_kept or (size <= n_best + 1 and turn % _PATIENCE == 0):
            n_kept = size
            for place in range(size):
                kept[place] = order[place, 0]
        else:
            for place in range(n_kept):
                tree[place] = kept[place]
            size = _span(offsets, neighbours, tree, n_kept, marks, 3 * turn + 3, order, state)
        for _ in range(
            1 + _drawn(state, _CUTS) if size > 1 else 0
        ):  # mostly forks: a leaf's parent
            place = 1 + _drawn(state, size - 1)
            marks[order[place, int(order[place, 1] != order[0, 0])]] = -1
        size, whole = 0, size
        for place in range(whole):
            if marks[order[place, 0]] < 0 or marks[order[place, 1]] < 0:
                marks[order[place, 0]] = -1
            else:
                tree[size], size = order[place, 0], size + 1
        for place in range(whole):
            marks[order[place, 0]] = 0
    return n_best


@kernel
def _grow(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    hops: np.ndarray,
    tree: np.ndarray,
    size: Int,
    marks: np.ndarray,
    mark: int,
    rim: np.ndarray,
    state: np.ndarray,
) -> Int:
    nearest, n_rim = np.full(LANES, 255, np.uint8), 0
    done: Int = 0
    while True:
        for vertex in tree[done:size]:
            for lane in range(LANES):
                nearest[lane] = min(nearest[lane], hops[vertex, lane])
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                rim[n_rim] = other
                n_rim += marks[other] != mark
                marks[other] = mark
        done, most, count, noise = size, 0, 0, _drawn(state, 1 << 30) | 1
        for other in rim[:n_rim]:
            gain, met = np.uint8(0), np.uint8(0)
            for lane in range(LANES):
                is_nearer = hops[other, lane] < nearest[lane]
                gain = np.uint8(gain + is_nearer)
                met = np.uint8(met + (is_nearer & (hops[other, lane] == 0)))
            if gain:  # the others can never gain again
                rim[count], count = other, count + 1
                tie_break = (np.int64(other) * noise >> 20) & 127
                merit = 64 * np.int64(gain) + 32 * np.int64(met) + tie_break
                if merit > most:
                    most, tree[size] = merit, other
        if not count:
            return size
        n_rim, size = count, size + 1


@kernel
def _span(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    tree: np.ndarray,
    size: Int,
    marks: np.ndarray,
    mark: int,
    order: np.ndarray,
    state: np.ndarray,
) -> Int:
    """A breadth-first tree of the vertices from a random root, each beside its parent."""
    for vertex in tree[:size]:
        marks[vertex] = mark
    order[0, 0] = order[0, 1] = tree[_drawn(state, size)]
    marks[order[0, 0]], count = 0, 1
    for place in range(size):
        for other in neighbours[offsets[order[place, 0]] : offsets[order[place, 0] + 1]]:
            if marks[other] == mark:
                marks[other], order[count, 0], order[count, 1] = 0, other, order[place, 0]
                count += 1
    return count


@kernel
def _prune(holds: np.ndarray, order: np.ndarray, size: Int, children: np.ndarray) -> Int:
    """Drops each leaf whose groups the others hold too."""
    for place in range(size):
        children[order[place, 0]] = 0
        children[order[place, 1]] += place > 0
    for place in range(size - 1, 0, -1):
        if not children[order[place, 0]]:
            others = np.uint64(0)
            for other in range(size):
                if other != place and children[order[other, 0]] >= 0:
                    others |= holds[order[other, 0]]
            if not holds[order[place, 0]] & ~others:
                children[order[place, 0]] = -1
                children[order[place, 1]] -= 1
    count = 0
    for place in range(size):
        if children[order[place, 0]] >= 0:
            order[count, 0], order[count, 1] = order[place, 0], order[place, 1]
            count += 1
    return count
