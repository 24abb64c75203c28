"""Each edge's trussness: the highest k for which it lies in a k-truss."""

import numpy as np

from kg_retriever.support.jit import Int, kernel


def trussness(edges: np.ndarray, n_vertices: int, enough: int) -> np.ndarray:
    """`edges` must be sorted pairs (u, v) with u < v. Trussness is capped at `enough`."""
    firsts, seconds = np.array(edges.T, np.int64, order="C")
    return _peel(firsts, seconds, n_vertices, enough - 2) + 2


@kernel
def _slot(ends: np.ndarray, low: Int, high: Int, end: Int) -> Int:
    stop = high
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ends[middle] < end else (low, middle)
    return low if low < stop and ends[low] == end else -1


@kernel
def _peel(firsts: np.ndarray, seconds: np.ndarray, n: int, enough: int) -> np.ndarray:
    """Counts each edge's triangles, and then takes edges away level by level."""
    m, offsets = len(firsts), np.zeros(n + 2, np.int64)
    for edge in range(m):
        offsets[firsts[edge] + 2] += 1
        offsets[seconds[edge] + 2] += 1
    for vertex in range(n):
        offsets[vertex + 2] += offsets[vertex + 1]
    ends, numbers = np.empty(2 * m, np.int64), np.empty(2 * m, np.int64)
    for edge in range(m):  # in this order each row comes out ascending
        for near, far in ((firsts[edge], seconds[edge]), (seconds[edge], firsts[edge])):
            ends[offsets[near + 1]], numbers[offsets[near + 1]] = far, edge
            offsets[near + 1] += 1

    support, levels, marks = np.zeros(m, np.int64), np.full(m, enough), np.full(n, -1)
    for hub in range(n):  # each edge is counted at its end of higher degree
        degree = offsets[hub + 1] - offsets[hub]
        for slot in range(offsets[hub], offsets[hub + 1]):
            marks[ends[slot]] = hub
        for slot in range(offsets[hub], offsets[hub + 1]):
            other = ends[slot]
            if (offsets[other + 1] - offsets[other], other) < (degree, hub):
                for third in ends[offsets[other] : offsets[other + 1]]:
                    support[numbers[slot]] += marks[third] == hub

    is_gone, stack, left, level = np.zeros(m, np.bool_), np.empty(m, np.int64), m, 0
    while left and level < enough:
        size = 0
        for edge in range(m):
            if support[edge] <= level and not is_gone[edge]:
                stack[size], size = edge, size + 1
        while size:
            edge, size, left = stack[size - 1], size - 1, left - 1
            is_gone[edge], levels[edge], near, far = True, level, firsts[edge], seconds[edge]
            if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
                near, far = far, near
            for slot in range(offsets[near], offsets[near + 1]):
                if not is_gone[numbers[slot]]:
                    match = _slot(ends, offsets[far], offsets[far + 1], ends[slot])
                    if match >= 0 and not is_gone[numbers[match]]:
                        for side in (numbers[slot], numbers[match]):
                            support[side] -= 1
                            if support[side] == level:
                                stack[size], size = side, size + 1
        level += 1
    return levels


@kernel
def _root(roots: np.ndarray, vertex: Int) -> Int:
    while 0 <= roots[vertex] != vertex:
        roots[vertex] = roots[roots[vertex]]
        vertex = roots[vertex]
    roots[vertex] = vertex
    return vertex


@kernel
def components(edges: np.ndarray, n: int) -> np.ndarray:
    """The lowest vertex of each vertex's component, or -1 for a vertex with no edge."""
    roots = np.full(n, -1)
    for edge in range(len(edges)):
        first, second = _root(roots, edges[edge, 0]), _root(roots, edges[edge, 1])
        roots[max(first, second)] = min(first, second)
    for vertex in range(n):
        roots[vertex] = roots[roots[vertex]] if roots[vertex] >= 0 else -1
    return roots
