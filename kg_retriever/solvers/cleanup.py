"""From merged paths, with their repeats, cycles and spare ends, to a tree."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from math import fsum, inf

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.protocol import Solution

_Links = dict[int, dict[int, float]]


def edge_slots(adjacency: Adjacency, edges: Iterable[Sequence[int]]) -> list[int]:
    """Where each pair's second vertex stands in the row of its first, or -1 if it is not there."""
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
    return fsum(edge_costs(adjacency, solution.edges.tolist()))


def clean_tree(
    adjacency: Adjacency, groups: Sequence[np.ndarray], centre: int, edges: Iterable[Sequence[int]]
) -> Solution:
    """The cheapest spanning tree of the `edges` that hang together with `centre`, pruned.

    A leaf goes if every group that it is in has another vertex in the tree. If the centre goes,
    its neighbour takes its place. The edges are listed from the centre outward, nearer end first.
    """
    pairs = list({(int(u), int(v)) if u < v else (int(v), int(u)) for u, v in edges})
    links: _Links = {int(centre): {}}
    for (first, second), cost in zip(pairs, edge_costs(adjacency, pairs), strict=True):
        links.setdefault(first, {})[second] = cost
        links.setdefault(second, {})[first] = cost
    tree = _span(links, int(centre))
    centre = _prune(tree, groups, int(centre))
    return Solution(centre, np.array(_outward(tree, centre), np.int32).reshape(-1, 2))


def _span(links: _Links, root: int) -> _Links:
    tree: _Links = {root: {}}
    waiting = sorted([(cost, other, root) for other, cost in links[root].items()])
    while waiting:
        cost, vertex, parent = heappop(waiting)
        if vertex not in tree:
            tree[vertex] = {parent: cost}
            tree[parent][vertex] = cost
            for other, cost in links[vertex].items():
                if other not in tree:
                    heappush(waiting, (cost, other, vertex))
    return tree


def _prune(tree: _Links, groups: Sequence[np.ndarray], centre: int) -> int:
    """Drop spare leaves, dearest first, and return the centre."""
    vertices = set(tree)
    shares = [vertices.intersection(group.tolist()) for group in groups]
    needed = set().union(*[share for share in shares if len(share) == 1])

    def entry(leaf: int) -> tuple[float, bool, int]:
        return -sum(tree[leaf].values()), leaf == centre, leaf

    leaves = sorted([entry(vertex) for vertex in vertices - needed if len(tree[vertex]) == 1])
    while leaves and len(tree) > 1:
        leaf = heappop(leaves)[2]
        if leaf in needed:
            continue
        for share in shares:
            share.discard(leaf)
            if len(share) == 1:
                needed |= share
        (parent,) = tree.pop(leaf)
        del tree[parent][leaf]
        if leaf == centre:
            centre = parent
        if len(tree[parent]) == 1:
            heappush(leaves, entry(parent))
    return centre


def _outward(tree: _Links, centre: int) -> list[Edge]:
    edges = [(centre, child) for child in sorted(tree[centre])]
    for parent, vertex in edges:
        if len(tree[vertex]) > 1:
            edges += [(vertex, child) for child in sorted(tree[vertex]) if child != parent]
    return edges
