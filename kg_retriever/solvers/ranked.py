"""The true k cheapest trees without useless leaves, by Lawler's partitioning.

A subproblem is the set of trees that contain some subtree and avoid some edges and vertices. Its
lower bound is the cheapest way to add branches to that subtree so that all groups are met and each
useless leaf gets a branch. The edges of those branches then partition the subproblem. Two branches
may overlap, or a useless leaf may remain: that solution is skipped, but is partitioned all the
same.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from kg_retriever.solvers.common.paths import ROUNDING, Edge
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.subset_table import SubsetTable
from kg_retriever.solvers.protocol import Problem, Solution

_FIRST_VERTICES = 64

ChargeWork = Callable[[int, int, int], None]  # (groups, vertices, arcs); raises past a limit


class _Subproblem(NamedTuple):
    root: int
    banned: tuple[int, ...]  # the roots of earlier subproblems
    edges: tuple[Edge, ...] = ()  # each from a vertex of the tree to a new one
    cost: float = 0.0
    avoided: frozenset[Edge] = frozenset()


def cheapest_trees(problem: Problem, charge: ChargeWork) -> list[Solution]:
    """Ranks trees among the vertices that the cheapest ones can use, and widens that as needed."""
    adjacency, groups = problem.adjacency, sorted(problem.groups, key=len)
    charge(len(groups), adjacency.n_vertices, len(adjacency.neighbours))
    through = SubsetTable(adjacency, groups, ()).costs[-1].copy()
    levels, size = np.sort(through[np.isfinite(through)]), _FIRST_VERTICES
    while True:
        most = levels[size] * (1 + ROUNDING) if size < len(levels) - 1 else np.inf
        region = Subgraph.induced(
            adjacency, groups, np.flatnonzero(through < most * (1 + ROUNDING) + 1e-300)
        )
        found = []
        for cost, root, edges in _Ranking(region, charge).trees(through[region.vertices], most):
            pairs = np.array(edges, np.int32).reshape(-1, 2)
            found.append(
                region.lift(Solution(root, pairs, levels[0], cost <= levels[0] * (1 + ROUNDING)))
            )
            if len(found) == problem.top_k:
                return found
        if most == np.inf:
            return found
        size = 4 * max(size, len(region.vertices))


class _Ranking:
    def __init__(self, region: Subgraph, charge: ChargeWork) -> None:
        self._adjacency, self._groups, self._charge = region.adjacency, region.groups, charge
        self._masks = [0] * region.adjacency.n_vertices
        for bit, group in enumerate(region.groups):
            for member in group.tolist():
                self._masks[member] |= 1 << bit

    def trees(
        self, through: np.ndarray, most: float
    ) -> Iterator[tuple[float, int, tuple[Edge, ...]]]:
        """Cheapest first. A subproblem is solved only once its parent's bound is the least."""
        turns, roots = count(0, -1), self._groups[0].tolist()
        waiting: list[tuple[float, int, _Subproblem, list[tuple[Edge, float]] | None]] = []
        for i, root in enumerate(roots):
            heappush(
                waiting, (through[root], next(turns), _Subproblem(root, tuple(roots[:i])), None)
            )
        while waiting and waiting[0][0] <= most:
            bound, _, part, additions = heappop(waiting)
            if additions is None:
                cost_bound, additions = self._solved(part)
                if cost_bound < np.inf:
                    cost_bound = bound if cost_bound <= bound * (1 + ROUNDING) else cost_bound
                    heappush(waiting, (cost_bound, next(turns), part, additions))
                continue
            in_tree = {part.root, *chain(*part.edges)}
            for edge, cost in additions:
                if edge[1] in in_tree:
                    heappush(waiting, (bound, next(turns), part, None))
                    break
                heappush(
                    waiting,
                    (bound, next(turns), part._replace(avoided=part.avoided | {edge}), None),
                )
                in_tree.add(edge[1])
                part = part._replace(edges=(*part.edges, edge), cost=part.cost + cost)
            else:
                if not self._useless_leaves(part):
                    yield part.cost, part.root, part.edges

    def _useless_leaves(self, part: _Subproblem) -> list[int]:
        degrees = Counter(chain(*part.edges))
        once = twice = 0
        for vertex in degrees:
            once, twice = once | self._masks[vertex], twice | once & self._masks[vertex]
        return [v for v, degree in degrees.items() if degree == 1 and not self._masks[v] & ~twice]

    def _solved(self, part: _Subproblem) -> tuple[float, list[tuple[Edge, float]]]:
        """The subproblem's lower bound, and the edges to add, each after its parent edge."""
        in_tree = list({part.root, *chain(*part.edges)})
        met = int(np.bitwise_or.reduce([self._masks[vertex] for vertex in in_tree]))
        groups = [group for bit, group in enumerate(self._groups) if not met >> bit & 1]
        if len(leaves := self._useless_leaves(part)) > len(groups):
            return np.inf, []
        offsets, neighbours, costs, _ = self._adjacency
        self._charge(len(groups), len(offsets), len(neighbours))
        table = SubsetTable(self._adjacency, groups, [*in_tree, *part.banned])
        branches = {}  # from each vertex, for each set of groups: the cost, and the first arc
        for vertex in in_tree:
            slots = np.arange(offsets[vertex], offsets[vertex + 1])
            slots = slots[~np.isin(neighbours[slots], [b for a, b in part.avoided if a == vertex])]
            if len(slots):
                ways = table.costs[:, neighbours[slots]] + costs[slots]
                branches[vertex] = list(
                    zip(ways.min(axis=1).tolist(), slots[ways.argmin(axis=1)].tolist(), strict=True)
                )
        full = len(table.costs) - 1
        anywhere = [
            min(((*by_subset[s], v) for v, by_subset in branches.items()), default=(np.inf, 0, 0))
            for s in range(full + 1)
        ]
        plans: list[tuple[float, tuple[tuple[int, int, int], ...]]] = [(0.0, ())]
        for wanted in range(1, full + 1):
            plans.append(_best_split(wanted, plans, anywhere))
        for leaf in leaves:
            by_subset = [(*way, leaf) for way in branches.get(leaf, [(np.inf, 0)] * (full + 1))]
            plans = [_best_split(wanted, plans, by_subset) for wanted in range(full + 1)]
        cost, plan = plans[full]
        edges = []
        for wanted, slot, vertex in plan if cost < np.inf else ():
            edges.append(((vertex, neighbours.item(slot)), costs.item(slot)))
            edges += table.edges(wanted, neighbours.item(slot))
        return part.cost + cost, edges


def _best_split(
    wanted: int,
    plans: list[tuple[float, tuple[tuple[int, int, int], ...]]],
    ways: list[tuple[float, int, int]],
) -> tuple[float, tuple[tuple[int, int, int], ...]]:
    """One branch for some of the `wanted` groups, and a known plan for the rest."""
    best, chosen, side = np.inf, 0, wanted
    while side:
        if (cost := ways[side][0] + plans[wanted ^ side][0]) < best:
            best, chosen = cost, side
        side = (side - 1) & wanted
    return best, ((chosen, *ways[chosen][1:]), *plans[wanted ^ chosen][1]) if chosen else ()
