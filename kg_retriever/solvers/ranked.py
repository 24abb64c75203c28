"""The true k cheapest trees without useless leaves, by Lawler's partitioning.

A subproblem is the set of trees that contain some subtree and avoid some edges and vertices. Its
lower bound is the cheapest way to add branches to that subtree so that all groups are met and each
useless leaf gets a branch. The edges of those branches then partition the subproblem. Two branches
may overlap, or a useless leaf may remain: that solution is skipped, but is partitioned all the
same.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain, count, islice
from time import monotonic
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import ROUNDING, Edge
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.subgraph import Subgraph, induced
from kg_retriever.solvers.trees import edge_cost
from kg_retriever.support.jit import kernel

_FIRST_VERTICES = 64
_MOST_WORK = 5e9  # about half a minute
_CELL_BYTES = 16

# A cost, and the branches that make it up: the set of groups of each, and its first edge.
_Plan = tuple[float, tuple[tuple[int, Edge], ...]]


class _Subproblem(NamedTuple):
    root: int
    banned: tuple[int, ...]  # the roots of earlier subproblems
    edges: tuple[Edge, ...] = ()  # each from a vertex of the tree to a new one
    cost: float = 0.0
    avoided: frozenset[Edge] = frozenset()


def cheapest_trees(problem: Problem, memory: int, stop_at: float) -> list[Solution]:
    """Ranks trees among the vertices that the cheapest ones can use, and widens that as needed."""
    adjacency, groups = problem.adjacency, sorted(problem.groups, key=len)
    tables = _SubsetTables(problem.top_k, memory, stop_at)
    through = tables.fill(adjacency, groups, [])[0][-1].copy()  # the best tree through each vertex
    levels, size = np.sort(through[np.isfinite(through)]), _FIRST_VERTICES
    while True:
        most = levels[size] * (1 + ROUNDING) if size < len(levels) - 1 else np.inf
        vertices = np.flatnonzero(through < most * (1 + ROUNDING) + 1e-300)
        region, found = induced(adjacency, groups, vertices), []
        for tree in islice(_Ranking(region, tables).trees(through[vertices], most), problem.top_k):
            edges = np.array(tree.edges, np.int32).reshape(-1, 2)
            optimal = tree.cost <= levels[0] * (1 + ROUNDING)
            found.append(region.lift(Solution(tree.root, edges, levels[0], optimal)))
        if len(found) == problem.top_k or most == np.inf:
            return found
        size = 4 * max(size, len(vertices))


class _SubsetTables:
    """Fills Dreyfus-Wagner tables, until a limit of time, work or memory is passed."""

    def __init__(self, top_k: int, memory: int, stop_at: float) -> None:
        self._top_k, self._memory, self._stop_at, self._work = top_k, memory, stop_at, 0

    def fill(
        self, adjacency: Adjacency, groups: Sequence[np.ndarray], blocked: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each set of groups and each root: the cost of the cheapest tree that passes no
        `blocked` vertex, and the subset that was merged in, or `~v` for an edge to the vertex v."""
        g, n = len(groups), adjacency.n_vertices
        self._work += 30_000 + 3**g * (n // 4 + 50) + 2**g * 2 * len(adjacency.neighbours)
        is_late = monotonic() > self._stop_at
        if is_late or self._work > _MOST_WORK or _CELL_BYTES * n << g > self._memory:
            raise KGRetrieverError(
                f"The {self._top_k} cheapest trees are past the limit of "
                f"{'time' if is_late else 'work or memory'}. Ask for fewer trees or groups, or "
                "use solver='dpbf' or 'banks', which may miss some."
            )
        table, is_blocked = np.full((1 << g, n), np.inf), np.zeros(n, np.bool_)
        is_blocked[blocked] = True
        for bit, group in enumerate(groups):
            table[1 << bit, group[~is_blocked[group]]] = 0
        return table, _dreyfus_wagner(adjacency, is_blocked, table)


class _Ranking:
    def __init__(self, region: Subgraph, tables: _SubsetTables) -> None:
        self._adjacency, self._groups, self._tables = region.adjacency, region.groups, tables
        self._members = [set(group.tolist()) for group in region.groups]

    def trees(self, through: np.ndarray, most: float) -> Iterator[_Subproblem]:
        """Cheapest first. A subproblem is solved only once its parent's bound is the least."""
        turns, roots = count(0, -1), self._groups[0].tolist()
        waiting: list[tuple[float, int, _Subproblem, list[Edge] | None]] = []

        def add(bound: float, part: _Subproblem, additions: list[Edge] | None = None) -> None:
            heappush(waiting, (bound, next(turns), part, additions))

        for i, root in enumerate(roots):
            add(through[root], _Subproblem(root, tuple(roots[:i])))
        while waiting and waiting[0][0] <= most:
            bound, _, part, additions = heappop(waiting)
            if additions is None:
                least, additions = self._solved(part)
                if least < np.inf:
                    add(bound if least <= bound * (1 + ROUNDING) else least, part, additions)
                continue
            in_tree = {part.root, *chain(*part.edges)}
            for edge in additions:
                if edge[1] in in_tree:
                    add(bound, part)
                    break
                add(bound, part._replace(avoided=part.avoided | {edge}))
                in_tree.add(edge[1])
                cost = part.cost + edge_cost(self._adjacency, *edge)
                part = part._replace(edges=(*part.edges, edge), cost=cost)
            else:
                if not self._useless_leaves(part):
                    yield part

    def _useless_leaves(self, part: _Subproblem) -> list[int]:
        degrees = Counter(chain(*part.edges))
        touched = [members.intersection(degrees) for members in self._members]
        return [v for v, degree in degrees.items() if degree == 1 and {v} not in touched]

    def _solved(self, part: _Subproblem) -> tuple[float, list[Edge]]:
        """The subproblem's lower bound, and the edges to add, each after its parent edge."""
        in_tree, leaves = {part.root, *chain(*part.edges)}, self._useless_leaves(part)
        groups = [
            self._groups[i] for i, group in enumerate(self._members) if group.isdisjoint(in_tree)
        ]
        if len(leaves) > len(groups):
            return np.inf, []
        table, origins = self._tables.fill(self._adjacency, groups, [*in_tree, *part.banned])
        branches = {vertex: self._branches(part, table, vertex) for vertex in in_tree}
        anywhere = [min(options) for options in zip(*branches.values(), strict=True)]
        plans: list[_Plan] = [(0.0, ())]
        for subset in range(1, len(table)):
            plans.append(_best_split(subset, plans, anywhere))
        for leaf in leaves:
            plans = [_best_split(subset, plans, branches[leaf]) for subset in range(len(table))]
        cost, plan = plans[-1]
        edges = [edge for _, edge in plan]
        stack = [(subset, edge[1]) for subset, edge in plan]
        while stack:
            subset, vertex = stack.pop()
            origin = origins.item(subset, vertex)
            if origin > 0:
                stack += [(origin, vertex), (subset ^ origin, vertex)]
            elif origin:
                edges.append((vertex, ~origin))
                stack.append((subset, ~origin))
        return part.cost + cost, edges

    def _branches(
        self, part: _Subproblem, table: np.ndarray, vertex: int
    ) -> list[tuple[float, Edge]]:
        """For each set of groups, the cost and first edge of the cheapest branch from `vertex`."""
        offsets, neighbours, costs, _ = self._adjacency
        slots = np.arange(offsets[vertex], offsets[vertex + 1])
        slots = slots[~np.isin(neighbours[slots], [v for u, v in part.avoided if u == vertex])]
        if not len(slots):
            return [(np.inf, (vertex, vertex))] * len(table)
        totals = table[:, neighbours[slots]] + costs[slots]
        edges = [(vertex, end) for end in neighbours[slots[totals.argmin(axis=1)]].tolist()]
        return list(zip(totals.min(axis=1).tolist(), edges, strict=True))


def _best_split(subset: int, plans: list[_Plan], branches: list[tuple[float, Edge]]) -> _Plan:
    """One branch for some of the groups of `subset`, and a known plan for the rest."""
    best, chosen, side = np.inf, 0, subset
    while side:
        if (cost := branches[side][0] + plans[subset ^ side][0]) < best:
            best, chosen = cost, side
        side = (side - 1) & subset
    return best, ((chosen, branches[chosen][1]), *plans[subset ^ chosen][1]) if chosen else ()


@kernel
def _dreyfus_wagner(adjacency: Adjacency, is_blocked: np.ndarray, table: np.ndarray) -> np.ndarray:
    """For each subset in turn: merge smaller trees at each vertex, then run Dijkstra's search."""
    offsets, neighbours, costs, _ = adjacency
    origins, room = np.zeros(table.shape, np.int64), len(offsets) + len(neighbours)
    keys, items = np.empty(room), np.empty(room, np.int64)
    for subset in range(1, len(table)):
        row, made, size = table[subset], origins[subset], np.int64(0)
        side = rest = subset & (subset - 1)
        while side:
            for vertex in range(len(row)):
                merged = table[side, vertex] + table[subset ^ side, vertex]
                if merged < row[vertex]:
                    row[vertex], made[vertex] = merged, side
            side = (side - 1) & rest
        for vertex in range(len(row)):
            if row[vertex] < np.inf:
                sift_up(keys, items, size, row[vertex], vertex)
                size += 1
        while size:
            distance, near = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            if distance > row[near]:
                continue
            for slot in range(offsets[near], offsets[near + 1]):
                far, through = np.int64(neighbours[slot]), distance + costs[slot]
                if through < row[far] and not is_blocked[far]:
                    row[far], made[far] = through, ~near
                    sift_up(keys, items, size, through, far)
                    size += 1
    return origins
