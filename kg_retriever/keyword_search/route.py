"""The cheapest way past a member of each group: problem 12 of the survey."""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.budgets import Budget, budgeted
from kg_retriever.keyword_search.keyword_graph import MOST_CELLS, KeywordGraph, SearchTooLarge
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.paths import alone
from kg_retriever.support.jit import Int, kernel

EXACT_GROUPS = 12
_WORK_A_LABEL = 5_000
_ARCS_A_STEP = 2  # units of work for each arc of a search with a heap
_SLACK = 1 + 1e-9
_GREEDY = (
    "Past the limit of groups or work, so it goes to the nearest member next, and may cost more."
)
_NOT_CHEAPEST = (
    "Past the limit of work: this route spends least of the budget, and may not be cheapest."
)


class _Stops(NamedTuple):
    """Where a route must start, pass and end."""

    first: int
    last: int
    groups: list[np.ndarray]
    masks: np.ndarray  # for each vertex, a bit for each group that it is in


class _Walk(NamedTuple):
    vertex: int
    needed: int  # the groups that it has yet to meet
    cost: float
    spent: float  # of the budget
    slot: int  # its last arc
    before: _Walk | None


def route(
    index: KGIndex,
    start: str,
    end: str,
    groups: Sequence[Sequence[str]],
    budget: Budget | None = None,
) -> list[Result]:
    """Find the cheapest walk from `start` to `end` that meets a member of each group, in any order.

    It is exact for up to 12 groups. Past that or the limit of work it goes to the nearest member
    next, and says so.

    Args:
        index: The graph, with its edge costs.
        start: An entity's id.
        end: An entity's id, which may be the start's.
        groups: Lists of entity ids.
        budget: A limit on the sum of a second property of the edges: `("minutes", 30)`, or just the
            number if they have only one. Edges that lack it are not used.

    Returns:
        One result. Its entities are the stops in their order, its nodes the whole walk, and its
            score the cost.

    Raises:
        KGRetrieverError: For an unknown id or property, and with a budget past 12 groups or the
            limit of work.

    Examples:
        >>> route(index, "Jaws", "Meg Ryan", [["Tom Hanks"]])[0].nodes[-1]
        'Meg Ryan'
    """
    graph = KeywordGraph(index)
    first, last = graph.vertex(start), graph.vertex(end)
    sets = [] if isinstance(groups, list | tuple) and not groups else graph.groups(groups)
    reach = graph.row(alone(first))
    if any(reach[group].min() == np.inf for group in (*sets, alone(last))):
        return []
    try:
        if len(sets) > EXACT_GROUPS:
            raise SearchTooLarge
        masks = np.zeros(len(reach), np.int64)
        for bit, group in enumerate(sets):
            masks[group[np.isfinite(reach[group])]] |= 1 << bit
        stops = _Stops(first, last, sets, masks)
        if budget is not None:
            return _within_budget(graph, stops, budget)
        steps = _search(graph, stops, _Remaining(graph, graph.adjacency, stops))
        return [_result(graph, sets, [step.vertex for step in steps], None, steps[-1].cost, "")]
    except SearchTooLarge:
        if budget is not None:
            raise
    graph.work, walk, cost = 0, [first], 0.0
    while needed := [group for group in sets if not np.isin(walk, group).any()]:
        members = np.unique(np.concatenate(needed))
        distances = graph.towards(walk[-1], members, 1)
        cost += distances.min()
        walk += graph.paths(walk[-1], [members.item(distances.argmin())])[0][1:]
    cost += graph.towards(walk[-1], alone(last), 1)[0]
    return [_result(graph, sets, walk + graph.paths(walk[-1], [last])[0][1:], None, cost, _GREEDY)]


def _within_budget(graph: KeywordGraph, stops: _Stops, budget: Budget) -> list[Result]:
    name, limit, costs, amounts, triples, n_unusable = budgeted(graph.index, budget)
    to_spend, to_pay = _Remaining(graph, amounts, stops), _Remaining(graph, costs, stops)
    if to_spend.least > min(limit * _SLACK, 1e308):
        return []
    # The route that spends least is within the budget, so it bounds the cost of the best.
    steps, caveat = _search(graph, stops, to_spend), ""
    known = costs.costs[[step.slot for step in steps[1:]]].sum()
    try:
        steps = _search(graph, stops, to_pay, known, (to_spend, limit))
    except SearchTooLarge:
        caveat = _NOT_CHEAPEST
    slots, walk = [step.slot for step in steps[1:]], [step.vertex for step in steps]
    cost = costs.costs[slots].sum()
    result = _result(graph, stops.groups, walk, triples[slots].tolist(), cost, caveat)
    if n_unusable:
        result.warnings.append(f"Edges that have no {name!r} were not used: {n_unusable:,}.")
    return [result]


