"""From a graph's columns back to a draft, for changes that would renumber it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from kg_retriever.graph import claims
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.draft import Draft


def draft_of(columns: Columns, renamed_sources: Mapping[str, str] | None = None) -> Draft:
    """What each source said stays apart, so that filters still work on the result."""
    draft, renamed = Draft(), renamed_sources or {}

    def notes(claim: Claim) -> dict[str, Any]:
        sources = [renamed.get(source, source) for source in claim.get("sources", ())]
        return {name: claim[name] for name in claim if name != "costs"} | {"sources": sources}

    for triple, is_literal in enumerate((columns.tails >= columns.n_entities).tolist()):
        for claim in claims.of_triple(columns, triple):
            cost = min(claim.get("costs", ()), default=math.nan)
            draft.add_triple(*columns.triple(triple), literal=is_literal, cost=cost, **notes(claim))
    for vertex in range(columns.n_entities):
        for claim in claims.of_entity(columns, vertex):
            if any(claim.values()):
                draft.add_entity(columns.ids[vertex], **notes(claim))
    for number, relation in enumerate(columns.relation_ids):
        for claim in claims.of_relation(columns, number):
            if any(claim.values()):
                draft.add_relation(relation, **notes(claim))
        if traits := columns.relation_traits.get(number):
            draft.add_relation(relation, traits=traits)
    draft.flush()
    return draft
