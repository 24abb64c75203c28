"""HB: trees of salient entities that are close in meaning, under a quadratic cost.

"A Fast Hop-Biased Approximation Algorithm for the Quadratic Group Steiner Tree Problem", whose
equations are cited by number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.protocol import as_floats
from kg_retriever.distances.search import SearchDistances
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.cohesion import (
    Cohesion,
    entry_cost,
    pagerank_weights,
    quadratic_cost,
    spectral_directions,
    step_bounds,
    unit_length,
)
from kg_retriever.solvers.options import ByEntity, require_facts, require_flag, require_number
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.trees import rooted_tree
from kg_retriever.support.jit import kernel

_MOST_NEW_ROOTS = 12
_SLACK = 1 + 1e-9  # so that rounding never prunes a path that should stay


class _Guides(NamedTuple):
    """What the searches of one query share."""

    adjacency: Adjacency
    cohesion: Cohesion
    hops: np.ndarray  # [v, i]: the fewest edges from v to group i, which is 0 for its members
    floors: np.ndarray  # [v, i]: no path from v to group i costs less, v itself left out


class _PathSet(NamedTuple):
    """A path from one root to each group."""

    hcost: float
    root: int
    arcs: list[Edge]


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
        weights = vertex_weights
        self._weights = None if weights is None else ByEntity("vertex_weights", weights)
        self._vectors = None if vectors is None else ByEntity("vectors", vectors, vectors=True)
        self._refine = require_flag("refine", refine)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "hb")
        guides, members = self._guides(problem), min(problem.groups, key=len)
        roots = members[np.isfinite(guides.hops[members]).all(axis=1)].tolist()

        # Principled initialisation: the best sets of paths with the fewest hops.
        unlimited = np.full(len(problem.groups), inf)
        path_sets = [_best_set(guides, root, guides.hops[root], unlimited) for root in roots]
        best = min(found.hcost for found in path_sets)
        for start in sorted(path_sets):
            if (found := _better_set(guides, start.root, best)) is not None:
                path_sets.append(found)
                best = min(best, found.hcost)

        def built(found: _PathSet) -> Solution:
            tree = rooted_tree(problem.adjacency, problem.groups, found.root, found.arcs)
            return replace(tree, objective=quadratic_cost(guides.cohesion, _vertices(tree)))

        tree, tried = min(map(built, path_sets), key=attrgetter("objective")), set(roots)
        # Beyond the paper: paths share more from the middle of a tree than from one of its ends.
        for _ in range(_MOST_NEW_ROOTS if self._refine else 0):
            if not (fresh := sorted(set(_vertices(tree).tolist()) - tried)):
                break
            root = fresh[guides.hops[fresh].sum(axis=1).argmin()]
            tried.add(root)
            candidate = built(_best_set(guides, root, guides.hops[root], unlimited))
            tree = min(tree, candidate, key=attrgetter("objective"))
        return [tree]

    def _guides(self, problem: Problem) -> _Guides:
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
        steps = facts.remembered(
            (self._alpha, self._weights, self._vectors),
            lambda: adjacency._replace(costs=frozen(step_bounds(cohesion, adjacency)), unit=False),
        )
        by_hops = problem.distances
        if not adjacency.unit:
            by_hops = SearchDistances(adjacency._replace(unit=True), 0)
        hops = as_floats(by_hops.rows(problem.groups)).T.copy()
        floors = SearchDistances(steps, 0).rows(problem.groups).T.copy()
        return _Guides(adjacency, cohesion, hops, floors)


def _vertices(tree: Solution) -> np.ndarray:
    return np.append(tree.edges[:, 1], tree.centre).astype(np.int64)


def _better_set(guides: _Guides, root: int, to_beat: float) -> _PathSet | None:
    """The root's best set, unless its lower bounds show that it cannot beat `to_beat`."""
    fewest = 1 + guides.hops[root].sum()
    root_cost = guides.cohesion.alpha * guides.cohesion.weights[root]
    budget = to_beat / fewest - root_cost
    if guides.floors[root].sum() >= budget:  # root pruning by equation 27, then by 26
        return None
    costs = np.full(guides.hops.shape[1], inf)
    if not _cheapest_paths(guides, root, budget, costs):
        return None
    # Each path may use the slack that the other paths, at their best, leave over.
    least = root_cost + costs.sum()
    spare_hops = to_beat * _SLACK / least - fewest if least else inf
    most_costs = (costs + budget - costs.sum()) * _SLACK
    found = _best_set(guides, root, guides.hops[root] + spare_hops, most_costs)
    return found if found.hcost < inf else None


