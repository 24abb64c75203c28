"""What a query found, as the members to show and the graph's triples for each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.runner import QueryResult, Runner
from kg_retriever.query.support import Support


class Member(NamedTuple):
    vertex: int
    triples: list[int]  # why it is one. The first names it; with none, only its name can be given
    figure: float | None = None  # the count, sum or mean by which it was ranked


class Members(NamedTuple):
    first: list[Member]
    total: int
    more: list[list[int]]  # the facts of further members that share a value with a shown one


def members_of(
    select: Select, outcome: QueryResult, runner: Runner, most: int, likely: np.ndarray
) -> Members:
    """The first `most`. Where the query gives no order, the `likely` vertices go first."""
    support, store, more = Support(runner), runner.schema.store, {}
    whole, is_added_up = select._replace(aggregate=""), select.aggregate in ("sum", "mean")
    if is_added_up:
        vertices = outcome.members[runner.holds(outcome.members, Test(Measure(select.path)))]
    else:
        is_counted = select.aggregate == "count" and not (select.path or select.top)
        vertices = runner.first(whole, most) if is_counted else outcome.ends
    first = vertices[:most]
    if len(vertices) > most and not select.top and len(likely):
        ranks = np.append(np.arange(len(likely)), len(likely))
        order = likely.argsort(kind="stable")
        positions = order.take(likely.searchsorted(vertices, sorter=order), mode="clip")
        positions[likely[positions] != vertices] = -1
        first = vertices[ranks[positions].argsort(kind="stable")[:most]]
    reasons = support.of_values(select, first) if is_added_up else support.of_set(whole, first)
    if len(select.path) == 1 and not select.aggregate and len(outcome.members) > 1:
        more = support.of_values(select, outcome.members[:most])
    figures = [None] * len(first)
    if select.top and select.top.measure.aggregate and not select.path:
        figures = runner.measured(first, select.top.measure).tolist()

    def in_the_graph(triples: list[int]) -> list[int]:
        return list(dict.fromkeys(map(store.own_triple, triples)))

    members = [
        Member(
            vertex,
            in_the_graph(reasons.get(vertex, []) or _fact_that_names(runner, vertex)),
            figure,
        )
        for vertex, figure in zip(first.tolist(), figures, strict=True)
    ]
    total = int(outcome.number or 0) if select.aggregate == "count" else len(vertices)
    return Members(members, total, list(map(in_the_graph, more.values())))


def _fact_that_names(runner: Runner, vertex: int) -> list[int]:
    """An edge's record or a link table's row has no name, so one of its facts stands for it."""
    schema, (offsets, _, _, triples) = runner.schema, runner.schema.store.incidence
    base = schema.bases.item(vertex)
    is_link = base >= 0 and schema.is_link(schema.kinds[base])
    return (
        [triples.item(offsets[vertex])] if is_link and offsets[vertex] < offsets[vertex + 1] else []
    )
