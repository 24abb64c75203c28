"""The view of one entity or value, with its neighbours to go on to."""

from __future__ import annotations

from typing import Any

from kg_retriever.context.findings import Anchor, Findings, Match, Piece
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.lookup import find_sorted
from kg_retriever.question.linking.linker import Linker
from kg_retriever.serving.entity_facts import entity_named, facts_at, in_turn, triples_by_step
from kg_retriever.serving.page.rendering import ROWS_PER_PAGE, View, picture_of

_FACTS_PER_RELATION = 12
_MOST_DRAWN = 24


def entity_values(linker: Linker, view: View) -> dict[str, Any]:
    """What entity.html shows. Its pages run over the relations, or over the facts of one."""
    graph, columns = linker.index.graph, linker.index.graph.columns
    vertex = _value_called(linker, view.value) if view.value else entity_named(linker, view.entity)
    id, label, steps = columns.ids[vertex], columns.label(vertex), triples_by_step(linker, vertex)
    page = slice((view.page - 1) * ROWS_PER_PAGE, view.page * ROWS_PER_PAGE)
    if view.relation:
        shown = {step: triples[page] for step, triples in steps.items() if step == view.relation}
    else:
        shown = {step: triples[:_FACTS_PER_RELATION] for step, triples in [*steps.items()][page]}

    facts = {s: facts_at(linker, vertex, some.tolist()) for s, some in shown.items() if len(some)}
    neighbours_first = sorted(in_turn(facts.values()), key=lambda fact: fact.tail_is_literal)
    drawn = Findings(
        label,
        pieces=[Piece("path", tuple(neighbours_first[:_MOST_DRAWN]), "")],
        anchors=[Anchor(label, (Match(id, label, 1.0),))],
    )
    return {
        "id": id,
        "label": label,
        "entity": None if view.value else graph.entity(id),
        "types": [] if view.value else list(filter(None, columns.types.get(vertex).split(", "))),
        "relations": [{"step": s, "total": len(steps[s]), "facts": facts[s]} for s in facts],
        "n_relations": len(steps),
        "picture": None if view.value else picture_of(drawn, view),
    }


def _value_called(linker: Linker, text: str) -> int:
    columns = linker.index.graph.columns
    vertex = find_sorted(columns.ids, [text], columns.n_entities, len(columns.ids)).item()
    if vertex < 0:
        raise KGRetrieverError(f"Nothing has the value {text[:200]!r}.")
    return int(vertex)
