"""Reading an extractor's plainer wording of a question beside the question itself."""

from __future__ import annotations

from dataclasses import replace

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.readings import reading_of
from kg_retriever.answer.reading import QueryReading
from kg_retriever.question.language.parse import MAX_QUESTION_LENGTH, Parse
from kg_retriever.question.linking.linker import MOST_WORDS
from kg_retriever.question.linking.mentions import found_mentions

# What each wording grants an answer that it did not find. The question is trusted more, so a
# wrong rewording cannot bring in a reading against a trusted one.
_FROM_THE_QUESTION, _FROM_THE_REWORDING = 0.04, 0.08


def with_rewording(
    reader: QueryParser, context: QuestionContext, found: list[Candidate], text: str
) -> QueryReading | None:
    """The rewording's reading, if the two together make it the likeliest."""
    question = Parse(text[:MAX_QUESTION_LENGTH])
    if len(question.words) > MOST_WORDS:
        return None
    mentions = found_mentions(question, reader.matcher, ())
    other = reader.context(question, mentions)
    if not _is_faithful(other, context) or not (more := reader.candidates(other, ())):
        return None
    keys = reader.answer_keys([*found, *more])
    own = dict(zip(keys[: len(found)], (c.chance for c in found), strict=True))
    its = dict(zip(keys[len(found) :], (c.chance for c in more), strict=True))
    best = max(
        keys,
        key=lambda k: (own.get(k, 0) + _FROM_THE_QUESTION) * (its.get(k, 0) + _FROM_THE_REWORDING),
    )
    if its.get(best, 0) <= max(own.values(), default=0) and best == keys[0] and found:
        return None
    if best not in its:
        return None
    reworded = reading_of(more[keys[len(found) :].index(best)], other, mentions)
    # Its words have other places, so it is taken to explain all of the question's.
    used = tuple((replace(m, span=context.question.locate(m.keyword)), v) for m, v in reworded.used)
    chance = max(its[best], own.get(best, 0))
    return reworded._replace(
        chance=chance, context=None, used=used, claimed=frozenset(range(len(context.words)))
    )


def _is_faithful(other: QuestionContext, context: QuestionContext) -> bool:
    """Whether it keeps the question's numbers and whole names, and says nothing out of the blue."""
    numbers = [
        {(q.number, q.period) for q in own.quantities if not q.is_spelled}
        for own in (other, context)
    ]
    names = [
        {
            own.words[place]
            for value in own.values
            for place in range(*value.span)
            if value.score == 1 and own.classes[place] == "value"
        }
        for own in (other, context)
    ]
    spelled = {(q.number, q.period) for q in context.quantities}
    is_related = not context.relevance.keys().isdisjoint(other.relevance) or not context.relevance
    is_negated = "not" in other.operators or "not" not in context.operators
    starts = {word[:3] for word in context.words}
    return (
        numbers[1] <= {(q.number, q.period) for q in other.quantities}
        and numbers[0] <= spelled
        and names[1] <= set(other.words)
        and all(word[:3] in starts for word in names[0])
        and is_related
        and is_negated
    )
