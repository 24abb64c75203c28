"""BANKS: the best trees with distinct roots, each made of shortest paths from its root.

Bhalotia et al. (2002), as in section 3.2 of Yang et al.'s survey of keyword search on graphs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kg_retriever.solvers.paths import ROUNDING
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.trees import rooted_tree, shape
from kg_retriever.solvers.view import GraphView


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
        view, trees = GraphView(problem), dict[object, Solution]()
        for root in _roots(view):
            arcs = view.paths_to_groups(root, range(len(view.groups)))
            tree = rooted_tree(view.adjacency, view.groups, root, arcs)
            # If pruning removed the root, what is left is another root's tree.
            if not trees or root == tree.centre not in {kept.centre for kept in trees.values()}:
                trees.setdefault(shape(tree), replace(tree, objective=view.totals.item(root)))
            if len(trees) == problem.top_k:
                break
        return list(trees.values())


def _roots(view: GraphView) -> Iterator[int]:
    """Vertices that reach every group, best first, and the lowest first among equals."""
    yield view.centre
    # A root whose paths can all leave by one edge only extends that neighbour's tree.
    offsets, neighbours, costs, _ = view.adjacency
    sums = view.totals.astype(np.float64)
    starts = np.repeat(np.arange(len(sums)), np.diff(offsets))
    extends = sums[neighbours] + len(view.groups) * costs <= sums[starts] * (1 + ROUNDING)
    roots = np.setdiff1d(np.flatnonzero(np.isfinite(sums)), starts[extends & (costs > 0)])
    # Single precision hides the rounding by which the back ends differ.
    coarse = (sums[roots] / (sums[roots].max(initial=0.0) or 1.0)).astype(np.float32)
    yield from map(int, roots[coarse.argsort(kind="stable")])
