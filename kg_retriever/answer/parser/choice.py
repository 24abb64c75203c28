"""Which of the parser's candidates to go by."""

from __future__ import annotations

from collections.abc import Sequence, Set

from kg_retriever.answer.checks import LIKELY, TRUSTED
from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.lookups import Lookup
from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.readings import reading_of, sample_reading
from kg_retriever.answer.reading import QueryReading
from kg_retriever.query.plan import Select, is_a_lookup, relations_of
from kg_retriever.question.linking.mentions import Mention


def best_reading(
    parser: QueryParser,
    barred: Set[int],
    context: QuestionContext | None,
    mentions: Sequence[Mention],
    lookups: Sequence[Lookup],
) -> QueryReading | None:
    """None if there is none that avoids the `barred` relations."""
    candidates = parser.candidates(context, lookups)
    reading = None
    if usable := _usable(candidates, barred):
        reading = reading_of(_plainest(usable), context, mentions)
    if not reading and context:
        reading = sample_reading(context)
    if not reading or not barred.isdisjoint(relations_of(reading.select)):
        return None
    return reading._replace(names_a_type=context is not None and 1 in context.nouns)


def _usable(candidates: Sequence[Candidate], barred: Set[int]) -> list[Candidate]:
    """If none is likely, only those with facts to show are of use, and plain look-ups most."""
    usable = [
        candidate
        for candidate in candidates
        if barred.isdisjoint(relations_of(candidate.select))
        if candidate.select != Select(vertices=candidate.select.vertices)  # a name answers nothing
    ]
    if usable and usable[0].chance >= LIKELY:
        return usable
    return sorted(
        filter(_has_members, usable), key=lambda candidate: candidate.hypothesis is not None
    )


def _plainest(candidates: Sequence[Candidate]) -> Candidate:
    """A doubtful ranking says nothing if its winners are just what a look-up gives."""
    best = candidates[0]
    if best.select.top and best.chance < TRUSTED and len(best.outcome.ends) > 1:
        agreeing = (c for c in candidates if c.answer_key == best.answer_key)
        return next((c for c in agreeing if is_a_lookup(c.select)), best)
    return best


def _has_members(candidate: Candidate) -> bool:
    return bool(len(candidate.outcome.ends) or candidate.outcome.number)
