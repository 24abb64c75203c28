"""How `auto` improves on GCTKG+ for five groups or more."""

from dataclasses import replace
from itertools import chain
from math import ceil, inf
from time import monotonic

import numpy as np

from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.tours import fit_radii
from kg_retriever.solvers.auto.local_search import Rebuilder, follow_ascent
from kg_retriever.solvers.auto.region import (
    EXACT_GROUPS,
    band,
    best_forks,
    best_vertices,
    promising_region,
)
from kg_retriever.solvers.auto.unit_costs import best_tree_at, count_cuts, regrown
from kg_retriever.solvers.best_first import Budget, find_cheaper_tree
from kg_retriever.solvers.dual_ascent import ascend
from kg_retriever.solvers.gctkg import star_candidates
from kg_retriever.solvers.keykg import grow_greedily
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.subgraph import Subgraph, whole_graph
from kg_retriever.solvers.trees import tree_cost
from kg_retriever.solvers.view import GraphView, gaps_between
from kg_retriever.support.jit import kernel

_LONG_PATH = 8  # edges, on average, from the centre to a group

# These amounts of work are for effort 1, and scale with it.
_SMALL_ARCS = 50_000  # a graph of this size is searched whole, which can prove a tree optimal
_FORKS, _TOTAL_WEIGHT = 64, 0.375  # for up to ten groups; see `best_forks`
_STARTS = 6
_ASCENTS = 2
_ASCENT_WORK = 20_000_000  # groups times arcs
_STEPS, _LABELS = 1_000_000, 2**18
_MOST_TURNS = 150
_REGROWTHS = 0.075  # turns, for each ordered pair of groups
_BOUND_ARCS, _TIGHT_BOUND_ARCS = 20_000, 400_000  # for each group
_BOUND_SHARE = 0.86  # stop at this share of the cost, as the last cuts take most of the time


def refine(view: GraphView, effort: float, stop_at: float) -> tuple[Solution, float]:
    """A tree, and a lower bound within the view, which is infinite if the tree is optimal there."""
    if view.totals[view.centre] == 0:
        return view.star_tree(), inf
    g, known = len(view.groups), star_candidates(view)
    bound = _bound_from_gaps(view.rows, *flatten(view.groups))
    if effort == 0 or monotonic() >= stop_at:
        return view.cheapest(known), bound

    few = g <= EXACT_GROUPS
    small = len(view.adjacency.neighbours) <= _SMALL_ARCS * effort
    has_long_paths = len(known[0]) > _LONG_PATH * g
    if view.adjacency.unit and not (small or has_long_paths) and effort <= 1 and g <= LANES:
        if few:
            kept = np.fromiter(chain([view.centre], *chain(*known)), np.int64)
            count = max(ceil(effort * _FORKS * (1 if g <= 10 else 1.5)), len(kept) // 2 + 1)
            _, forks = best_forks(view.rows, view.totals, count, _TOTAL_WEIGHT, kept)
            return best_tree_at(view, forks), bound
        part = promising_region(view, effort, chain(*known))
        known.append(regrown(part, view.centre, ceil(effort * _REGROWTHS * g * g)))
        tree = view.cheapest(known)
        enough, work = ceil(_BOUND_SHARE * len(tree.edges)), ceil(_BOUND_ARCS * effort * g)
        return tree, max(bound, count_cuts(view.adjacency, view.groups, enough, work))
    if small or has_long_paths or not few:
        starts = best_vertices(view.totals, ceil(_STARTS * effort)).tolist()
        known += grow_greedily(view, (start for start in starts if monotonic() < stop_at))
    if small:
        part = whole_graph(view.adjacency, view.groups)
    elif has_long_paths:
        part = band(view, chain(*known), _SMALL_ARCS * effort)
    else:
        part = promising_region(view, effort, chain(*known))

    tree, region_bound = view.cheapest(known), 0.0
    ascents = _ASCENTS if small else 1
    budget = Budget(ascents, ceil(_STEPS * effort), ceil(_LABELS * effort), stop_at)
    if few:
        tree, region_bound = solve_exactly(view, part, tree, budget)
    if region_bound < inf:
        tree = _search_locally(view, part, tree, effort, max(bound, region_bound), stop_at)
        if small:
            tree, region_bound = solve_exactly(view, part, tree, budget)
    if small:
        return tree, max(bound, region_bound)
    # A short dual ascent gives a far better bound, but would double the time for few groups.
    if view.complete and (effort > 1 or not few) and monotonic() < stop_at:
        root, *others = sorted(view.groups, key=len)
        ascent = ascend(view.adjacency, root, others, most_work=_BOUND_ARCS * effort * g)
        bound = max(bound, ascent.bound)
    return tree, bound


@kernel
def _bound_from_gaps(rows: np.ndarray, bounds: np.ndarray, members: np.ndarray) -> float:
    """A tree is no shorter than the widest gap between two groups, or than half a tour of all."""
    gaps, radii = gaps_between(rows, bounds, members), np.empty(len(rows))
    fit_radii(gaps, radii)
    return max(radii.sum(), gaps.max())


def tightened(
    problem: Problem, tree: Solution, share: float, whole: bool, effort: float
) -> Solution:
    """`tree` with its lower bound raised by dual ascent, up to `share` of its cost."""
    wanted = share * tree_cost(problem.adjacency, tree)
    if tree.lower_bound >= wanted:
        return tree
    root, *others = sorted(problem.groups, key=len)
    enough = ceil(wanted * (1 - 1e-9)) - 1 + 1e-6 if whole else wanted
    # With integer costs the bound is rounded up, so less work reaches it.
    most_work = _TIGHT_BOUND_ARCS / (1 + 5 * whole) * max(effort, 1) * len(problem.groups)
    bound = ascend(problem.adjacency, root, others, enough, most_work).bound
    bound = ceil(bound * (1 - 1e-9)) if whole else bound
    return replace(tree, lower_bound=max(tree.lower_bound, float(bound)))


def solve_exactly(
    view: GraphView, part: Subgraph, tree: Solution, budget: Budget
) -> tuple[Solution, float]:
    """Search `part` within `budget`. Returns `tree` or a cheaper one, and a lower bound there."""
    edges, bound = find_cheaper_tree(part, view.cost(tree), view.whole, budget)
    return tree if edges is None else view.clean(edges), bound


def _search_locally(
    view: GraphView, part: Subgraph, tree: Solution, effort: float, bound: float, stop_at: float
) -> Solution:
    affordable = len(view.groups) * len(part.adjacency.neighbours) <= _ASCENT_WORK * effort
    for turn in range(min(ceil(_ASCENTS * effort), len(view.groups)) if affordable else 0):
        if view.cost(tree) > bound and monotonic() < stop_at:
            candidate = part.lift(follow_ascent(part, part.lower(tree), turn, stop_at))
            tree = min(tree, candidate, key=view.cost)
    turns = ceil(effort * min(len(view.groups), _MOST_TURNS))
    return part.lift(Rebuilder(view, part).improve(part.lower(tree), turns, bound, stop_at))
