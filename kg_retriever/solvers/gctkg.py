"""GCTKG: shortest paths from the group centre to every group.

Xie, Shi, Zhang and Yi, "GCTKG: Group Center for Keyword Search over Knowledge Graphs".
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kg_retriever.distances.protocol import unreachable
from kg_retriever.jit import kernel
from kg_retriever.solvers.cleanup import clean_tree
from kg_retriever.solvers.paths import ROUNDING, Edge, path_to_group
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree


class GCTKG:
    """At most g/2 times the optimum for g ≥ 2 groups, from g rows and O(gn) further work."""

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "gctkg")
        rows = problem.distances.rows(problem.groups)
        return [star(problem, rows, group_centre(rows, range(len(rows))))]


def group_centre(rows: np.ndarray, chosen: Sequence[int], parent: np.ndarray | None = None) -> int:
    """The lowest vertex with the least sum over the `chosen` rows, and over `parent` if given."""
    totals = np.zeros(rows.shape[1])
    far = float(unreachable(rows.dtype))
    for place in chosen:
        _add_row(rows[place], far, totals)
    if parent is not None:
        _add_row(parent, float(unreachable(parent.dtype)), totals)
    return int((totals <= totals.min() * (1 + ROUNDING)).argmax())


def legs(problem: Problem, rows: np.ndarray, centre: int, chosen: Sequence[int]) -> list[Edge]:
    """The edges of a shortest path from `centre` to each chosen group."""
    paths = (path_to_group(problem.adjacency, rows[i], problem.groups[i], centre) for i in chosen)
    return [edge for path in paths for edge in pairwise(path)]


def star(problem: Problem, rows: np.ndarray, centre: int) -> Solution:
    edges = legs(problem, rows, centre, range(len(rows)))
    return clean_tree(problem.adjacency, problem.groups, centre, edges)


@kernel
def _add_row(row: np.ndarray, far: float, totals: np.ndarray) -> None:
    for vertex in range(len(row)):
        totals[vertex] += np.inf if row[vertex] == far else row[vertex]
