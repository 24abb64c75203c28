"""The Dreyfus-Wagner dynamic program with one byte per state, for a small unit-cost graph.

Unit costs tie so often that best-first search must visit most states, and filling whole rows with
vector instructions is then far quicker. The last group is the root, so the table has 2^(g-1) rows.
"""

import numpy as np

from kg_retriever.distances.breadth_first import all_hops, lowest_bit
from kg_retriever.distances.protocol import flatten
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.support.jit import kernel

_FAR = 127  # so that the sum of two entries fits a byte
_BLOCK = np.uint64(64)


def fewest_edges(part: Subgraph) -> list[Edge]:
    """An optimal tree, given that there is one of fewer than 127 edges."""
    n = len(part.vertices)
    width, (bounds, members) = n + -n % int(_BLOCK), flatten(part.groups)
    hops = np.empty((n, width), np.uint8)
    merged, table = states = np.empty((2, 1 << len(part.groups) - 1, width), np.uint8)
    states.fill(_FAR)
    _start(all_hops(part.adjacency), bounds, members, hops, merged)
    useful = np.empty(width, np.uint8)
    _fill(hops, merged, table, useful, useful.view(np.uint64))  # to skip eight flags at a time

    root = min(part.groups[-1].tolist(), key=table[-1].item)
    edges, stack = np.empty((_FAR, 2), np.int64), np.empty((len(part.groups), 2), np.int64)
    count = _backtrack(*part.adjacency[:2], merged, table, root, stack, edges)
    vertices = part.vertices.tolist()
    return [(vertices[first], vertices[second]) for first, second in edges[:count].tolist()]


@kernel
def _start(
    apart: np.ndarray, bounds: np.ndarray, members: np.ndarray, hops: np.ndarray, merged: np.ndarray
) -> None:
    for u in range(len(hops)):
        for v in range(len(hops)):
            hops[u, v] = apart[u, v] if apart[u, v] < _FAR else _FAR
        for v in range(len(hops), hops.shape[1]):
            hops[u, v] = _FAR
    for group in range(len(bounds) - 2):
        for i in range(bounds[group], bounds[group + 1]):
            merged[1 << group, members[i]] = 0


@kernel
def _fill(
    hops: np.ndarray, merged: np.ndarray, table: np.ndarray, useful: np.ndarray, words: np.ndarray
) -> None:
    """Unsigned indices and inner loops of a fixed length let each block be one vector operation."""
    none, one, width = np.uint64(0), np.uint64(1), np.uint64(table.shape[1])
    for subset in range(one, np.uint64(len(table))):
        rest = subset & (subset - one)
        side, second = rest, rest & ~(rest - one)
        while side:  # two splits at once, with and without the second group
            twin = side ^ second if side != second else side
            for block in range(none, width, _BLOCK):
                for lane in range(_BLOCK):
                    v = block + lane
                    a = np.uint8(table[side, v] + table[subset ^ side, v])
                    b = np.uint8(table[twin, v] + table[subset ^ twin, v])
                    both = a if a < b else b
                    merged[subset, v] = both if both < merged[subset, v] else merged[subset, v]
            side = ((side ^ second) - one) & rest if side != second else none
        least = np.uint8(_FAR)
        for v in range(width):
            least = merged[subset, v] if merged[subset, v] < least else least
        # The cheapest merges first: they dominate most others.
        for level in (least, np.uint8(_FAR)):
            for v in range(width):
                useful[v] = (merged[subset, v] < table[subset, v]) & (merged[subset, v] <= level)
            for word in range(len(words)):
                bits = words[word]
                while bits:
                    fork = np.uint64(8 * word + (np.int64(lowest_bit(bits)) >> 3))
                    bits &= bits - one
                    cost = merged[subset, fork]
                    for block in range(none, width, _BLOCK):
                        for lane in range(_BLOCK):
                            v = block + lane
                            grown = np.uint8(cost + hops[fork, v])
                            table[subset, v] = (
                                grown if grown < table[subset, v] else table[subset, v]
                            )


@kernel
def _backtrack(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    merged: np.ndarray,
    table: np.ndarray,
    root: int,
    stack: np.ndarray,
    edges: np.ndarray,
) -> int:
    stack[0, 0], stack[0, 1] = len(table) - 1, root
    size, count = 1, 0
    while size:
        size -= 1
        subset, vertex = stack[size, 0], stack[size, 1]
        while merged[subset, vertex] != table[subset, vertex]:
            slot = offsets[vertex]
            while table[subset, neighbours[slot]] >= table[subset, vertex]:
                slot += 1
            edges[count, 0], edges[count, 1] = vertex, neighbours[slot]
            vertex, count = neighbours[slot], count + 1
        side = subset & (subset - 1)
        while side and table[side, vertex] + table[subset ^ side, vertex] != table[subset, vertex]:
            side = (side - 1) & subset
        if side:
            stack[size, 0], stack[size, 1] = side, vertex
            stack[size + 1, 0], stack[size + 1, 1] = subset ^ side, vertex
            size += 2
    return count
