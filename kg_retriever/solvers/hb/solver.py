"""HB: trees of salient entities that are close in meaning, under a quadratic cost.

"A Fast Hop-Biased Approximation Algorithm for the Quadratic Group Steiner Tree Problem", whose
equations are cited by number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kg_retriever.distances.protocol import as_floats
from kg_retriever.distances.search import SearchDistances
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.facts import require_facts
from kg_retriever.solvers.common.options import ByEntity, require_flag, require_number
from kg_retriever.solvers.common.rooted import rooted_tree
from kg_retriever.solvers.hb.cohesion import (
    Cohesion,
    pagerank_weights,
    spectral_directions,
    unit_length,
)
from kg_retriever.solvers.hb.paths import Path, SharedSearchState, cheapest_costs, paths_by_hops
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree

_MOST_NEW_ROOTS = 12
_SLACK = 1 + 1e-9  # so that rounding never prunes a path that should stay


class HB:
    """Minimises α·Σ w(v) + (1 - α)·Σ qw(u, v) over a tree's entities and its pairs of entities.

    That sum is the tree's `objective`, and is at most (g - 1)² times the optimum times the
    optimum's number of entities. Edge costs play no part.

    Args:
        alpha: α, from 0 (cohesion alone) to 1 (salience alone).
        vertex_weights: w, by entity id, for every entity. By default it falls from 1 to 0 as
            PageRank rises.
        vectors: By entity id, for every entity; qw is the angle between two, divided by π. By
            default, a spectral embedding of the graph in 10 dimensions.
        refine: After the paper's algorithm, try the most central entities of its tree as roots.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, HB(alpha=0.9)).edges)
        5
    """

    def __init__(
        self,
        *,
        alpha: float = 0.5,
        vertex_weights: Mapping[str, float] | None = None,
        vectors: Mapping[str, ArrayLike] | None = None,
        refine: bool = True,
    ) -> None:
        self._alpha = require_number("alpha", alpha, 1)
        self._weights = (
            None if vertex_weights is None else ByEntity("vertex_weights", vertex_weights)
        )
        self._vectors = None if vectors is None else ByEntity("vectors", vectors, vectors=True)
        self._refine = require_flag("refine", refine)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "hb")
        cohesion, step_bounds = self._prepared(problem)
        shared = _shared_state(problem, cohesion, step_bounds)
        members = min(problem.groups, key=len)
        roots = members[np.isfinite(shared.hops[members]).all(axis=1)].tolist()

        # Principled initialisation: the best sets of paths with the fewest hops.
        unlimited = np.full(len(problem.groups), inf)
        path_sets = [_best_set(shared, root, shared.hops[root], unlimited) for root in roots]
        best = min(found.hcost for found in path_sets)
        for start in sorted(path_sets):
            if (found := _better_set(shared, start.root, best)) is not None:
                path_sets.append(found)
                best = min(best, found.hcost)

        def built(found: _PathSet) -> Solution:
            tree = rooted_tree(problem.groups, found.root, found.arcs)
            return replace(tree, objective=cohesion.cost(_vertices(tree)))

        tree, tried = min(map(built, path_sets), key=attrgetter("objective")), set(roots)
        # Beyond the paper: paths share more from the middle of a tree than from one of its ends.
        for _ in range(_MOST_NEW_ROOTS if self._refine else 0):
            if not (fresh := sorted(set(_vertices(tree).tolist()) - tried)):
                break
            root = fresh[shared.hops[fresh].sum(axis=1).argmin()]
            tried.add(root)
            candidate = built(_best_set(shared, root, shared.hops[root], unlimited))
            tree = min(tree, candidate, key=attrgetter("objective"))
        return [tree]

    def _prepared(self, problem: Problem) -> tuple[Cohesion, Adjacency]:
        facts, adjacency = require_facts(problem.facts, "HB"), problem.adjacency

        def weights() -> np.ndarray:
            given = self._weights
            return pagerank_weights(adjacency) if given is None else facts.per_vertex(given, None)

        def directions() -> np.ndarray:
            if self._vectors is None:
                return spectral_directions(adjacency)
            return unit_length(facts.per_vertex(self._vectors, None))

        cohesion = Cohesion(
            self._alpha,
            facts.remembered(self._weights or "pagerank", weights),
            facts.remembered(self._vectors or "spectral", directions),
        )
        key = (self._alpha, self._weights, self._vectors)
        return cohesion, facts.remembered(key, lambda: cohesion.step_bounds(adjacency))


class _PathSet(NamedTuple):
    """A path from one root to each group."""

    hcost: float
    root: int
    arcs: list[tuple[int, int]]


def _vertices(tree: Solution) -> np.ndarray:
    return np.append(tree.edges[:, 1], tree.centre)


def _shared_state(
    problem: Problem, cohesion: Cohesion, step_bounds: Adjacency
) -> SharedSearchState:
    adjacency = problem.adjacency
    by_hops = (
        problem.distances if adjacency.unit else SearchDistances(adjacency._replace(unit=True), 0)
    )
    hops, floors = (
        np.ascontiguousarray(as_floats(distances.rows(problem.groups)).T)
        for distances in (by_hops, SearchDistances(step_bounds, 0))
    )
    return SharedSearchState(adjacency.offsets, adjacency.neighbours, *cohesion, hops, floors)


def _better_set(shared: SharedSearchState, root: int, to_beat: float) -> _PathSet | None:
    """The root's best set, unless its lower bounds show that it cannot beat `to_beat`."""
    fewest = 1 + shared.hops[root].sum()
    root_cost = shared.alpha * shared.weights[root]
    budget = to_beat / fewest - root_cost
    if shared.floors[root].sum() >= budget:  # root pruning by equation 27, then by 26
        return None
    if (costs := cheapest_costs(shared, root, budget)) is None:
        return None
    # Each path may use the slack that the other paths, at their best, leave over.
    least = root_cost + costs.sum()
    spare_hops = to_beat * _SLACK / least - fewest if least else inf
    most_costs = (costs + budget - costs.sum()) * _SLACK
    found = _best_set(shared, root, shared.hops[root] + spare_hops, most_costs)
    return found if found.hcost < inf else None


def _best_set(
    shared: SharedSearchState, root: int, most_hops: np.ndarray, most_costs: np.ndarray
) -> _PathSet:
    """Equations 15 and 18: the least cost for each count of vertices, then the least product."""
    sets: dict[int, tuple[float, list[Path]]] = {1: (shared.alpha * shared.weights.item(root), [])}
    for paths in paths_by_hops(shared, root, most_hops, most_costs):
        longer: dict[int, tuple[float, list[Path]]] = {}
        for count, (cost, chosen) in sets.items():
            for path in paths:
                total = count + len(path.vertices) - 1
                if total not in longer or cost + path.cost < longer[total][0]:
                    longer[total] = (cost + path.cost, [*chosen, path])
        sets = longer
    products = ((count * cost, chosen) for count, (cost, chosen) in sorted(sets.items()))
    hcost, chosen = min(products, key=lambda pair: pair[0], default=(inf, []))
    return _PathSet(hcost, root, [arc for path in chosen for arc in pairwise(path.vertices)])
