"""Which of the parser's candidates to go by."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from math import log

from kg_retriever.answer.checks import LIKELY
from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.readings import reading_of, sample_reading
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.reading import Omissions, QueryReading
from kg_retriever.answer.shapes.shape import Shape
from kg_retriever.query.plan import Select, is_a_lookup, relations_of
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.linking.mentions import Mention

_MOST_TRIED, _LEAST_CHANCE = 16, 0.002
_SURE_OF_A_RANKING = 0.4


def best_readings(
    candidates: Sequence[Candidate],
    said: WordMeanings,
    mentions: Sequence[Mention],
    barred: Set[int],
    shape: Shape | None = None,
) -> Iterator[QueryReading]:
    """First the likeliest that says all that the question does, if there is one, to be stated.
    Then the one whose members are the best evidence. None uses a `barred` relation."""
    usable = [
        candidate
        for candidate in candidates
        if barred.isdisjoint(relations_of(candidate.select))
        if candidate.select != Select(vertices=candidate.select.vertices)  # a name answers nothing
    ]
    readings: dict[Candidate, QueryReading] = {}
    echoes = [] if shape else [c for c in usable if _repeats_a_name(c, mentions)]
    sound = [candidate for candidate in usable if candidate not in echoes]
    for candidate in sound[:_MOST_TRIED]:
        whole = _finished(candidate, shape) if candidate.chance >= _LEAST_CHANCE else None
        if whole is None or not barred.isdisjoint(relations_of(whole)):
            continue
        reading = readings[candidate] = reading_of(candidate, said, mentions, whole)
        if reading.omitted == Omissions():
            yield _with_odds(candidate, usable, readings, echoes)
            break
        if shape and candidate is usable[0]:
            yield reading  # which tells why, if no other can be stated
        if reading.omitted.operation or reading.omitted.columns or reading.omitted.relations:
            break  # a less likely query would only hide that
    if shape:
        return
    if usable and usable[0].chance < LIKELY:
        # Then only those with facts to show are of use, and plain look-ups most.
        usable = sorted(filter(_has_members, usable), key=lambda c: c.hypothesis is not None)
    if usable:
        plainest = _plainest(usable)
        yield readings.get(plainest) or reading_of(plainest, said, mentions, plainest.select)
    elif said.context and (sample := sample_reading(said.context)):
        yield from [sample] * barred.isdisjoint(relations_of(sample.select))


def _repeats_a_name(candidate: Candidate, mentions: Sequence[Mention]) -> bool:
    """True for "Ann" as the answer to "How much did Ann pay?": the question gave just that."""
    ends, select = candidate.outcome.ends, candidate.select
    if len(ends) != 1 or select.aggregate or select.top or select.path:
        return False
    return any(m.way == "name" and m.group.front == [ends.item(0)] for m in mentions)


def _finished(candidate: Candidate, shape: Shape | None) -> Select | None:
    output = candidate.hypothesis.tree.output.part.base if candidate.hypothesis else None
    try:
        return shape.finish(candidate.select, output) if shape else candidate.select
    except TooMuchWork:
        return None


def _with_odds(
    chosen: Candidate,
    usable: list[Candidate],
    readings: dict[Candidate, QueryReading],
    echoes: list[Candidate],
) -> QueryReading:
    """Its reading, with how it stands among the answers that their words do not rule out."""
    omitted = {
        c: reading.omitted for c, reading in readings.items() if c.answer_key != chosen.answer_key
    }
    wrong = {
        c.answer_key: c.chance for c, o in omitted.items() if o.is_misread or o.is_of_the_schema
    }
    wrong |= {c.answer_key: c.chance for c in echoes if c.answer_key != chosen.answer_key}
    others = [other for other in usable if other.answer_key not in (*wrong, chosen.answer_key)]
    rest = max(1 - sum(wrong.values()), 1e-3)
    chance, runner_up = min(chosen.chance / rest, 0.999), others[0].chance / rest if others else 0
    is_misread = usable[0] in omitted and omitted[usable[0]].is_misread
    # The parser's liking for a misreading says nothing against this query's joins.
    scores = {
        name: value for name, value in usable[0].features.items() if "score" in name and is_misread
    }
    features = {
        "log_odds": log(chance / (1 - chance)),
        "chance": chance,
        "runner_up": runner_up / (runner_up + chance),
        "is_second_choice": runner_up > chance,
        "ruled_out": -log(rest) * (not is_misread),
    }
    reading = readings[chosen]
    return reading._replace(chance=chance, features={**reading.features, **scores, **features})


def _plainest(candidates: Sequence[Candidate]) -> Candidate:
    """A doubtful ranking says nothing if its winners are just what a look-up gives."""
    best = candidates[0]
    if best.select.top and best.chance < _SURE_OF_A_RANKING and len(best.outcome.ends) > 1:
        agreeing = (c for c in candidates if c.answer_key == best.answer_key)
        return next((c for c in agreeing if is_a_lookup(c.select)), best)
    return best


def _has_members(candidate: Candidate) -> bool:
    return bool(len(candidate.outcome.ends) or candidate.outcome.number)
