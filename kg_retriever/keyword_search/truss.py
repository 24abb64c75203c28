"""The most tightly knit subgraph that touches every group: problem 9 of the survey."""

from bisect import bisect_left
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, SearchTooLarge
from kg_retriever.keyword_search.result import Result
from kg_retriever.support.jit import Int, kernel

_NOT_MINIMAL = "Past the limit of work: its trussness is the highest, but a part of it may do too."


def truss(index: KGIndex, groups: Sequence[Sequence[str]]) -> list[Result]:
    """Find a minimal connected k-truss that touches every group, for the highest k.

    In a k-truss every edge lies in at least k - 2 triangles. No edge can be taken from the result
    without losing that, or a group. The first call on an index finds every edge's trussness.

    Args:
        index: The graph, with its edge costs.
        groups: Lists of entity ids.

    Returns:
        One result, with all the members that it holds. Its score is k.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> len(truss(index, [["Tom Hanks"], ["Meg Ryan"]]))
        1
    """
    graph = KeywordGraph(index)
    sets, n = graph.groups(groups), graph.adjacency.n_vertices
    edges, levels = _decomposition(graph)
    ks = range(2, int(levels.max(initial=1)) + 1)
    k = 1 + bisect_left(ks, True, key=lambda k: not len(_covering(edges[levels >= k], sets, n)))
    if k < 2:
        return []
    vertices, edges = np.unique(_covering(edges[levels >= k], sets, n), return_inverse=True)
    remoteness = np.sum([graph.row(group)[vertices] for group in sets], axis=0)
    local = [np.flatnonzero(np.isin(vertices, group)) for group in sets]
    edges, is_minimal = _minimal(graph, edges.reshape(-1, 2), local, k, remoteness)
    kept = vertices[edges]
    chosen = dict.fromkeys(member for group in sets for member in np.intersect1d(group, kept))
    caveat = "" if is_minimal else _NOT_MINIMAL
    title = f"The members in a subgraph whose every tie lies in {k - 2} or more triangles"
    return [graph.result(title, chosen, kept.tolist(), k, caveat)]


@cached(WeakKeyDictionary(), key=lambda graph: graph.index)
def _decomposition(graph: KeywordGraph) -> tuple[np.ndarray, np.ndarray]:
    """Every edge, and its trussness."""
    n, degrees = graph.adjacency.n_vertices, np.diff(graph.adjacency.offsets)
    pairs = np.stack((np.repeat(np.arange(n), degrees), graph.adjacency.neighbours), axis=1)
    edges = pairs[pairs[:, 0] < pairs[:, 1]]
    graph.spend(2 * degrees[edges].min(axis=1, initial=n).sum())
    graph.work = 0  # later calls have this for free, and must give the same result
    return edges, _trussness(edges, n, n + 2)


def _covering(edges: np.ndarray, sets: Sequence[np.ndarray], n: int) -> np.ndarray:
    """The edges of the smallest component that touches every group, if there is one."""
    parts = _components(edges, n)
    shared = set.intersection(*(set(parts[group].tolist()) for group in sets)) - {-1}
    edge_parts = parts[edges[:, 0]]
    sizes = np.bincount(edge_parts) if len(shared) > 1 else np.zeros(n)
    return edges[edge_parts == min(sorted(shared), key=sizes.__getitem__, default=-1)]


def _minimal(
    graph: KeywordGraph, edges: np.ndarray, sets: list[np.ndarray], k: int, remoteness: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Removes vertices and then edges, the remotest first, in blocks that are split on failure.
    What cannot be removed now cannot be later, so one pass gives a minimal truss."""
    n = len(remoteness)
    for is_by_vertex in (True, False):
        keys = edges if is_by_vertex else edges[:, :1] * n + edges[:, 1:]
        far = remoteness[edges] if is_by_vertex else remoteness[edges].sum(axis=1)
        items, firsts = np.unique(keys, return_index=True)
        blocks = [items[np.argsort(-far.ravel()[firsts], kind="stable")]]
        while blocks:
            keys = edges if is_by_vertex else edges[:, :1] * n + edges[:, 1:]
            block = blocks.pop()
            if not len(block := block[np.isin(block, keys)]):
                continue
            rest = edges[~np.isin(keys, block).any(axis=1)]
            try:
                graph.spend(20_000 + n + len(rest) * 10 * k)
            except SearchTooLarge:
                return edges, False
            if len(rest := _covering(rest, sets, n)):
                rest = _covering(rest[_trussness(rest, n, k) >= k], sets, n)
            if len(rest):
                edges = rest
            elif len(block) > 1:
                cut = (3 * len(block) // 4) if len(block) > 64 else len(block) // 2
                blocks += [block[cut:], block[:cut]]
    return edges, True


@kernel
def _trussness(edges: np.ndarray, n: int, most: int) -> np.ndarray:
    """For each edge, the highest k up to `most` for which it lies in a k-truss. `edges` are sorted
    pairs (u, v) with u < v. It counts their triangles, and takes them away level by level."""
    m, offsets, enough = len(edges), np.zeros(n + 2, np.int64), most - 2
    for vertex in edges.flat:
        offsets[vertex + 2] += 1
    for vertex in range(n):
        offsets[vertex + 2] += offsets[vertex + 1]
    ends, numbers = np.empty(2 * m, np.int64), np.empty(2 * m, np.int64)
    for edge in range(m):  # in this order each row comes out ascending
        for side in range(2):
            near, far = edges[edge, side], edges[edge, 1 - side]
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
            is_gone[edge], levels[edge], near, far = True, level, edges[edge, 0], edges[edge, 1]
            if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
                near, far = far, near
            far_ends = ends[offsets[far] : offsets[far + 1] - 1]  # so a search stays in the row
            for slot in range(offsets[near], offsets[near + 1]):
                if not is_gone[numbers[slot]]:
                    match = offsets[far] + np.searchsorted(far_ends, ends[slot])
                    if ends[match] == ends[slot] and not is_gone[numbers[match]]:
                        for side in (numbers[slot], numbers[match]):
                            support[side] -= 1
                            if support[side] == level:
                                stack[size], size = side, size + 1
        level += 1
    return levels + 2


@kernel
def _root(roots: np.ndarray, vertex: Int) -> Int:
    while 0 <= roots[vertex] != vertex:
        roots[vertex] = roots[roots[vertex]]
        vertex = roots[vertex]
    roots[vertex] = vertex
    return vertex


@kernel
def _components(edges: np.ndarray, n: int) -> np.ndarray:
    """The lowest vertex of each vertex's component, or -1 for a vertex with no edge."""
    roots = np.full(n, -1)
    for edge in range(len(edges)):
        first, second = _root(roots, edges[edge, 0]), _root(roots, edges[edge, 1])
        roots[max(first, second)] = min(first, second)
    for vertex in range(n):
        roots[vertex] = roots[roots[vertex]] if roots[vertex] >= 0 else -1
    return roots
