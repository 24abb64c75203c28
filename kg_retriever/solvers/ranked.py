"""The true k cheapest trees without useless leaves, by Lawler's partitioning.

A part of the trees is those that hold some subtree, and avoid some edges and vertices. Its bound is
the cheapest way to hang branches on that subtree so that all groups are met and each of its useless
leaves gets a branch. The edges of those branches then split the part. Two branches may collide, and
a tree may still have a useless leaf: such a one is not given, but its part is split all the same.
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

Spender = Callable[[int, int, int], None]  # takes groups, vertices and arcs; raises past a limit


class _Part(NamedTuple):
    root: int
    banned: tuple[int, ...]  # the roots of other parts
    edges: tuple[Edge, ...] = ()  # each from a vertex of the tree to a new one
    cost: float = 0.0
    avoided: frozenset[Edge] = frozenset()


def cheapest_trees(problem: Problem, spend: Spender) -> list[Solution]:
    """It looks among the vertices that the best trees pass, and widens those as needed."""
    adjacency, groups = problem.adjacency, sorted(problem.groups, key=len)
    spend(len(groups), adjacency.n_vertices, len(adjacency.neighbours))
    through = SubsetTable(adjacency, groups, ()).costs[-1].copy()
    levels, size = np.sort(through[np.isfinite(through)]), _FIRST_VERTICES
    while True:
        most = levels[size] * (1 + ROUNDING) if size < len(levels) - 1 else np.inf
        region = Subgraph.induced(
            adjacency, groups, np.flatnonzero(through < most * (1 + ROUNDING) + 1e-300)
        )
        found = []
        for cost, root, edges in _Ranking(region, spend).trees(through[region.vertices], most):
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
    def __init__(self, region: Subgraph, spend: Spender) -> None:
        self._adjacency, self._groups, self._spend = region.adjacency, region.groups, spend
        self._masks = [0] * region.adjacency.n_vertices
        for bit, group in enumerate(region.groups):
            for member in group.tolist():
                self._masks[member] |= 1 << bit

    def trees(
        self, through: np.ndarray, most: float
    ) -> Iterator[tuple[float, int, tuple[Edge, ...]]]:
        """Cheapest first. A part is solved only once its parent's bound is the least."""
        turns, roots = count(0, -1), self._groups[0].tolist()
        waiting: list[tuple[float, int, _Part, list[tuple[Edge, float]] | None]] = []
        for place, root in enumerate(roots):
            heappush(waiting, (through[root], next(turns), _Part(root, tuple(roots[:place])), None))
        while waiting and waiting[0][0] <= most:
            bound, _, part, more = heappop(waiting)
            if more is None:
                own, more = self._solved(part)
                if own < np.inf:
                    own = bound if own <= bound * (1 + ROUNDING) else own
                    heappush(waiting, (own, next(turns), part, more))
                continue
            held = {part.root, *chain(*part.edges)}
            for edge, cost in more:
                if edge[1] in held:
                    heappush(waiting, (bound, next(turns), part, None))
                    break
                heappush(
                    waiting,
                    (bound, next(turns), part._replace(avoided=part.avoided | {edge}), None),
                )
                held.add(edge[1])
                part = part._replace(edges=(*part.edges, edge), cost=part.cost + cost)
            else:
                if not self._useless_leaves(part):
                    yield part.cost, part.root, part.edges

    def _useless_leaves(self, part: _Part) -> list[int]:
        degrees = Counter(chain(*part.edges))
        once = twice = 0
        for vertex in degrees:
            once, twice = once | self._masks[vertex], twice | once & self._masks[vertex]
        return [v for v, degree in degrees.items() if degree == 1 and not self._masks[v] & ~twice]

    def _solved(self, part: _Part) -> tuple[float, list[tuple[Edge, float]]]:
        """The bound, and the edges of its branches, each after the one that leads to it."""
        held = list({part.root, *chain(*part.edges)})
        met = int(np.bitwise_or.reduce([self._masks[vertex] for vertex in held]))
        groups = [group for bit, group in enumerate(self._groups) if not met >> bit & 1]
        if len(leaves := self._useless_leaves(part)) > len(groups):
            return np.inf, []
        offsets, neighbours, costs, _ = self._adjacency
        self._spend(len(groups), len(offsets), len(neighbours))
        table = SubsetTable(self._adjacency, groups, [*held, *part.banned])
        branches = {}  # from each vertex, for each set of groups: the cost, and the first arc
        for vertex in held:
            slots = np.arange(offsets[vertex], offsets[vertex + 1])
            slots = slots[~np.isin(neighbours[slots], [b for a, b in part.avoided if a == vertex])]
            if len(slots):
                ways = table.costs[:, neighbours[slots]] + costs[slots]
                branches[vertex] = list(
                    zip(ways.min(axis=1).tolist(), slots[ways.argmin(axis=1)].tolist(), strict=True)
                )
        full = len(table.costs) - 1
        anywhere = [
            min(((*own[s], v) for v, own in branches.items()), default=(np.inf, 0, 0))
            for s in range(full + 1)
        ]
        plans: list[tuple[float, tuple[tuple[int, int, int], ...]]] = [(0.0, ())]
        for wanted in range(1, full + 1):
            plans.append(_best_split(wanted, plans, anywhere))
        for leaf in leaves:
            own = [(*way, leaf) for way in branches.get(leaf, [(np.inf, 0)] * (full + 1))]
            plans = [_best_split(wanted, plans, own) for wanted in range(full + 1)]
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
