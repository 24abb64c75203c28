"""GCTKG: shortest paths from the group centre to every group.

Xie, Shi, Zhang and Yi, "GCTKG: Group Center for Keyword Search over Knowledge Graphs".
"""

from collections.abc import Sequence

from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree


class GCTKG:
    """A star from the vertex whose distances to the g groups have the least sum.

    Optimal up to three groups, and at most g/2 times the optimum beyond. It takes g rows of
    distances and O(gn) further work.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, GCTKG()).edges)
        5
    """

    exact_distances_up_to = 4  # groups; see `needs_exact_distances`

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "gctkg")
        view = GraphView(problem)
        return [view.finish(view.star_tree())]
