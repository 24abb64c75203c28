"""KeyKG+: choose one member of each group, all close together, then span them greedily.

Shi et al. (2020), as in section 3.1 of Yang et al.'s survey of keyword search on graphs.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from kg_retriever.solvers.paths import Edge, alone, lowest
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.trees import clean_tree, tree_cost
from kg_retriever.solvers.view import GraphView


class KeyKGPlus:
    """At most g - 1 times the optimum, for g ≥ 2 groups.

    With `distances="hub-labels"` it reads only the labels of the vertices that it meets, so its
    time does not grow with the graph. Any other back end serves it 2g - 1 whole rows.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, KeyKGPlus()).edges)
        5
    """

    exact_distances_up_to = 4  # groups; see `run_solver`

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "keykg+")
        terminals = _close_members(problem)
        if len(terminals) == 1:
            return [Solution(terminals[0], np.empty((0, 2), np.int32))]
        oracle = _oracle(problem, [alone(vertex) for vertex in terminals])
        grown = {
            frozenset(map(frozenset, edges)): edges for edges in grow_greedily(oracle, terminals)
        }
        trees = [clean_tree(problem.adjacency, problem.groups, e[0][0], e) for e in grown.values()]
        return [min(trees, key=lambda tree: tree_cost(problem.adjacency, tree))]


def _oracle(problem: Problem, groups: list[np.ndarray]) -> GraphView:
    """Merged hub labels have the same `columns` and `path` as a view, and need no whole row."""
    if group_labels := getattr(problem.distances, "group_labels", None):
        return group_labels(groups)
    return GraphView(replace(problem, groups=tuple(groups)))


def _close_members(problem: Problem) -> list[int]:
    """The member of the first group that is nearest the others, and its nearest in each."""
    first, *others = problem.groups
    if not others:
        return [first.item(0)]
    oracle = _oracle(problem, others)
    anchor = first.item(lowest(oracle.columns(first).sum(axis=0)))
    return list(dict.fromkeys([anchor, *(oracle.path(i, anchor)[-1] for i in range(len(others)))]))


def grow_greedily(view: GraphView, starts: Iterable[int]) -> Iterator[list[Edge]]:
    """From each start, a tree that keeps adding the shortest path to the nearest group left."""

    @cache  # the trees share most of their paths
    def path_from(group: int, start: int) -> tuple[list[Edge], np.ndarray, np.ndarray]:
        """A path's edges, and each group's distance from the path and nearest vertex on it."""
        path = view.path(group, start)
        columns = view.columns(path)
        return list(pairwise(path)), columns.min(axis=1), np.array(path)[columns.argmin(axis=1)]

    for start in starts:
        gaps = view.columns([start])[:, 0]
        to_beat, nearest = gaps.copy(), np.full(len(gaps), start)  # -1 once a group is connected
        edges: list[Edge] = []
        for _ in range(len(gaps)):
            group = int(gaps.argmin())
            path, distances, vertices = path_from(group, nearest.item(group))
            edges += path
            gaps[group], to_beat[group] = np.inf, -1.0
            closer = distances < to_beat
            gaps[closer] = to_beat[closer] = distances[closer]
            nearest[closer] = vertices[closer]
        yield edges
