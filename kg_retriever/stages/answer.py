"""Answer: choose at most one query, decide whether to state its result, and run it."""

from __future__ import annotations

from kg_retriever.answer.checks import Decision, Reason, decide
from kg_retriever.answer.execution import execute
from kg_retriever.answer.given import given_reading
from kg_retriever.answer.parser.choice import best_reading
from kg_retriever.answer.parser.lookups import lookups
from kg_retriever.answer.parser.parser import may_be_about_sets
from kg_retriever.answer.reading import QueryReading
from kg_retriever.query.guesses import open_question
from kg_retriever.query.plan import is_a_lookup
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.stages.state import SearchState


def read_as_query(state: SearchState) -> SearchState:
    """A query that the caller gives goes before the parser's reading of the question."""
    if state.request.query is not None:
        return state.but(decision=Decision(given_reading(state.request.query, state.graph.linker)))
    reading = _parsed(state) if state.settings.evidence and state.wants_facts else None
    if reading is None:
        return state
    case = state.but(decision=Decision(reading)).case()
    decision = decide(reading, case)
    is_typed = reading.names_a_type and not any(name.nearest for name in case.missing)
    # Facts of the right relation about the wrong things would be worse than none.
    if case.missing and not (state.linked or is_typed or decision.is_favoured):
        decision = Decision(None, Reason.UNKNOWN_NAME)
    return state.but(decision=decision)


def run_query(state: SearchState) -> SearchState:
    """A query whose result is withheld is run too, since its members are evidence."""
    decision, places = state.decision, state.anchor_places
    if (reading := decision.reading) is None:
        return state
    if decision.is_stated and reading.claimed:
        anchors = zip(places, state.anchors, strict=True)
        places = [place for place, anchor in anchors if _is_still_a_name(anchor, reading)]
    try:
        schema, then = state.graph.linker.schema, state.time.snapshot if state.time else None
        if decision.is_stated and (ambiguity := open_question(reading.select, schema, then)):
            decision = Decision(
                reading, Reason.AMBIGUOUS_VALUES, f"no answer is given: {ambiguity}"
            )
        executed = execute(reading, decision.is_stated, schema, state.time)
    except TooMuchWork:
        if reading.is_given:
            raise
        executed, decision = None, Decision(reading, Reason.TOO_MUCH_WORK)
    return state.but(anchor_places=places, decision=decision, executed=executed)


def _parsed(state: SearchState) -> QueryReading | None:
    request, question, linked, parser = (
        state.request,
        state.question,
        state.linked,
        state.graph.parser,
    )
    operators, paths = parser.operators(question), []
    are_anchors_guessed = any(anchor.way == "topic" for anchor in state.anchors)
    if linked and state.patterns and state.walks and not are_anchors_guessed:
        paths = list(lookups(linked, state.patterns, state.walks, operators))
    # The parser joins names by their places, so given anchors must stand in the question.
    can_parse = request.needs_anchors or all(m.span and m.group.vertices for m in state.mentions)
    context = None
    if can_parse and may_be_about_sets(parser.schema, question, operators, linked):
        context = parser.context(question, state.spelled)
    mentions = [*state.spelled, *([] if are_anchors_guessed else state.anchors)]
    return best_reading(parser, state.graph.linker.barred, context, mentions, paths)


def _is_still_a_name(anchor: Mention, reading: QueryReading) -> bool:
    """A word that the stated query takes for a type, a column or a number is no anchor."""
    is_free = reading.claimed.isdisjoint(anchor.places) and is_a_lookup(reading.select)
    is_used = any(anchor.overlaps(used) for used, _ in reading.used)
    return anchor.way != "topic" and (is_free or is_used)
