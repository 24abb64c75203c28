"""How `auto` improves on GCTKG+ for five groups or more."""

from dataclasses import replace
from itertools import chain
from math import ceil, inf
from time import monotonic

import numpy as np

from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.tours import fit_radii
from kg_retriever.solvers.auto.cut_packing import count_cuts
from kg_retriever.solvers.auto.greedy import follow_ascent, grow_greedily
from kg_retriever.solvers.auto.hop_table import fewest_edges
from kg_retriever.solvers.auto.local_search import Rebuilder
from kg_retriever.solvers.auto.region import Seeds, band, best_vertices, promising_region
from kg_retriever.solvers.auto.regrowth import regrown
from kg_retriever.solvers.common.best_first import Budget
from kg_retriever.solvers.common.cleanup import tree_cost
from kg_retriever.solvers.common.dual_ascent import ascend
from kg_retriever.solvers.common.proof import find_cheaper_tree
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.gctkg_plus import star_candidates
from kg_retriever.solvers.protocol import Problem, Solution

_EXACT_GROUPS = 12  # with more, the dynamic program is too slow even on a small region
_TABLE_VERTICES = 1000
_LONG_PATH = 8  # edges, on average, from the centre to a group

# These amounts of work are for effort 1, and scale with it.
_SMALL_ARCS = 50_000  # a graph of this size is searched whole, which can prove a tree optimal
_SEEDS = Seeds(32, 96, 1.0, 1.0)  # for ten groups
_UNIT_SEEDS = Seeds(16, 32, 0.6, 0.4)  # unit costs tie often, so a smaller region will do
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
    known, bound = star_candidates(view), _tour_bound(view)
    if effort == 0 or monotonic() >= stop_at:
        return min(map(view.clean, known), key=view.cost), bound

    few = (g := len(view.groups)) <= _EXACT_GROUPS
    small = len(view.adjacency.neighbours) <= _SMALL_ARCS * effort
    has_long_paths = len(known[0]) > _LONG_PATH * len(view.groups)
    if view.adjacency.unit and not (small or has_long_paths or few) and effort <= 1 and g <= LANES:
        part = promising_region(view, _seeds(view, effort), chain(*known))
        known.append(regrown(part, view.centre, ceil(effort * _REGROWTHS * g * g)))
        tree = min(map(view.clean, known), key=view.cost)
        enough, work = ceil(_BOUND_SHARE * len(tree.edges)), ceil(_BOUND_ARCS * effort * g)
        return tree, max(bound, count_cuts(view.adjacency, view.groups, enough, work))
    if small or has_long_paths or not few:
        starts = best_vertices(view.totals, ceil(_STARTS * effort)).tolist()
        known += [grow_greedily(view, start) for start in starts if monotonic() < stop_at]
    if small:
        part = Subgraph.entire(view.adjacency, view.groups)
    elif has_long_paths:
        part = band(view, chain(*known), _SMALL_ARCS * effort)
    else:
        part = promising_region(view, _seeds(view, effort), chain(*known))
        fits_table = few and len(part.vertices) <= _TABLE_VERTICES  # its costs fit in a byte
        if view.adjacency.unit and fits_table and effort <= 1:
            return view.clean(fewest_edges(part)), bound

    tree, region_bound = min(map(view.clean, known), key=view.cost), 0.0
    budget = Budget(
        _ASCENTS if small else 1, ceil(_STEPS * effort), ceil(_LABELS * effort), stop_at
    )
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
        most_work = _BOUND_ARCS * effort * len(view.groups)
        bound = max(bound, ascend(view.adjacency, root, others, most_work=most_work).bound)
    return tree, bound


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
    edges, bound = find_cheaper_tree(
        part.adjacency, part.groups, view.cost(tree), view.whole, budget
    )
    if edges is not None:
        tree = view.clean([(part.vertices.item(u), part.vertices.item(v)) for u, v in edges])
    return tree, bound


def _search_locally(
    view: GraphView, part: Subgraph, tree: Solution, effort: float, bound: float, stop_at: float
) -> Solution:
    best = part.lower(tree)
    affordable = len(view.groups) * len(part.adjacency.neighbours) <= _ASCENT_WORK * effort
    for turn in range(min(ceil(_ASCENTS * effort), len(view.groups)) if affordable else 0):
        if view.cost(tree) > bound and monotonic() < stop_at:
            candidate = follow_ascent(part, best, turn, stop_at)
            if view.cost(part.lift(candidate)) < view.cost(tree):
                best, tree = candidate, part.lift(candidate)
    rebuilder = Rebuilder(part.adjacency, part.groups, view.rows[:, part.vertices], view.whole)
    turns = ceil(effort * min(len(view.groups), _MOST_TURNS))
    return part.lift(rebuilder.improve(best, turns, bound, stop_at))


def _seeds(view: GraphView, effort: float) -> Seeds:
    seeds, g = _UNIT_SEEDS if view.adjacency.unit else _SEEDS, len(view.groups)
    if g > _EXACT_GROUPS:  # use more branch vertices, each with paths to fewer groups
        seeds = seeds._replace(forks=seeds.forks * min(g, 40) // 10, fork_share=0.3)
    return seeds._replace(centres=ceil(seeds.centres * effort), forks=ceil(seeds.forks * effort))


def _tour_bound(view: GraphView) -> float:
    gaps, radii = view.gaps(), np.empty(len(view.groups))
    fit_radii(gaps, radii)
    return float(max(radii.sum(), gaps.max()))
