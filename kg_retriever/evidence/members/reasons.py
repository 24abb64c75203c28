"""What a query found, as the members to show and the graph's triples for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.items import Evidence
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
    select: Select, result: QueryResult, runner: Runner, most: int, ranked: Sequence[Evidence]
) -> Members:
    """The first `most`. Where the query gives no order, those that `ranked` reaches go first."""
    support, store, more = Support(runner), runner.schema.store, {}
    whole, is_added_up = select._replace(aggregate=""), select.aggregate in ("sum", "mean")
    if is_added_up:
        vertices = result.members[runner.holds(result.members, Test(Measure(select.path)))]
    else:
        is_counted = select.aggregate == "count" and not (select.path or select.top)
        vertices = runner.first(whole, most) if is_counted else result.ends
    first = vertices[:most]
    if len(vertices) > most and not select.top:
        reached = np.array([end for item in ranked for end in item.ends(store.graph.columns)], int)
        likely = reached[np.isin(reached, vertices)].tolist()
        first = np.array([*dict.fromkeys(likely + first.tolist())][:most], vertices.dtype)
    reasons = support.of_values(select, first) if is_added_up else support.of_set(whole, first)
    if len(select.path) == 1 and not select.aggregate and len(result.members) > 1:
        more = support.of_values(select, result.members[:most])
    figures = [None] * len(first)
    if select.top and select.top.measure.aggregate and not select.path:
        figures = runner.measured(first, select.top.measure).tolist()

    def in_the_graph(triples: list[int]) -> list[int]:
        return list(dict.fromkeys(map(store.own_triple, triples)))

    members = []
    for vertex, figure in zip(first.tolist(), figures, strict=True):
        triples = reasons.get(vertex) or _fact_that_names(runner, vertex)
        members.append(Member(vertex, in_the_graph(triples), figure))
    total = int(result.number or 0) if select.aggregate == "count" else len(vertices)
    return Members(members, total, list(map(in_the_graph, more.values())))


def _fact_that_names(runner: Runner, vertex: int) -> list[int]:
    """An edge's record or a link table's row has no name, so one of its facts stands for it."""
    schema, (offsets, _, _, triples) = runner.schema, runner.schema.store.incidence
    base = schema.bases.item(vertex)
    is_link = base >= 0 and schema.is_link(schema.types[base])
    return triples[offsets[vertex] : offsets[vertex + 1]][:1].tolist() if is_link else []
