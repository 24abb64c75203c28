"""The steps that link a question once more, because of what a later stage has found.

Each runs at most once, only if its condition holds, and repeats only the stages that it names.
"""

from __future__ import annotations

from dataclasses import replace

from kg_retriever.answer.checks import Decision, Reason
from kg_retriever.evidence.passages.stage import entities_named_in, has_facts_to_show
from kg_retriever.query.plan import relations_of
from kg_retriever.stages.answer import read_as_query
from kg_retriever.stages.connect import connect_anchors, select_paths
from kg_retriever.stages.link import at_time, link_words
from kg_retriever.stages.paths import find_paths
from kg_retriever.stages.state import SearchState


def link_without_a_date(state: SearchState) -> SearchState:
    """A year was taken for the time to look at, but nothing that is asked for has dates.

    Then the year is part of a name or a value, as in "the films of 1993".
    """
    if not state.is_time_a_guess or _asked_relations(state) & state.graph.timeline.dated_relations:
        return state
    question = state.request.question  # with the words that were taken for the date
    undated = state.but(question=question, time=None, is_time_a_guess=False, context=None)
    return read_as_query(find_paths(link_words(undated)))


def link_described_entities(state: SearchState) -> SearchState:
    """The question describes an entity that it does not name, so that entity becomes the anchor."""
    if not (state.described and state.described.anchors):
        return state
    hints = state.request.extraction.hints
    linked = state.graph.linker.link_anchors(state.question, state.described.anchors, hints)
    relinked = state.but(
        linked=at_time(linked, state.time),
        anchor_indexes=(),
        decision=Decision(None, Reason.ABOUT_A_DESCRIPTION),
    )
    return find_paths(relinked, are_anchors_given=True)


def link_names_in_passages(state: SearchState) -> SearchState:
    """The question led to no fact, so the best passage leads to those of the entities it names."""
    if not (state.passages and state.wants_facts) or has_facts_to_show(state):
        return state
    if not (ids := entities_named_in(state.graph.linker, state.passages[0].row)):
        return state
    request = replace(state.request, entities=ids, keywords=None)
    start = SearchState(state.graph, request, state.question, state.time)
    found = select_paths(connect_anchors(find_paths(link_words(start))))
    evidence = [item._replace(origins=()) for item in found.evidence]
    return state.but(evidence=evidence, facts_follow_passages=True)


def _asked_relations(state: SearchState) -> set[int]:
    """Those of a likely query, or else those of the likeliest path."""
    if state.decision.reading and state.decision.is_likely:
        return relations_of(state.decision.reading.select)
    if not (state.patterns and len(state.patterns.patterns)):
        return set()
    best = state.patterns.chances.argmax()
    if state.walks and len(state.walks.paths):
        best = state.walks.paths[state.walks.chances[0].argmax()]
    return {step >> 1 for step in state.patterns.patterns[best, 1:].tolist() if step >= 0}
