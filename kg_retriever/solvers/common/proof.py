"""Find a tree cheaper than a known one, or prove that there is none.

A dual ascent bounds the cost and rules out vertices. On what is left, another root often bounds
better and rules out more. A* then searches the gap that remains.
"""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.best_first import MOST_GROUPS, Budget, SearchGraph, best_first
from kg_retriever.solvers.common.dual_ascent import ascend, from_root, to_groups
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.common.subgraph import Subgraph

_TOLERANCE = 1e-11  # relative: costs that differ by less are equal
_FEW_GROUPS = 12  # up to this many, A* is quicker without the `farthest` pruning


class ProofResult(NamedTuple):
    edges: list[Edge] | None  # of a cheaper tree
    bound: float  # a lower bound; infinite if the best tree so far is proven optimal


def find_cheaper_tree(
    adjacency: Adjacency, groups: Sequence[np.ndarray], cost: float, whole: bool, budget: Budget
) -> ProofResult:
    """Search for a tree that costs less than `cost`. `whole` says that all costs are integers."""
    margin = max(0.5 if whole else 0.0, cost * _TOLERANCE)
    limit = cost - margin
    if limit <= 0:
        return ProofResult(None, np.inf)
    part = Subgraph.entire(adjacency, sorted(groups, key=len))  # small roots bound best
    best: tuple[Subgraph, SearchGraph, list[np.ndarray]] | None = None
    for turn in range(budget.ascents):
        if monotonic() >= budget.stop_at:
            break
        others = list(part.groups)
        root = others.pop(turn % len(others))
        ascent = ascend(part.adjacency, root, others, limit)
        if ascent.bound > limit:
            return ProofResult(None, np.inf)
        root_costs = from_root(part.adjacency, ascent, root)
        if best is None or ascent.bound >= best[1].ascent.bound:
            space = SearchGraph(part.adjacency, ascent, root, root_costs, np.empty((0, 0)))
            best = (part, space, [*others, root])
        if turn + 1 < budget.ascents:
            excess = root_costs + to_groups(part.adjacency, ascent)
            kept = np.flatnonzero(excess <= limit - ascent.bound)
            smaller = Subgraph.induced(part.adjacency, part.groups, kept)
            if not all(map(len, smaller.groups)):
                return ProofResult(None, np.inf)
            part = smaller._replace(vertices=part.vertices[kept])
    if best is None or len(groups) > MOST_GROUPS:
        return ProofResult(None, 0.0 if best is None else best[1].ascent.bound)

    part, space, ordered = best
    work = sum(map(len, ordered)) * len(part.adjacency.neighbours)
    if len(groups) > _FEW_GROUPS and work <= budget.steps:
        space = space._replace(farthest=_farthest(part.adjacency, ordered, budget.stop_at))
    edges, bound = _search(space, limit, margin, budget)
    if edges is not None:
        edges = [(part.vertices.item(u), part.vertices.item(v)) for u, v in edges]
    return ProofResult(edges, bound)


def _search(space: SearchGraph, limit: float, margin: float, budget: Budget) -> ProofResult:
    """A* stores every label under its limit, so start with a low limit and raise it as needed."""
    bound = base = space.ascent.bound
    gap = max(margin, (limit - base) / 8)
    while True:
        aim = limit if base + 1.5 * gap >= limit else base + gap
        found = best_first(space, aim, margin, budget)
        if not found.finished:
            return ProofResult(found.edges, max(bound, min(found.bound, aim)))
        if found.edges is not None or aim == limit:
            return ProofResult(found.edges, np.inf)
        bound, gap, budget = aim, 2 * gap, budget._replace(steps=budget.steps - found.steps)


def _farthest(adjacency: Adjacency, groups: Sequence[np.ndarray], stop_at: float) -> np.ndarray:
    farthest, row = np.zeros((adjacency.n_vertices, len(groups))), np.empty(adjacency.n_vertices)
    for column, group in zip(farthest.T, groups, strict=True):
        for member in group[:, None]:
            if monotonic() >= stop_at:
                return np.empty((0, 0))
            fill_costs(adjacency, member, row)
            np.maximum(column, row, out=column)
    return farthest
