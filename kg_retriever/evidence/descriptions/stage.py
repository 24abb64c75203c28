"""Finds what the question describes, and adds those descriptions or the ones it asks for."""

from __future__ import annotations

from dataclasses import replace

from kg_retriever.answer.checks import decide
from kg_retriever.evidence.descriptions.matching import described
from kg_retriever.evidence.items import Evidence
from kg_retriever.graph.columns import Columns
from kg_retriever.question.language.broad_questions import asks_what_it_is
from kg_retriever.question.language.grammar import answer_noun
from kg_retriever.question.linking.mentions import positions_of_all
from kg_retriever.stages.state import SearchState

_MORE_DESCRIBED = "{:,} more descriptions hold these words as well, and are not shown."
_MOST_DEFINED = 4


def search_descriptions(state: SearchState) -> SearchState:
    """Looks for the words that no name, relation or stated query explains."""
    request, reading = state.request, state.decision.reading
    if not (state.index.has_descriptions and state.settings.evidence) or request.query:
        return state
    may_guess = request.needs_anchors
    named = [anchor for anchor in state.anchors if not may_guess or anchor.way != "topic"]
    explained: set[int] = set()
    if reading and state.decision.is_stated:  # which also explains the noun that is asked for
        noun = answer_noun(state.question.words, positions_of_all(named))
        explained = {*reading.claimed, *([] if noun is None else [noun])}
    spans = (state.question.locate(n.written) for n in state.missing_names() if not n.stand_ins)
    unknown = [range(*span) for span in spans if span]
    hits = described(state.graph.linker, state.question, state.linked, named, explained, unknown)
    if hits is None:
        return state
    found = state.but(described=hits if may_guess else replace(hits, anchors=None))
    return found.but(decision=decide(reading, found.case())) if reading else found


def add_descriptions(state: SearchState) -> SearchState:
    """Descriptions go first if the question is about them, and otherwise last."""
    hits, definitions = state.described, _definitions(state)
    if not (state.has_a_subject and (hits or definitions)):
        return state
    added = [*definitions, *(hits.evidence if hits else ())]
    is_first = bool(definitions or (hits and hits.is_the_point))
    remarks = [_MORE_DESCRIBED.format(hits.n_more)] if hits and hits.n_more else []
    others = state.evidence
    if definitions:
        said = state.columns.descriptions.get(definitions[0].vertex)
        others = [item for item in others if not _repeats(item, said, state.columns)]
    return state.but(
        evidence=[*added, *others] if is_first else [*others, *added],
        remarks=(*state.remarks, *remarks),
    )


def _repeats(item: Evidence, description: str, columns: Columns) -> bool:
    """True if `item` is a single fact whose value is already quoted in the description."""
    if len(item.triples) != 1 or (tail := columns.tails.item(item.triples[0])) < columns.n_entities:
        return False
    return len((text := columns.ids[tail]).split()) > 3 and text in description


def _definitions(state: SearchState) -> list[Evidence]:
    """The anchors' descriptions, for "What is X?". Each namesake that is shown gets its own."""
    columns, words, named = state.columns, state.question.words, positions_of_all(state.anchors)
    if not (state.settings.evidence and asks_what_it_is(words, named)):
        return []
    if len(state.anchors) > 1 and len(named) == len(words):
        return []  # bare keywords ask for their connection
    origins = [
        *state.anchor_origins,
        *(origin for item in state.evidence for origin in item.origins),
    ]
    return [
        Evidence("description", [], ((position, vertex),), vertex)
        for position, vertex in list(dict.fromkeys(origins))[:_MOST_DEFINED]
        if position in state.anchor_places and vertex < columns.n_entities
        if columns.descriptions.get(vertex) or columns.types.get(vertex)
    ]