def _search(
    graph: KeywordGraph,
    stops: _Stops,
    to_pay: _Remaining,
    most_cost: float | None = None,
    budget: tuple[_Remaining, float] | None = None,
) -> list[_Walk]:
    """The cheapest walk by A*, step by step. A walk is passed over if a cheaper one to the same
    state has used no more of the budget."""
    offsets, neighbours, costs, _ = to_pay.network
    if most_cost is None:
        graph.work, most_cost = 0, to_pay.least
    walks = [_Walk(stops.first, to_pay.needed_at_first, 0.0, 0.0, -1, None)]
    waiting, least_spent = [(0.0, 0, 0.0, 0)], dict[tuple[int, int], float]()
    while (walk := walks[heappop(waiting)[-1]]).needed or walk.vertex != stops.last:
        if walk.spent >= least_spent.get((walk.vertex, walk.needed), np.inf):
            continue
        least_spent[walk.vertex, walk.needed] = walk.spent
        slots = np.arange(offsets[walk.vertex], offsets[walk.vertex + 1])
        cost, rest = walk.cost + costs[slots], to_pay.row(walk.needed)[neighbours[slots]]
        spent, fits = np.zeros(len(slots)), cost + rest <= most_cost * _SLACK
        if budget is not None:
            to_spend, limit = budget
            spent = walk.spent + to_spend.network.costs[slots]
            fits &= spent + to_spend.row(walk.needed)[neighbours[slots]] <= limit * _SLACK
        graph.spend(_WORK_A_LABEL * (2 + fits.sum() / 4))
        for i in np.flatnonzero(fits).tolist():
            slot, vertex = slots.item(i), neighbours.item(slots[i])
            needed = walk.needed & ~stops.masks.item(vertex)
            total = float(f"{cost[i] + rest[i]:.11g}")  # rounded, so that ties are ties
            heappush(waiting, (total, needed.bit_count(), rest.item(i), len(walks)))
            walks.append(_Walk(vertex, needed, cost.item(i), spent.item(i), slot, walk))
    steps = [walk]
    while steps[-1].before:
        steps.append(steps[-1].before)
    return steps[::-1]


def _result(
    graph: KeywordGraph,
    sets: list[np.ndarray],
    walk: list[int],
    triples: list[int] | None,
    cost: float,
    caveat: str,
) -> Result:
    stops = [walk[i] for i in sorted(int(np.isin(walk, group).argmax()) for group in sets)]
    title = f"The stops of a route that costs {cost:g}, in order"
    return graph.result(title, dict.fromkeys(stops), [walk], cost, caveat, walk=(walk, triples))


class _Remaining:
    """A*'s heuristic: the least cost to visit a set of groups, which is a bit mask, and then `end`.

    Held and Karp's table covers only the groups' members. It is filled from their distance matrix
    or, if they are many, by one search for each set. A row for all vertices is made on first use.
    """

    def __init__(self, graph: KeywordGraph, network: Adjacency, stops: _Stops) -> None:
        self._graph, self.network, self._members = graph, network, np.flatnonzero(stops.masks)
        self._masks, self._rows = stops.masks[self._members], {0: self._spread(stops.last, 0.0)}
        members, size, n_sets = self._members, len(self._members), 1 << len(stops.groups)
        if size * n_sets > MOST_CELLS:
            raise SearchTooLarge
        self._table = np.empty((n_sets, size))
        self._table[0], arcs = self._rows[0][members], len(network.neighbours) + 3_000
        matrix_work = n_sets * size * size / 16
        if size * size <= MOST_CELLS and size * arcs + matrix_work < n_sets * arcs * _ARCS_A_STEP:
            graph.spend(matrix_work)
            if network is graph.adjacency:
                apart = graph.between(members, members)
            else:
                apart = np.reshape([self._spread(v, 0.0)[members] for v in members], (size, size))
            _held_karp(apart, self._masks, self._table)
        else:
            for needed in range(1, n_sets - 1):
                self._table[needed] = self._searched(needed)[members]
        self.needed_at_first = (n_sets - 1) & ~stops.masks.item(stops.first)
        self.least = self.row(self.needed_at_first).item(stops.first)

    def row(self, needed: int) -> np.ndarray:
        if needed not in self._rows:
            if len(self._rows) * self.network.n_vertices > MOST_CELLS:
                self._rows = {0: self._rows[0]}
            self._rows[needed] = self._searched(needed)
        return self._rows[needed]

    def _searched(self, needed: int) -> np.ndarray:
        rows = np.flatnonzero(self._masks & needed)
        return self._spread(self._members[rows], self._table[needed & ~self._masks[rows], rows])

    def _spread(self, vertices: Int | np.ndarray, values: np.ndarray | float) -> np.ndarray:
        row = np.full(self.network.n_vertices, np.inf)
        self._graph.spend(_ARCS_A_STEP * len(self.network.neighbours) + len(row))
        row[vertices] = values
        spread(*self.network[:3], row)
        return row


@kernel
def _held_karp(apart: np.ndarray, masks: np.ndarray, table: np.ndarray) -> None:
    for needed in range(1, len(table)):
        row = table[needed]
        row[:] = np.inf
        for first in range(len(masks)):
            if masks[first] & needed:
                rest, distances = table[needed & ~masks[first], first], apart[first]
                for member in range(len(row)):
                    row[member] = min(row[member], distances[member] + rest)
