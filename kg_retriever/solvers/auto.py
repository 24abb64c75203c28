"""The default solver: optimal nearly always, at about the speed of the approximations."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, isfinite
from numbers import Real
from time import monotonic

import numpy as np

from kg_retriever.distances.tours import fit_radii
from kg_retriever.errors import KGRetrieverError
from kg_retriever.solvers.four_groups import join_four
from kg_retriever.solvers.gctkg_plus import plans
from kg_retriever.solvers.hop_table import MOST_EDGES, fewest_edges
from kg_retriever.solvers.local_search import Rebuilder, grow_greedily
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.proof import Budget, undercut
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.region import best_vertices, promising_region
from kg_retriever.solvers.subgraph import Subgraph
from kg_retriever.solvers.view import View

_EXACT_GROUPS = 12  # beyond so many, the subset recurrence is too slow even on a small region
_SMALL_ARCS = 50_000  # a graph of this size is searched whole, which can prove a tree optimal
P = dict(uc=16, uf=32, c=32, f=96, turns=1.5, starts=8, steps=1_000_000, asc=2)


@dataclass(frozen=True)
class Auto:
    """Never dearer than GCTKG+, and optimal up to four groups.

    For more it keeps the promising vertices, and solves exactly there, or by greedy growth and
    local search if the groups are many. `effort` scales that work, and the same effort gives the
    same tree. After `deadline` seconds it returns the best so far, which is GCTKG+'s at the least.
    """

    effort: float = 1.0
    deadline: float | None = None

    def __post_init__(self) -> None:
        require_amount("effort", self.effort, most=1000)
        if self.deadline is not None:
            require_amount("deadline", self.deadline)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "auto")
        if len(problem.groups) == 1:
            return [Solution(problem.groups[0].item(0), np.empty((0, 2), np.int32), optimal=True)]
        stop_at = stopping_time(self.deadline)
        view = View(problem)
        return [view.finish(*search(view, self.effort, stop_at))]


def require_amount(name: str, value: object, most: float = inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= most:
        span = f"from 0 to {most:,}" if isfinite(most) else "of 0 or more"
        raise KGRetrieverError(f"{name} must be a number {span}, not {value!r}.")


def stopping_time(deadline: float | None) -> float:
    return inf if deadline is None else monotonic() + deadline


def search(view: View, effort: float, stop_at: float) -> tuple[Solution, float]:
    """A tree, and a bound that holds within the view: infinite if the tree is optimal there."""
    g = len(view.groups)
    if g <= 3 or view.totals[view.centre] == 0:
        return view.clean(view.star()), inf
    if g == 4:
        return view.clean(join_four(view)), inf

    known, bound = plans(view), _tour_bound(view)
    if effort == 0 or monotonic() >= stop_at:
        return min(map(view.clean, known), key=view.cost), bound
    small = len(view.adjacency.neighbours) <= _SMALL_ARCS * effort
    if view.adjacency.unit and g <= _EXACT_GROUPS and not small and len(known[0]) <= MOST_EDGES:
        part = _region(view, effort, known)
        if len(part.vertices) <= 1000:
            return view.clean(fewest_edges(part)), bound

    if g > _EXACT_GROUPS or small:
        for start in best_vertices(view.totals, ceil(P["starts"] * effort)).tolist():
            if monotonic() < stop_at:
                known.append(grow_greedily(view, start))
    tree = min(map(view.clean, known), key=view.cost)
    everything = Subgraph(view.adjacency, view.groups, np.arange(view.adjacency.n_vertices))
    part = everything if small else _region(view, effort, known)
    local_bound = 0.0
    budget = Budget(P["asc"], ceil(P["steps"] * effort), ceil(2**18 * effort), stop_at)
    if g <= _EXACT_GROUPS:
        tree, local_bound = settle(view, part, tree, budget)
    if local_bound < inf:
        rebuilder = Rebuilder(part.adjacency, part.groups, view.rows[:, part.vertices], view.whole)
        turns = ceil(P["turns"] * effort * g)
        tree = part.lift(rebuilder.improve(part.lower(tree), turns, bound, stop_at))
        if small:
            tree, local_bound = settle(view, part, tree, budget)
    return tree, max(bound, local_bound) if small else bound


def settle(view: View, part: Subgraph, tree: Solution, budget: Budget) -> tuple[Solution, float]:
    """`tree` or a cheaper one, and a bound on the trees within `part`."""
    edges, bound = undercut(part.adjacency, part.groups, view.cost(tree), view.whole, budget)
    if edges is not None:
        tree = view.clean([(part.vertices.item(u), part.vertices.item(v)) for u, v in edges])
    return tree, bound


def _region(view: View, effort: float, known: list[list[Edge]]) -> Subgraph:
    # Unit costs tie often, so that fewer vertices hold an optimal tree.
    n_centres, n_forks = (P["uc"], P["uf"]) if view.adjacency.unit else (P["c"], P["f"])
    scale = effort * max(1.0, len(view.groups) / 10)
    edges = (edge for plan in known for edge in plan)
    return promising_region(view, ceil(n_centres * effort), ceil(n_forks * scale), edges)


def _tour_bound(view: View) -> float:
    gaps, radii = view.gaps(), np.empty(len(view.groups))
    fit_radii(gaps, radii)
    return float(max(radii.sum(), gaps.max()))
