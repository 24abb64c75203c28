"""Link: from the words of a question to entities and relations, as they were at the time asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from kg_retriever.answer.time import Time
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.values import DATE
from kg_retriever.question.language.moments import asked_moment, given_period
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.mentions import given_mentions
from kg_retriever.stages.state import SearchState

_NO_DATES = "No fact of the graph has a start or an end date, so as_of changes nothing."


def link(state: SearchState) -> SearchState:
    return link_words(_with_time(state)) if state.wants_facts else state


def link_words(state: SearchState) -> SearchState:
    request, question, linker = state.request, state.question, state.graph.linker
    if request.has_a_query:
        return state
    if request.needs_anchors:
        spelled = linker.mentions(question, request.extraction.keywords)
    else:
        keywords, entities = request.keywords or (), request.entities or ()
        spelled = given_mentions(question, linker.matcher, keywords, entities)
    found = linker.link(question, spelled, not request.needs_anchors, request.extraction.hints)
    warnings = (*request.extraction.warnings, *found.warnings, *state.warnings)
    return state.but(
        spelled=spelled,
        mentions=found.mentions,
        linked=at_time(found.linked, state.time),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def at_time(linked: LinkedQuestion | None, time: Time | None) -> LinkedQuestion | None:
    """With the index of that time, so that its paths follow only the facts that held then."""
    return replace(linked, index=time.index) if linked and time else linked


def _with_time(state: SearchState) -> SearchState:
    """The caller's `as_of` goes before a query's, and that before a date in the question."""
    request, timeline = state.request, state.graph.timeline
    moment = request.settings.as_of
    if moment is None and isinstance(request.query, Mapping):
        moment = request.query.get("as_of")
    if moment is not None:
        period = given_period(moment)
        if timeline.dated_relations:
            return state.but(time=timeline.at(period))
        return state.but(warnings=(_NO_DATES,))
    if not request.has_a_query and timeline.dated_relations:
        asked = asked_moment(state.question, state.graph.parser.operators(state.question))
        if asked and (asked[0] == "now" or not _names_a_date_column(state, asked[1])):
            time = timeline.at(given_period(asked[0]))
            return state.but(question=asked[1], time=time, is_time_a_guess=asked[0] != "now")
    return state


def _names_a_date_column(state: SearchState, question: Parse) -> bool:
    """Then "in 2017" is a condition on that column, and no time at which to look at the graph."""
    matches = state.graph.parser.schema_linker.schema_matches(question.words, (), ())
    return any(
        isinstance(column, Field)
        and (column.form == DATE or column.is_year)
        and found[0].exact >= 0.5
        for column, found in matches.items()
    )
