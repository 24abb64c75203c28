"""Turns a union of paths, which may have repeats, cycles and useless leaves, into a tree."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from heapq import heappop, heappush
from itertools import chain
from math import fsum

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.protocol import Solution


def edge_slot(adjacency: Adjacency, first: int, second: int) -> int:
    """The edge's index in `adjacency.neighbours`, or -1 if the graph has no such edge."""
    offsets, neighbours = adjacency.offsets.data, adjacency.neighbours.data
    slot = bisect_left(neighbours, second, offsets[first], offsets[first + 1])
    return slot if slot < offsets[first + 1] and neighbours[slot] == second else -1


def edge_cost(adjacency: Adjacency, first: int, second: int) -> float:
    return 1.0 if adjacency.unit else adjacency.costs.item(edge_slot(adjacency, first, second))


def tree_cost(adjacency: Adjacency, tree: Solution) -> float:
    """Rounded once, so that it does not depend on the order of the edges."""
    if adjacency.unit:
        return float(len(tree.edges))
    return fsum(edge_cost(adjacency, *edge) for edge in tree.edges.tolist())


def shape(tree: Solution) -> frozenset[Edge]:
    """The tree's undirected edges, which are equal for trees that differ only in their root."""
    edges = tree.edges.tolist() or [(tree.centre, tree.centre)]
    return frozenset((min(edge), max(edge)) for edge in edges)


def clean_tree(
    adjacency: Adjacency, groups: Sequence[np.ndarray], centre: int, edges: Sequence[Edge]
) -> Solution:
    """The minimum spanning tree of the `edges` that are connected to `centre`, pruned."""
    parents = {centre: centre}
    for parent, child in edges:  # they often are a tree already, listed outward from the centre
        if parent not in parents or parents.setdefault(child, parent) != parent:
            parents = _spanning_tree(adjacency, centre, edges)
            break
    return _pruned(adjacency, groups, parents)


def rooted_tree(
    adjacency: Adjacency,
    groups: Sequence[np.ndarray],
    root: int,
    arcs: Iterable[Edge],
    suffices: Callable[[int], bool] | None = None,
) -> Solution:
    """As `clean_tree`, but every arc keeps its direction away from `root`, and no vertex gets
    deeper. `suffices` says whether a bit mask of groups will do in place of them all."""
    children = defaultdict(list)
    for parent, child in arcs:
        children[parent].append(child)
    parents, queue = {root: root}, [root]
    for vertex in queue:
        for child in children[vertex]:
            if child not in parents:
                parents[child] = vertex
                queue.append(child)
    return _pruned(adjacency, groups, parents, suffices)


def _links(edges: Iterable[Edge]) -> dict[int, set[int]]:
    links = defaultdict(set)
    for first, second in edges:
        links[first].add(second)
        links[second].add(first)
    return links


def _spanning_tree(adjacency: Adjacency, root: int, edges: Iterable[Edge]) -> dict[int, int]:
    """Each vertex's parent, by Prim's algorithm."""
    links, parents, waiting = _links(edges), {}, [(0.0, root, root)]
    while waiting:
        _, vertex, parent = heappop(waiting)
        if vertex not in parents:
            parents[vertex] = parent
            for other in links[vertex]:
                if other not in parents:
                    heappush(waiting, (edge_cost(adjacency, other, vertex), other, vertex))
    return parents


def _pruned(
    adjacency: Adjacency,
    groups: Sequence[np.ndarray],
    parents: dict[int, int],
    suffices: Callable[[int], bool] | None = None,
) -> Solution:
    """Remove the leaves that no group needs, costliest first. `parents` starts with the centre,
    and has each vertex after its parent. If the centre is removed, its neighbour replaces it."""
    centre, *others = parents
    edges = [(parents[vertex], vertex) for vertex in others]
    touched = [parents.keys() & group.tolist() for group in groups]
    ends = parents.keys() - parents.values()
    if [*parents.values()].count(centre) == 2:  # as its own parent, and one child's
        ends.add(centre)
    if suffices is None and all({end} in touched for end in ends):
        return _solution(centre, edges)
    links = _links(edges)

    def is_useless(vertex: int) -> bool:
        if len(links[vertex]) != 1:
            return False
        if suffices is None:
            return {vertex} not in touched
        return suffices(sum(1 << i for i, members in enumerate(touched) if members - {vertex}))

    def entry(leaf: int) -> tuple[float, bool, int]:
        return -edge_cost(adjacency, leaf, *links[leaf]), leaf == centre, leaf

    leaves = sorted(map(entry, filter(is_useless, ends)))
    while leaves:
        leaf = heappop(leaves)[2]
        if is_useless(leaf):
            for members in touched:
                members.discard(leaf)
            neighbour = links[leaf].pop()
            links[neighbour].remove(leaf)
            centre = neighbour if leaf == centre else centre
            if is_useless(neighbour):
                heappush(leaves, entry(neighbour))
    return _solution(centre, [(parent, child) for parent, child in edges if child in links[parent]])


def _solution(centre: int, edges: list[Edge]) -> Solution:
    return Solution(int(centre), np.fromiter(chain(*edges), np.int32).reshape(-1, 2))
