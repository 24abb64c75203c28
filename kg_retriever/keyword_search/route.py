"""The cheapest way past a member of each group: problem 12 of the survey."""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.common.budgets import Budget, budgeted
from kg_retriever.keyword_search.common.remaining import Remaining
from kg_retriever.keyword_search.common.result import Result
from kg_retriever.keyword_search.common.space import KeywordGraph, SearchTooLarge
from kg_retriever.solvers.common.paths import alone

EXACT_GROUPS = 12
_WORK_A_LABEL = 5_000
_SLACK = 1 + 1e-9
_GREEDY = (
    "Past the limit of groups or work, so it goes to the nearest member next, and may cost more."
)
_NOT_CHEAPEST = (
    "Past the limit of work: this route spends least of the budget, and may not be cheapest."
)


class _RouteLabel(NamedTuple):
    vertex: int
    needed: int
    cost: float
    spent: float
    slot: int
    before: _RouteLabel | None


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
        origin = _RouteLabel(first, (1 << len(sets)) - 1 & ~masks.item(first), 0.0, 0.0, -1, None)
        if budget is not None:
            return _within_budget(graph, sets, masks, origin, last, budget)
        left = Remaining(graph, graph.adjacency, masks, len(sets), last, graph.between)
        graph.work, least = 0, left.row(origin.needed)[first]
        labels = _search(graph, masks, origin, last, (graph.adjacency, left, least))
        return [_result(graph, sets, [stop.vertex for stop in labels], None, labels[-1].cost, "")]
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


def _within_budget(
    graph: KeywordGraph,
    sets: list[np.ndarray],
    masks: np.ndarray,
    origin: _RouteLabel,
    last: int,
    budget: Budget,
) -> list[Result]:
    name, limit, costs, amounts, triples, n_unusable = budgeted(graph.index, budget)
    to_spend, to_pay = (
        Remaining(graph, network, masks, len(sets), last) for network in (amounts, costs)
    )
    if not (least := to_spend.row(origin.needed)[origin.vertex]) <= min(limit * _SLACK, 1e308):
        return []
    graph.work, caveat = 0, ""
    labels = _search(graph, masks, origin, last, (amounts, to_spend, least))
    known = costs.costs[[label.slot for label in labels[1:]]].sum()
    try:
        labels = _search(
            graph, masks, origin, last, (costs, to_pay, known), (amounts, to_spend, limit)
        )
    except SearchTooLarge:
        caveat = _NOT_CHEAPEST
    slots = [label.slot for label in labels[1:]]
    walk, cost = [label.vertex for label in labels], costs.costs[slots].sum()
    result = _result(graph, sets, walk, triples[slots].tolist(), cost, caveat)
    if n_unusable:
        result.warnings.append(f"Edges that have no {name!r} were not used: {n_unusable:,}.")
    return [result]


def _search(
    graph: KeywordGraph,
    masks: np.ndarray,
    origin: _RouteLabel,
    last: int,
    *measures: tuple[Adjacency, Remaining, float],
) -> list[_RouteLabel]:
    """A* on the first of `measures`, each a graph, its heuristic and a feasible limit.

    A label is dominated if a cheaper one in the same state has used no more of the budget.
    """
    offsets, neighbours = measures[0][0][:2]
    waiting, labels, least = [(0.0, 0, 0.0, 0)], [origin], dict[tuple[int, int], float]()
    while (label := labels[heappop(waiting)[-1]])[:2] != (last, 0):
        if label.spent >= least.get(label[:2], np.inf):
            continue
        least[label[:2]], slots = label.spent, np.arange(*offsets[label.vertex : label.vertex + 2])
        ends, sums = neighbours[slots], np.zeros((3, len(slots)))
        for row, (network, left, limit) in reversed(list(enumerate(measures))):
            sums[row], sums[2] = label[2 + row] + network.costs[slots], left.row(label.needed)[ends]
            sums[0, sums[row] + sums[2] > limit * _SLACK] = np.inf
            slots, ends, sums = (array[..., np.isfinite(sums[0])] for array in (slots, ends, sums))
        graph.spend(_WORK_A_LABEL * (2 + len(slots) / 4))
        for slot, vertex, (cost, spent, rest) in zip(
            slots.tolist(), ends.tolist(), sums.T.tolist(), strict=True
        ):
            needed = label.needed & ~masks.item(vertex)
            heappush(waiting, (float(f"{cost + rest:.11g}"), needed.bit_count(), rest, len(labels)))
            labels.append(_RouteLabel(vertex, needed, cost, spent, slot, label))
    way = [label]
    while way[-1].before:
        way.append(way[-1].before)
    return way[::-1]


def _result(
    graph: KeywordGraph,
    sets: list[np.ndarray],
    walk: list[int],
    triples: list[int] | None,
    cost: float,
    caveat: str,
) -> Result:
    stops = [
        walk[position] for position in sorted(int(np.isin(walk, group).argmax()) for group in sets)
    ]
    title = f"The stops of a route that costs {cost:g}, in order"
    return graph.result(title, dict.fromkeys(stops), [walk], cost, caveat, walk=(walk, triples))
