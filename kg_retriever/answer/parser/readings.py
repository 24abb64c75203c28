"""From one of the parser's candidates to a reading: which words and names it accounts for."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.reading import QueryReading
from kg_retriever.query.plan import Bounds, Hop, Select, parts_of
from kg_retriever.query.schema.fields import Field
from kg_retriever.question.linking.mentions import Mention


def reading_of(
    candidate: Candidate, context: QuestionContext | None, mentions: Sequence[Mention]
) -> QueryReading:
    select, hypothesis, tested = (
        candidate.select,
        candidate.hypothesis,
        _tested_values(candidate, context),
    )
    named = tested.union(*(p.vertices or () for p in parts_of(select) if isinstance(p, Select)))
    claimed = frozenset(hypothesis.claims if hypothesis else ())
    tests = [binding.part for binding in hypothesis.tree.constraints] if hypothesis else []
    spans = {
        value.span for value in (context.values if context else ()) if value.span[0] in claimed
    }
    used: list[tuple[Mention, int]] = []
    for mention in sorted(mentions, key=lambda m: (-len(m.places), m.way != "name")):
        vertices = [vertex for vertex in mention.group.vertices if vertex in named]
        is_taken = not hypothesis or (
            mention.span in spans and any(part.place == mention.places[0] for part in tests)
        )
        is_new = not any(mention.overlaps(other) or vertices[:1] == [v] for other, v in used)
        if (
            vertices
            and is_taken
            and is_new
            and claimed.issuperset(mention.places if hypothesis else ())
        ):
            used.append((mention, vertices[0]))
    is_compared = any(isinstance(part.value, Bounds) for part in tests)
    doubts = [
        f"{q.doubt}." for q in (context.quantities if context and is_compared else ()) if q.doubt
    ]
    return QueryReading(
        select,
        candidate.chance,
        candidate.outcome,
        tuple(used),
        claimed,
        tuple(doubts),
        context=context if hypothesis else None,
    )


def _tested_values(candidate: Candidate, context: QuestionContext | None) -> set[int]:
    parts = (
        [binding.part for binding in candidate.hypothesis.tree.bindings]
        if candidate.hypothesis
        else []
    )
    parts = [part for part in parts if isinstance(part.value, str)]
    return {
        value.vertices[0]
        for value in (context.values if context else ())
        if any(p.column is value.field is not None and p.place == value.span[0] for p in parts)
    }


def sample_reading(context: QuestionContext) -> QueryReading | None:
    """The members of the type, or the values of the field, that the question names best."""
    named = [
        (own[0].cover, -own[0].start, e)
        for e, own in context.schema_matches.items()
        if own[0].exact
    ]
    if not named:
        return None
    element = max(named, key=lambda each: each[:2])[2]
    if isinstance(element, Field):
        select = Select(element.kind.number, path=(Hop(2 * element.relation),))
    else:
        select = Select(element.number)
    return QueryReading(select, chance=0, is_a_sample=True)
