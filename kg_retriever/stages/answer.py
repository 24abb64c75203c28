"""Answer: choose at most one query, decide whether to state its result, and run it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import starmap

from kg_retriever.answer.checks import NO_ANSWER, Decision, Reason, decide
from kg_retriever.answer.execution import ambiguity_in, execute, values_read
from kg_retriever.answer.given import given_reading
from kg_retriever.answer.parser.edge_properties import edge_candidate
from kg_retriever.answer.parser.lookups import lookups
from kg_retriever.answer.parser.parser import may_be_about_sets
from kg_retriever.answer.parser.readings import best_readings
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.parser.wording import is_in_the_present, opens_with_a_verb
from kg_retriever.answer.reading import Omissions, QueryReading, Shape
from kg_retriever.answer.shapes.groups import for_each_group
from kg_retriever.answer.shapes.named import which_of_two, yes_or_no
from kg_retriever.query.plan import is_a_lookup
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.moments import given_period
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linker import MOST_WORDS
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.stages.link import at_time, link_words
from kg_retriever.stages.paths import find_paths
from kg_retriever.stages.state import Request, SearchState


def read_as_query(state: SearchState) -> SearchState:
    """A query that the caller gives goes before the parser's reading of the question."""
    if state.request.query is not None:
        return state.but(decision=Decision(given_reading(state.request.query, state.graph.linker)))
    if not (state.settings.evidence and state.wants_facts):
        return state
    said, omitted = _meanings(state), None
    state = state.but(context=said.context) if said.context else state
    for shape in _shapes_of(said):
        if (decision := _decide_on_a_shape(state, shape)).is_stated:
            return state.but(decision=decision)
        if omitted is None:
            omitted = Omissions(operation=True)
            if decision.reading and decision.withheld in (Reason.UNUSED_WORD, Reason.UNUSED_NUMBER):
                omitted = decision.reading.omitted
    decision, case = NO_ANSWER, None
    for reading in _readings(state, said):
        if omitted:  # one set is only evidence for a question of another shape
            reading = reading._replace(omitted=omitted)
        case = state.but(decision=Decision(reading)).case()
        if (decision := decide(reading, case)).is_stated:
            break
    is_typed = said.context is not None and 1 in said.context.nouns
    is_typed &= not (case and any(name.nearest for name in case.missing))
    # Facts of the right relation about the wrong things would be worse than none.
    if case and case.missing and not (state.linked or is_typed or decision.is_favoured):
        decision = Decision(None, Reason.UNKNOWN_NAME)
    return state.but(decision=decision)


def look_at_the_present(state: SearchState) -> SearchState:
    """The present tense means now, if the question is about facts that start and end."""
    reading, timeline = state.decision.reading, state.graph.timeline
    if state.time or reading is None or reading.is_given or not state.decision.is_likely:
        return state
    if not (timeline.can_date(reading.select) and is_in_the_present(state.question)):
        return state
    time = timeline.at(given_period("now"))
    return find_paths(state.but(time=time, linked=at_time(state.linked, time)))


def run_query(state: SearchState) -> SearchState:
    """A query whose result is withheld is run too, since its members are evidence."""
    decision, positions = state.decision, state.anchor_indexes
    if (reading := decision.reading) is None:
        return state
    if decision.is_stated and reading.claimed:
        anchors = zip(positions, state.anchors, strict=True)
        positions = [position for position, anchor in anchors if _is_still_a_name(anchor, reading)]
    try:
        schema, then = state.graph.linker.schema, state.time.snapshot if state.time else None
        if decision.is_stated and (ambiguity := ambiguity_in(values_read(reading), schema, then)):
            note = f"no answer is given: {ambiguity}"
            decision = Decision(reading, Reason.AMBIGUOUS_VALUES, note)
        executed = execute(reading, decision.is_stated, schema, state.time)
    except TooMuchWork:
        if reading.is_given:
            raise
        executed, decision = None, Decision(reading, Reason.TOO_MUCH_WORK)
    return state.but(anchor_indexes=positions, decision=decision, executed=executed)


