"""The default solver: optimal nearly always, at about the speed of the approximations."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from kg_retriever.solvers.auto.four_groups import join_four
from kg_retriever.solvers.common.options import require_number
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree

_MOST_EFFORT = 1000


@dataclass(frozen=True)
class Auto:
    """Never costlier than GCTKG+, and optimal up to four groups.

    For more it keeps the promising vertices, and solves exactly there, or by greedy growth and
    local search if the groups are many.

    Args:
        effort: Scales that work. The same effort gives the same tree.
        deadline: Seconds, after which it returns the best so far, which is GCTKG+'s at the least.
        bound: Work on until `lower_bound` is this share of the cost, such as 0.9, or for as long
            as `effort` allows. The tree stays the same.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, Auto(effort=2)).edges)
        5
    """

    exact_distances_up_to = 4  # groups; see `needs_exact_distances`

    effort: float = 1.0
    deadline: float | None = None
    bound: float = 0.0

    def __post_init__(self) -> None:
        require_number("effort", self.effort, _MOST_EFFORT)
        require_number("bound", self.bound, 1)
        stopping_time(self.deadline)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "auto")
        g = len(problem.groups)
        if g == 1:
            return [Solution(problem.groups[0].item(0), np.empty((0, 2), np.int32), optimal=True)]
        stop_at = stopping_time(self.deadline)
        tree = tree_in(view := GraphView(problem), self.effort, stop_at)
        if self.bound and not tree.optimal and monotonic() < stop_at:
            from kg_retriever.solvers.auto.refine import tightened

            tree = tightened(problem, tree, self.bound, view.whole, self.effort)
        return [tree]


def tree_in(view: GraphView, effort: float = 1.0, stop_at: float = inf) -> Solution:
    if (g := len(view.groups)) <= 4:
        return view.finish(join_four(view) if g == 4 else view.star_tree(), inf)

    from kg_retriever.solvers.auto.refine import refine  # most questions never need its kernels

    return view.finish(*refine(view, effort, stop_at))


def stopping_time(deadline: float | None) -> float:
    """When `deadline` seconds from now are over, on the monotonic clock."""
    if deadline is None or deadline == inf:
        return inf
    return monotonic() + require_number("deadline", deadline)
