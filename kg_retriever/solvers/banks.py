"""BANKS: the best trees with distinct roots, each made of shortest paths from its root.

Bhalotia et al. (2002), as in section 3.2 of Yang et al.'s survey of keyword search on graphs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kg_retriever.solvers.common.centres import find_centre
from kg_retriever.solvers.common.paths import ROUNDING, paths_to_groups
from kg_retriever.solvers.common.rooted import rooted_tree, shape
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.support.jit import kernel


class Banks:
    """Roots ranked by the sum of their distances to the groups, which is each tree's `objective`.

    The first tree costs at most g - 1 times the optimum, for g ≥ 2 groups. The backward search
    from each group is that group's row of distances, so any back end serves it.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, Banks()).edges)
        5
    """

    def solve(self, problem: Problem) -> Sequence[Solution]:
        rows = problem.distances.rows(problem.groups)
        centre, sums = find_centre(rows)
        trees: dict[object, Solution] = {}
        for root in _roots(problem, centre, sums):
            arcs = paths_to_groups(problem.adjacency, problem.groups, rows, root, range(len(rows)))
            tree = rooted_tree(problem.groups, root, arcs)
            # If pruning removed the root, what is left is another root's tree.
            if not trees or root == tree.centre not in {kept.centre for kept in trees.values()}:
                trees.setdefault(shape(tree), replace(tree, objective=float(sums[root])))
            if len(trees) == problem.top_k:
                break
        return list(trees.values())


def _roots(problem: Problem, centre: int, sums: np.ndarray) -> Iterator[int]:
    """Vertices that reach every group, best first, and the lowest first among equals."""
    yield centre
    useful = np.isfinite(sums)
    _drop_redundant_roots(*problem.adjacency[:3], sums, len(problem.groups), useful)
    roots = np.flatnonzero(useful)
    # Single precision hides the rounding by which the back ends differ.
    coarse = (sums[roots] / (sums[roots].max(initial=0.0) or 1.0)).astype(np.float32)
    yield from map(int, roots[coarse.argsort(kind="stable")])


@kernel
def _drop_redundant_roots(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    sums: np.ndarray,
    n_groups: int,
    useful: np.ndarray,
) -> None:
    """Rule out roots whose paths can all leave by one edge: they only extend a neighbour's tree."""
    for root in range(len(sums)):
        for slot in range(offsets[root], offsets[root + 1]):
            below = sums[neighbours[slot]]
            if costs[slot] > 0 and below + n_groups * costs[slot] <= sums[root] * (1 + ROUNDING):
                useful[root] = False
                break
