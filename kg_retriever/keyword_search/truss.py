"""The most tightly knit subgraph that touches every group: problem 9 of the survey."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.common.result import Result
from kg_retriever.keyword_search.common.space import KeywordGraph, SearchTooLarge
from kg_retriever.keyword_search.common.trussness import components, trussness

_NOT_MINIMAL = "Past the limit of work: its trussness is the highest, but a part of it may do too."
_decompositions: WeakKeyDictionary[KGIndex, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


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
    title = f"The members in a subgraph whose every tie lies in {k - 2} or more triangles"
    return [graph.result(title, chosen, kept.tolist(), k, _NOT_MINIMAL * (not is_minimal))]


def _decomposition(graph: KeywordGraph) -> tuple[np.ndarray, np.ndarray]:
    if graph.index not in _decompositions:
        offsets, neighbours = graph.adjacency[:2]
        n, degrees = graph.adjacency.n_vertices, np.diff(offsets)
        pairs = np.stack((np.repeat(np.arange(n), degrees), neighbours), axis=1)
        edges = pairs[pairs[:, 0] < pairs[:, 1]]
        graph.spend(2 * degrees[edges].min(axis=1, initial=n).sum())
        _decompositions[graph.index], graph.work = (edges, trussness(edges, n, n + 2)), 0
    return _decompositions[graph.index]


def _covering(edges: np.ndarray, sets: Sequence[np.ndarray], n: int) -> np.ndarray:
    """The edges of the smallest component that touches every group, if there is one."""
    parts = components(edges, n)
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
            if not len(block := (pending := blocks.pop())[np.isin(pending, keys)]):
                continue
            rest = edges[~np.isin(keys, block).any(axis=1)]
            try:
                graph.spend(20_000 + n + len(rest) * 10 * k)
            except SearchTooLarge:
                return edges, False
            if len(rest := _covering(rest, sets, n)) and len(
                rest := _covering(rest[trussness(rest, n, k) >= k], sets, n)
            ):
                edges = rest
            elif len(block) > 1:
                cut = (3 * len(block) // 4) if len(block) > 64 else len(block) // 2
                blocks += [block[cut:], block[:cut]]
    return edges, True
