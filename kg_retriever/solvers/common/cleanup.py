"""Turns a union of paths, which may have repeats, cycles and useless leaves, into a tree."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import chain
from math import fsum, inf

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.protocol import Solution

_Links = dict[int, set[int]]


def edge_slots(adjacency: Adjacency, edges: Iterable[Sequence[int]]) -> list[int]:
    """Each edge's index in `adjacency.neighbours`, or -1 if the graph has no such edge."""
    offsets, neighbours = adjacency.offsets.data, adjacency.neighbours.data
    slots = []
    for first, second in edges:
        stop = offsets[first + 1]
        slot = bisect_left(neighbours, second, offsets[first], stop)
        slots.append(slot if slot < stop and neighbours[slot] == second else -1)
    return slots


def edge_costs(adjacency: Adjacency, edges: Iterable[Sequence[int]]) -> list[float]:
    """The cost of each pair of vertices; infinity where the graph has no such edge."""
    costs = adjacency.costs.data
    return [costs[slot] if slot >= 0 else inf for slot in edge_slots(adjacency, edges)]


def tree_cost(adjacency: Adjacency, solution: Solution) -> float:
    """Rounded once, so that it does not depend on the order of the edges."""
    if adjacency.unit:
        return float(len(solution.edges))
    return fsum(edge_costs(adjacency, solution.edges.tolist()))


def clean_tree(
    adjacency: Adjacency, groups: Sequence[np.ndarray], centre: int, edges: Iterable[Sequence[int]]
) -> Solution:
    """The minimum spanning tree of the `edges` that are connected to `centre`, pruned.

    A leaf is removed if every group that it is in has another vertex in the tree. If the centre is
    removed, its neighbour replaces it. Edges are listed from the centre outward, nearer end first.
    """
    centre = int(centre)
    links: _Links = defaultdict(set)
    for first, second in edges:
        links[first].add(second)
        links[second].add(first)
    outward = _outward(links, centre)
    if len(outward) + 1 != len(links) or sum(map(len, links.values())) != 2 * len(outward):
        links, outward = _span(adjacency, links, centre), []
    centre = _prune(adjacency, links, groups, centre)
    if len(outward) + 1 != len(links):  # the edges changed above
        outward = _outward(links, centre)
    return Solution(centre, np.fromiter(chain.from_iterable(outward), np.int32).reshape(-1, 2))


def _span(adjacency: Adjacency, links: _Links, root: int) -> _Links:
    tree: _Links = {root: set()}
    waiting: list[tuple[float, int, int]] = []
    vertex = root
    while True:
        onward = [(other, vertex) for other in links[vertex] if other not in tree]
        for cost, edge in zip(edge_costs(adjacency, onward), onward, strict=True):
            heappush(waiting, (cost, *edge))
        while vertex in tree:
            if not waiting:
                return tree
            _, vertex, parent = heappop(waiting)
        tree[vertex] = {parent}
        tree[parent].add(vertex)


def _prune(adjacency: Adjacency, tree: _Links, groups: Sequence[np.ndarray], centre: int) -> int:
    """Drop useless leaves, costliest first, and return the centre."""
    vertices = set(tree)
    covers = [vertices.intersection(group.tolist()) for group in groups]
    needed = set().union(*[cover for cover in covers if len(cover) == 1])

    def entry(leaf: int) -> tuple[float, bool, int]:
        return -edge_costs(adjacency, [(leaf, *tree[leaf])])[0], leaf == centre, leaf

    leaves = sorted([entry(vertex) for vertex in vertices - needed if len(tree[vertex]) == 1])
    while leaves and len(tree) > 1:
        leaf = heappop(leaves)[2]
        if leaf in needed:
            continue
        for cover in covers:
            cover.discard(leaf)
            if len(cover) == 1:
                needed |= cover
        (parent,) = tree.pop(leaf)
        tree[parent].remove(leaf)
        if leaf == centre:
            centre = parent
        if len(tree[parent]) == 1:
            heappush(leaves, entry(parent))
    return int(centre)


def _outward(links: _Links, centre: int) -> list[Edge]:
    """Breadth first, lowest neighbour first."""
    edges, order, seen = [], [centre], {centre}
    for vertex in order:
        for child in sorted(links[vertex] - seen):
            edges.append((vertex, child))
            order.append(child)
            seen.add(child)
    return edges
