"""Answers a question about the whole graph, such as "What are the main themes?"."""

from __future__ import annotations

from itertools import islice

from kg_retriever.evidence.overview.summary import overview
from kg_retriever.question.language.broad_questions import overview_words
from kg_retriever.question.language.english import stem
from kg_retriever.question.language.moments import given_period
from kg_retriever.stages.state import SearchState


def summarise(state: SearchState) -> SearchState:
    if not _asks_for_an_overview(state):
        return state
    graph, index, moment = state.graph, state.graph.index, state.settings.as_of
    if moment is not None and graph.has_entities and graph.timeline.dated_relations:
        index = graph.timeline.at(given_period(moment)).index
    pieces = overview(graph.linker, index, state.settings)
    return state.but(overview=list(islice(pieces, state.settings.max_triples)))


def _asks_for_an_overview(state: SearchState) -> bool:
    """False where "themes" or "topics" are a type or a relation of the graph."""
    linker, is_plain = state.graph.linker, state.request.needs_anchors and state.settings.evidence
    if not is_plain or (words := overview_words(state.question.words)) is None:
        return False
    if not state.graph.has_entities:
        return True
    types = {stem(kind.name.lower()) for kind in linker.schema.kinds}
    return not any(stem(w) in types or linker.schema_linker.is_relation_word(w) for w in words)
