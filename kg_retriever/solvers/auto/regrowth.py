"""Iterated greedy search on a small unit-cost graph, where a tree's cost is its vertex count.

Each turn cuts off a few branches, and regrows the tree by adding the neighbour that is nearer to
the most uncovered groups. A vertex's distances to all groups are adjacent bytes, so scoring it
takes a few vector operations.
"""

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.support.jit import Int, kernel

_CUTS = 3
_UPHILL_EVERY = 16  # once in so many turns, accept one vertex more, to leave a plateau


def regrown(part: Subgraph, start: int, turns: int) -> list[Edge]:
    """The best tree found, for up to 64 groups that `start` reaches in under 255 steps."""
    n, g = len(part.vertices), len(part.groups)
    rows, hops = np.empty((g, n), np.uint8), np.zeros((n, LANES), np.uint8)
    fill_hops(part.adjacency, part.groups, rows)
    hops[:, :g] = rows.T
    group_masks = np.packbits(hops == 0, axis=1, bitorder="little").view("<u8")[:, 0].copy()
    best, root = np.empty((n, 2), np.int64), int(part.vertices.searchsorted(start))
    size = _search(*part.adjacency[:2], hops, group_masks & np.uint64(2**g - 1), root, turns, best)
    return list(map(tuple, part.vertices[best[1:size]].tolist()))


@kernel
def _random_below(state: np.ndarray, below: Int) -> Int:
    state[0] = (state[0] * 48271) % 2147483647
    return (state[0] * below) >> 31


@kernel
def _search(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    hops: np.ndarray,
    group_masks: np.ndarray,
    root: int,
    turns: int,
    best: np.ndarray,
) -> Int:
    """Fills `best` with (vertex, parent) rows, the root first, and returns their number."""
    n, state = len(hops), np.ones(1, np.int64)
    tree, kept, order = np.empty(n, np.int64), np.empty(n, np.int64), np.empty((n, 2), np.int64)
    marks, frontier, children = (
        np.zeros(n, np.int64),
        np.empty(n + 1, np.int64),
        np.zeros(n, np.int64),
    )
    size: Int = 1
    n_kept: Int = n + 1
    n_best: Int = n + 1
    tree[0] = root
    for turn in range(turns):
        size = _grow(offsets, neighbours, hops, tree, size, marks, 3 * turn + 1, frontier, state)
        size = _span(offsets, neighbours, tree, size, marks, 3 * turn + 2, order, state)
        size = _prune(group_masks, order, size, children)
        if size < n_best:
            n_best = size
            for i in range(size):
                best[i, 0], best[i, 1] = order[i, 0], order[i, 1]
        if size <= n_kept or (size <= n_best + 1 and turn % _UPHILL_EVERY == 0):
            n_kept = size
            for i in range(size):
                kept[i] = order[i, 0]
        else:
            for i in range(n_kept):
                tree[i] = kept[i]
            size = _span(offsets, neighbours, tree, n_kept, marks, 3 * turn + 3, order, state)
        # Cut at a random vertex's parent, which favours branch vertices, but never at the root.
        for _ in range(1 + _random_below(state, _CUTS) if size > 1 else 0):
            i = 1 + _random_below(state, size - 1)
            marks[order[i, int(order[i, 1] != order[0, 0])]] = -1
        size, old_size = 0, size
        for i in range(old_size):
            if marks[order[i, 0]] < 0 or marks[order[i, 1]] < 0:
                marks[order[i, 0]] = -1
            else:
                tree[size], size = order[i, 0], size + 1
        for i in range(old_size):
            marks[order[i, 0]] = 0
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
    frontier: np.ndarray,
    state: np.ndarray,
) -> Int:
    nearest, n_frontier = np.full(LANES, 255, np.uint8), 0
    done: Int = 0
    while True:
        for vertex in tree[done:size]:
            for lane in range(LANES):
                nearest[lane] = min(nearest[lane], hops[vertex, lane])
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                frontier[n_frontier] = other
                n_frontier += marks[other] != mark
                marks[other] = mark
        done, most, count, noise = size, 0, 0, _random_below(state, 1 << 30) | 1
        for other in frontier[:n_frontier]:
            gain, met = np.uint8(0), np.uint8(0)
            for lane in range(LANES):
                is_nearer = hops[other, lane] < nearest[lane]
                gain = np.uint8(gain + is_nearer)
                met = np.uint8(met + (is_nearer & (hops[other, lane] == 0)))
            if gain:  # a vertex with no gain now never has one later
                frontier[count], count = other, count + 1
                tie_break = (np.int64(other) * noise >> 20) & 127
                score = int(64 * np.int64(gain) + 32 * np.int64(met) + tie_break)
                if score > most:
                    most, tree[size] = score, other
        if not count:
            return size
        n_frontier, size = count, size + 1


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
    """Fills `order` with the (vertex, parent) rows of a breadth-first tree from a random root."""
    for vertex in tree[:size]:
        marks[vertex] = mark
    order[0, 0] = order[0, 1] = tree[_random_below(state, size)]
    marks[order[0, 0]], count = 0, 1
    for i in range(size):
        for other in neighbours[offsets[order[i, 0]] : offsets[order[i, 0] + 1]]:
            if marks[other] == mark:
                marks[other], order[count, 0], order[count, 1] = 0, other, order[i, 0]
                count += 1
    return count


@kernel
def _prune(group_masks: np.ndarray, order: np.ndarray, size: Int, children: np.ndarray) -> Int:
    """Drops each leaf whose groups are all covered by other vertices."""
    for i in range(size):
        children[order[i, 0]] = 0
        children[order[i, 1]] += i > 0
    for i in range(size - 1, 0, -1):
        if not children[order[i, 0]]:
            others = np.uint64(0)
            for other in range(size):
                if other != i and children[order[other, 0]] >= 0:
                    others |= group_masks[order[other, 0]]
            if not group_masks[order[i, 0]] & ~others:
                children[order[i, 0]] = -1
                children[order[i, 1]] -= 1
    count = 0
    for i in range(size):
        if children[order[i, 0]] >= 0:
            order[count, 0], order[count, 1] = order[i, 0], order[i, 1]
            count += 1
    return count
