"""The order in which a query's members and the ranked evidence are given room in the context."""

from __future__ import annotations

from collections import defaultdict

from kg_retriever.context.rows import RowFolder
from kg_retriever.context.statement import AnswerStatement
from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.members.reasons import Member
from kg_retriever.graph.columns import Columns

_FEW = 10  # so few answers to a look-up are shown with their whole paths, or not at all


def ordered(
    statement: AnswerStatement,
    ranked: list[Evidence],
    columns: Columns,
    folder: RowFolder,
    budget: int,
) -> list[Evidence]:
    """Members come before side facts. If their whole reasons do not fit, but one fact for each
    does, each gets that first."""
    members = [member for member in statement.members.first if member.triples]
    room = budget - (len(statement.members.first) - len(members))
    kind = "path" if statement.is_lookup else "member"
    whole = [Evidence(kind, member.triples) for member in members]
    more = [Evidence(kind, triples) for triples in statement.members.more]
    if statement.is_lookup:
        ways = _ways_to(members, ranked, columns)
        if len(ways) == statement.members.total and not more:
            return ranked
        found = [item for item in ranked if any(item is way for way in ways.values())]
        whole = found + [
            item for m, item in zip(members, whole, strict=True) if m.vertex not in ways
        ]
    firsts = [Evidence(kind, member.triples[:1]) for member in members]
    size, least = (
        len(folder.completed(t for item in items for t in item.triples))
        for items in (whole, firsts)
    )
    can_be_whole = _FEW < len(members) == statement.members.total and least <= room
    is_thin = size > room and (can_be_whole or not statement.is_lookup)
    return [*(firsts if is_thin else ()), *_in_parts(whole, is_thin), *more, *ranked]


def _in_parts(items: list[Evidence], is_thin: bool) -> list[Evidence]:
    """One member's many facts, such as those that were counted, enter as far as they fit."""
    if is_thin and len(items) == 1:
        return [items[0]._replace(triples=[triple]) for triple in items[0].triples]
    return items


def _ways_to(
    members: list[Member], ranked: list[Evidence], columns: Columns
) -> dict[int, Evidence]:
    """For each member, a ranked item that reaches it by the relations of its own reasons."""
    holders = defaultdict(list)
    for item in ranked:
        relations = {columns.relations.item(triple) for triple in item.triples}
        for end in {ends.item(t) for t in item.triples for ends in (columns.heads, columns.tails)}:
            holders[end].append((item, relations))
    found: dict[int, Evidence] = {}
    for vertex, triples, _ in members:
        wanted = {columns.relations.item(triple) for triple in triples}
        for item, relations in holders[vertex]:
            is_alike = len(triples) > 1 and wanted <= relations and item.kind != "fact"
            if is_alike or set(triples) <= set(item.triples):
                found.setdefault(vertex, item)
    return found