def _meanings(state: SearchState) -> WordMeanings:
    question, linked, parser = state.question, state.linked, state.graph.parser
    # The parser joins names by their positions, so given anchors must stand in the question.
    are_located = all(mention.span and mention.group.vertices for mention in state.mentions)
    operators, context = parser.operators(question), None
    if (state.request.needs_anchors or are_located) and len(question.words) <= MOST_WORDS:
        has_a_shape = opens_with_a_verb(question) or "or" in question.words
        if has_a_shape or may_be_about_sets(parser.schema, question, operators, linked):
            context = parser.context(question, state.spelled)
    return WordMeanings(parser, question, operators, context, linked)


def _readings(
    state: SearchState, said: WordMeanings, shape: Shape | None = None
) -> Iterator[QueryReading]:
    parser, paths = state.graph.parser, []
    are_anchors_guessed = any(anchor.way == "topic" for anchor in state.anchors)
    if state.linked and state.patterns and state.walks and not are_anchors_guessed:
        paths = lookups(state.linked, state.patterns, state.walks, said.spans)
    mentions = [*state.spelled, *([] if are_anchors_guessed else state.anchors)]
    barred = state.graph.linker.barred
    may_be_empty = shape is not None and shape.form == "yes_no"
    may_be_of_edges = not (are_anchors_guessed or (shape and (shape.names or not may_be_empty)))
    if said.context and parser.schema.store.ends_of and may_be_of_edges:
        with suppress(TooMuchWork):
            if edges := edge_candidate(said.context, state.anchors, may_be_empty):
                readings = best_readings([edges], said, mentions, barred, shape)
                yield from (stated := [reading for reading in readings if reading.features])
                if shape and stated:  # a shape goes by the last reading
                    return
    candidates = parser.candidates(said.context, paths, may_be_empty=may_be_empty)
    yield from best_readings(candidates, said, mentions, barred, shape)


def _shapes_of(said: WordMeanings) -> list[Shape]:
    if said.is_foreign or not (said.context and said.words):
        return []
    found = (list(shapes(said.context)) for shapes in (which_of_two, yes_or_no, for_each_group))
    return next(filter(None, found), [])


def _decide_on_a_shape(state: SearchState, shape: Shape) -> Decision:
    """Links and reads the shape's plain question, and checks the result against both questions."""
    request = Request(Parse(shape.question), state.settings)
    plain = find_paths(link_words(SearchState(state.graph, request, request.question, state.time)))
    reading = [None, *_readings(plain, _meanings(plain), shape)][-1]
    if reading is None:
        return NO_ANSWER
    features = {**reading.features, f"is_{shape.form}": 1}
    reading = reading._replace(features=features, form=shape.form, shows_keys=shape.shows_keys)
    if not (decision := decide(reading, plain.but(decision=Decision(reading)).case())).is_stated:
        return decision
    reading = _in_the_question(reading, shape, state)
    return decide(reading, state.but(decision=Decision(reading)).case())


def _in_the_question(reading: QueryReading, shape: Shape, state: SearchState) -> QueryReading:
    """The reading of a shape's plain question, with the names and words of the one as asked."""
    names = {name.span: name.vertices[0] for name in shape.names}
    claimed = frozenset(range(len(state.question.words))).difference(*starmap(range, names))
    vertices = {state.question.locate(mention.keyword): v for mention, v in reading.used} | names
    used = {
        mention.span: (mention, vertices[mention.span])
        for mention in reversed(state.spelled)
        if vertices.get(mention.span) in mention.group.vertices
    }
    return reading._replace(used=tuple(used.values()), claimed=claimed)


def _is_still_a_name(anchor: Mention, reading: QueryReading) -> bool:
    """A word that the stated query takes for a type, a column or a number is no anchor."""
    is_free = reading.claimed.isdisjoint(anchor.positions) and is_a_lookup(reading.select)
    is_used = any(anchor.overlaps(used) for used, _ in reading.used)
    return anchor.way != "topic" and (is_free or is_used)
