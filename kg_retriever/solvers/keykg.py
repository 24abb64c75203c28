"""KeyKG+: choose one member of each group, all close together, then span them greedily.

Shi et al. (2020), as in section 3.1 of Yang et al.'s survey of keyword search on graphs.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from kg_retriever.distances.protocol import as_floats
from kg_retriever.solvers.paths import Edge, alone, lowest, path_to_group
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.trees import clean_tree, tree_cost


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
        grown = {frozenset(map(frozenset, edges)): edges for edges in _span(oracle, terminals)}
        trees = [clean_tree(problem.adjacency, problem.groups, e[0][0], e) for e in grown.values()]
        return [min(trees, key=lambda tree: tree_cost(problem.adjacency, tree))]


class _RowOracle:
    """Distances and shortest paths from any vertex to a few fixed groups. Hub labels have their
    own class with these methods."""

    def __init__(self, problem: Problem, groups: Sequence[np.ndarray]) -> None:
        self._adjacency, self._groups = problem.adjacency, groups
        self._rows = problem.distances.rows(groups)

    def columns(self, vertices: Sequence[int] | np.ndarray) -> np.ndarray:
        return as_floats(self._rows[:, vertices])

    def path(self, group: int, start: int) -> list[int]:
        return path_to_group(self._adjacency, self._rows[group], self._groups[group], start)


def _oracle(problem: Problem, groups: Sequence[np.ndarray]) -> _RowOracle:
    group_labels = getattr(problem.distances, "group_labels", None)
    return _RowOracle(problem, groups) if group_labels is None else group_labels(groups)


def _close_members(problem: Problem) -> list[int]:
    """The member of the first group that is nearest the others, and its nearest in each."""
    first, *others = problem.groups
    if not others:
        return [first.item(0)]
    oracle = _oracle(problem, others)
    anchor = first.item(lowest(oracle.columns(first).sum(axis=0)))
    return list(dict.fromkeys([anchor, *(oracle.path(i, anchor)[-1] for i in range(len(others)))]))


def _span(oracle: _RowOracle, terminals: list[int]) -> Iterator[list[Edge]]:
    """From each terminal, a tree that keeps adding the shortest path to the nearest other one."""

    @cache  # the trees share most of their paths
    def path_from(terminal: int, start: int) -> tuple[list[Edge], np.ndarray, np.ndarray]:
        """A path's edges, and for each terminal its distance from the path and the vertex there."""
        path = oracle.path(terminal, start)
        columns = oracle.columns(path)
        return list(pairwise(path)), columns.min(axis=1), np.array(path)[columns.argmin(axis=1)]

    for current, start in enumerate(terminals):
        gaps, nearest = np.full(len(terminals), np.inf), np.full(len(terminals), start)
        to_beat = gaps.copy()  # like `gaps`, but -1 once a terminal is connected
        edges: list[Edge] = []
        for _ in terminals:
            path, distances, vertices = path_from(current, nearest.item(current))
            edges += path
            gaps[current], to_beat[current] = np.inf, -1.0
            closer = distances < to_beat
            gaps[closer] = to_beat[closer] = distances[closer]
            nearest[closer] = vertices[closer]
            current = int(gaps.argmin())
        yield edges