def _best_set(
    guides: _Guides, root: int, most_hops: np.ndarray, most_costs: np.ndarray
) -> _PathSet:
    """Equations 15 and 18: the least cost for each count of vertices, then the least product."""
    vertices, previous, depths, costs = _paths_by_hops(guides, root, most_hops, most_costs)
    # From a count of vertices to its least cost, and the last label of each path.
    sets = {1: (guides.cohesion.alpha * guides.cohesion.weights.item(root), list[int]())}
    for arrived in (guides.hops[vertices] == 0).T:
        # The paths to this group that are cheaper than all shorter ones.
        ends = np.flatnonzero(arrived)
        ends = ends[np.lexsort((costs[ends], depths[ends]))]
        ends = ends[costs[ends] < np.minimum.accumulate(np.append(inf, costs[ends]))[:-1]].tolist()
        longer: dict[int, tuple[float, list[int]]] = {}
        for count, (cost, chosen) in sets.items():
            for end in ends:
                new_count, new_cost = count + depths.item(end), cost + costs.item(end)
                if new_count not in longer or new_cost < longer[new_count][0]:
                    longer[new_count] = (new_cost, [*chosen, end])
        sets = longer
    products = ((count * cost, chosen) for count, (cost, chosen) in sorted(sets.items()))
    hcost, chosen = min(products, key=lambda pair: pair[0], default=(inf, []))
    arcs = []
    for label in chosen:
        while label:
            arcs.append((vertices.item(previous[label]), vertices.item(label)))
            label = previous.item(label)
    return _PathSet(hcost, root, arcs)


@kernel
def _cheapest_paths(guides: _Guides, root: int, budget: float, costs: np.ndarray) -> bool:
    """Write the bound L1, the cost to each group. False once their sum must reach `budget`."""
    (offsets, neighbours, _, _), cohesion, hops, floors = guides
    # The cost is on vertices, so the first way into a vertex is its cheapest.
    seen = np.zeros(len(hops), np.bool_)
    keys, items = np.empty(len(hops) + 1), np.empty(len(hops) + 1, np.int64)
    seen[root], keys[0], items[0] = True, 0.0, root
    size = np.int64(1)
    while size:
        cost, vertex = keys[0], items[0]
        size -= 1
        drop_top(keys, items, size)
        least, n_open = 0.0, 0
        for group in range(len(costs)):
            if costs[group] == np.inf and hops[vertex, group] == 0:
                costs[group] = cost
            if costs[group] == np.inf:
                n_open += 1
                least += max(cost, floors[root, group])
            else:
                least += costs[group]
        if least >= budget:  # path pruning; this test is at least as strong as equation 30
            return False
        if n_open == 0:
            return True
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = np.int64(neighbours[slot])
            if not seen[other]:
                seen[other] = True
                sift_up(keys, items, size, cost + entry_cost(cohesion, root, other), other)
                size += 1
    return False


@kernel
def _paths_by_hops(
    guides: _Guides, root: int, most_hops: np.ndarray, most_costs: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Equation 20, a level at a time. A label is a path that can reach some group within its two
    limits. Returns each label's vertex, previous label, hops and cost."""
    (offsets, neighbours, _, _), cohesion, hops, floors = guides
    latest = np.zeros(len(hops), np.int64)  # each vertex's last label, plus one
    vertices, previous, depths, costs, latest[root] = [root], [-1], [0], [0.0], 1
    for label, vertex in enumerate(vertices):
        depth = depths[label] + 1
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = np.int64(neighbours[slot])
            known = latest[other] - 1
            if known >= 0 and costs[known] <= costs[label]:
                continue
            cost, fits = -1.0, False
            for group in range(len(most_hops)):
                if depth + hops[other, group] <= most_hops[group]:
                    cost = costs[label] + entry_cost(cohesion, root, other) if cost < 0 else cost
                    if cost + floors[other, group] <= most_costs[group]:
                        fits = True
                        break
            if not fits or (known >= 0 and cost >= costs[known]):
                continue
            if known >= 0 and depths[known] == depth:
                previous[known], costs[known] = label, cost
            else:
                vertices.append(int(other))
                previous.append(label)
                depths.append(depth)
                costs.append(cost)
                latest[other] = len(vertices)
    return np.array(vertices), np.array(previous), np.array(depths), np.array(costs)
