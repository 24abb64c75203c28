"""The default solver: optimal nearly always, at about the speed of the approximations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isqrt
from time import monotonic

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.distances.early_stop import find_corridor
from kg_retriever.distances.expansion import Expansion
from kg_retriever.distances.protocol import flatten
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.auto.refine import refine, tightened
from kg_retriever.solvers.auto.unit_costs import FAR, best_tree_at
from kg_retriever.solvers.forest import share_a_component
from kg_retriever.solvers.options import require_number
from kg_retriever.solvers.paths import ROUNDING, lowest, path_to_group
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.subgraph import Subgraph, induced
from kg_retriever.solvers.view import MANY_GROUPS, PAIRINGS, GraphView, least_paired_gaps, view_of

_MOST_EFFORT = 1000
_FEW_FORKS = 64  # for `best_tree_at`, whose time is cubic in them
# The work that `Bounded` allows, as multiples of √arcs:
_PROOF_WORK, _PROOF_WORK_FOR_TWO = 1, 4  # on a first try for a proven tree
_BALL_WORK = (1, 3, 9, 27)  # on the ball around each group, in turn until they meet
# A later try for a proof gets this times the work of the balls, whose dead ends it can skip.
_LATER_PROOF = 8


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

    exact_distances_up_to = 4  # groups; see `run_solver`

    effort: float = 1.0
    deadline: float | None = None
    bound: float = 0.0

    def __post_init__(self) -> None:
        require_number("effort", self.effort, _MOST_EFFORT)
        require_number("bound", self.bound, 1)
        stopping_time(self.deadline)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "auto")
        if len(problem.groups) == 1:
            return [Solution(problem.groups[0].item(0), np.empty((0, 2), np.int32), optimal=True)]
        stop_at, view = stopping_time(self.deadline), view_of(problem)
        tree = _tree_in(view, self.effort, stop_at)
        if self.bound and not tree.optimal and monotonic() < stop_at:
            tree = tightened(problem, tree, self.bound, view.whole, self.effort)
        return [tree]


def stopping_time(deadline: float | None) -> float:
    """When `deadline` seconds from now are over, on the monotonic clock."""
    return inf if deadline is None else monotonic() + require_number("deadline", deadline, inf)


def _tree_in(view: GraphView, effort: float = 1.0, stop_at: float = inf) -> Solution:
    if len(view.groups) > 4:
        return view.finish(*refine(view, effort, stop_at))
    return view.finish(_join_four(view) if len(view.groups) == 4 else view.optimal_star(), inf)


def _join_four(view: GraphView) -> Solution:
    """The optimal tree: a path between two branch vertices, each of which joins two groups."""
    star = view.totals.item(view.centre)
    # With integer costs a cheaper tree saves at least 1, which rules out far more vertices.
    best = star - 0.75 if view.whole else star * (1 - ROUNDING)
    # A tree with v between its branch vertices costs at least (v's total + both gaps) / 2.
    most = 2 * best - least_paired_gaps(view.rows, *flatten(view.groups))
    if star >= most or len(between := (view.totals < most).nonzero()[0]) < 2:
        return view.optimal_star()
    if view.adjacency.unit and len(between) <= _FEW_FORKS and star < FAR:
        return best_tree_at(view, between)

    part = induced(view.adjacency, (), between)
    rows = view.rows[:, between].astype(np.float64)
    gaps, edges = view.gaps(), None
    for a, b, c, d in PAIRINGS:
        if star + gaps[a, b] + gaps[c, d] >= 2 * best:
            continue
        at_fork = rows[a] + rows[b]
        row = at_fork.copy()
        spread(*part.adjacency[:3], row)
        costs = row + rows[c] + rows[d]
        if costs[fork := lowest(costs)] < best:
            best = costs[fork] * (1 - ROUNDING)
            forks = np.flatnonzero(row == at_fork)
            path = between[path_to_group(part.adjacency, row, forks, fork)].tolist()
            edges = [*view.paths_to_groups(path[0], (c, d)), *pairwise(path)]
            edges += view.paths_to_groups(path[-1], (a, b))
    return view.star_tree() if edges is None else view.clean(edges)


class NotASmallWorld(Exception):
    """The groups lie far apart, as on a mesh or a long chain, so a tree would take whole rows."""


@dataclass(frozen=True)
class Bounded:
    """The form of `auto` that questions use: on a large graph it takes O(√edges) work.

    It tries briefly for `auto`'s own tree. Failing that it expands from all groups at once, as
    BANKS-II does, and gives `auto` the small graph in which they meet. That tree is not proven.
    """

    exact_distances_up_to = 4  # groups; see `run_solver`

    large_arcs: int = 2_000_000  # below so many, whole rows take a few milliseconds
    may_give_up: bool = False  # by raising `NotASmallWorld`

    def solve(self, problem: Problem) -> Sequence[Solution]:
        adjacency, groups, auto = problem.adjacency, problem.groups, Auto()
        arcs, has_table = len(adjacency.neighbours), problem.distances.is_exact_table
        if arcs < self.large_arcs or has_table or len(groups) == 1:
            return auto.solve(problem)
        root = isqrt(arcs)
        proof = int(root * (_PROOF_WORK_FOR_TWO if len(groups) == 2 else _PROOF_WORK))
        for share in _BALL_WORK:
            if len(groups) <= MANY_GROUPS:
                corridor = find_corridor(adjacency, groups, proof, len(groups) > 4)
                if corridor is not None:
                    return [_tree_in(GraphView(problem, corridor))]
            if tree := _where_balls_meet(problem, int(share * root)):
                return [tree]
            proof = _LATER_PROOF * share * root * len(groups)
        if self.may_give_up:
            raise NotASmallWorld
        return auto.solve(problem)


def _where_balls_meet(problem: Problem, work: int) -> Solution | None:
    groups = problem.groups
    expansion = Expansion(problem.adjacency, work * len(groups), sum(map(len, groups)))
    for group in groups:
        expansion.grow(group, work)
    region, vertices = expansion.region(groups)
    renumbered = tuple(frozen(vertices.searchsorted(group), np.int32) for group in groups)
    if not share_a_component(region, renumbered):
        return None
    (tree,) = Auto().solve(Subgraph(region, renumbered, vertices).problem())
    return Solution(vertices.item(tree.centre), vertices[tree.edges])
