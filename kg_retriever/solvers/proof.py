"""Find a tree cheaper than a known one, or prove that there is none.

A dual ascent bounds the cost and rules out vertices. On what is left, another root often bounds
better and rules out more. A* then searches the gap that remains.
"""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.best_first import MOST_GROUPS, best_first
from kg_retriever.solvers.dual_ascent import Ascent, ascend, from_root, to_groups
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.subgraph import Subgraph

_TOLERANCE = 1e-11  # relative: costs that differ by less are equal


class Budget(NamedTuple):
    ascents: int
    steps: int
    labels: int
    stop_at: float  # on the monotonic clock


class Verdict(NamedTuple):
    edges: list[Edge] | None  # of a cheaper tree
    bound: float  # on every tree; infinite if the cheaper of that one and the known one is optimal


class _Attempt(NamedTuple):
    part: Subgraph
    root: np.ndarray
    ascent: Ascent
    approach: np.ndarray


def undercut(
    adjacency: Adjacency, groups: Sequence[np.ndarray], cost: float, whole: bool, budget: Budget
) -> Verdict:
    """`cost` is that of the known tree, and `whole` says that every edge costs a whole number."""
    margin = max(0.5 if whole else 0.0, cost * _TOLERANCE)
    limit = cost - margin
    if limit <= 0:
        return Verdict(None, np.inf)
    part = Subgraph.entire(adjacency, sorted(groups, key=len))  # a small root bounds best
    attempts: list[_Attempt] = []
    bound = 0.0
    for turn in range(budget.ascents):
        if monotonic() >= budget.stop_at:
            break
        others = list(part.groups)
        root = others.pop(turn % len(others))
        ascent = ascend(part.adjacency, root, others, limit)
        if ascent.bound > limit:
            return Verdict(None, np.inf)
        bound = max(bound, ascent.bound)
        approach = from_root(part.adjacency, ascent, root)
        attempts = [max([*attempts, _Attempt(part, root, ascent, approach)], key=_strength)]
        if turn + 1 < budget.ascents:
            kept = np.flatnonzero(
                approach + to_groups(part.adjacency, ascent) <= limit - ascent.bound
            )
            smaller = Subgraph.induced(part.adjacency, part.groups, kept)
            if not all(map(len, smaller.groups)):
                return Verdict(None, np.inf)
            part = smaller._replace(vertices=part.vertices[kept])
    if not attempts or len(groups) > MOST_GROUPS:
        return Verdict(None, bound)

    # Every label under the limit is stored, so aim low first and widen the gap as needed.
    (part, root, ascent, approach), steps = attempts[0], budget.steps
    gap = max(bound - ascent.bound + margin, (limit - ascent.bound) / 8)
    while True:
        aim = limit if ascent.bound + 1.5 * gap >= limit else ascent.bound + gap
        found = best_first(
            part.adjacency,
            ascent,
            root,
            approach,
            aim,
            margin,
            budget.labels,
            steps,
            budget.stop_at,
        )
        steps -= found.steps
        if found.edges is not None or not found.finished or aim == limit:
            break
        bound, gap = max(bound, aim), 2 * gap
    bound = np.inf if found.finished else max(bound, min(found.bound, aim))
    if found.edges is None:
        return Verdict(None, bound)
    return Verdict([(part.vertices.item(u), part.vertices.item(v)) for u, v in found.edges], bound)


def _strength(attempt: _Attempt) -> tuple[float, int]:
    return attempt.ascent.bound, -len(attempt.approach)
