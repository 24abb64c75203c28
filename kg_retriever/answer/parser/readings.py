"""From one of the parser's candidates to a reading: which words and names it accounts for."""

from __future__ import annotations

from collections.abc import Sequence
from math import log1p

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.reading import Omissions, QueryReading
from kg_retriever.answer.shapes.unsupported import asks_for_several_columns, needs_another_operation
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Bounds, Either, Hop, Select, parts_of
from kg_retriever.query.schema.fields import Field
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.linking.mentions import Mention


def reading_of(
    candidate: Candidate, said: WordMeanings, mentions: Sequence[Mention], whole: Select
) -> QueryReading:
    """`whole` is the candidate's query, or what a shape of question has made of it."""
    context, hypothesis, question = said.context, candidate.hypothesis, said.question
    parts = [binding.part for binding in hypothesis.tree.constraints] if hypothesis else []
    claimed = frozenset(hypothesis.claims if hypothesis else ())
    used = _names_used(candidate, context, mentions)
    doubts = []
    if context and any(isinstance(part.value, Bounds) for part in parts):
        doubts = [f"{quantity.doubt}." for quantity in context.quantities if quantity.doubt]

    telling = set(claimed or candidate.named).difference(
        *(p.claims for p in parts if _is_vacuous(p))
    )
    coverage = Coverage(said, candidate.select, whole, telling)
    conditions = (
        [part.position for part in parts if not _is_vacuous(part)]
        if hypothesis
        else candidate.named
    )
    misused = coverage.misused(used)
    omitted = Omissions(
        words=tuple(
            question.written(position, position + 1)
            for position in sorted({*coverage.unused, *misused})
        ),
        is_misread=bool(misused),
        is_of_the_schema=any(map(said.is_in_the_schema, coverage.unused)),
        operation=needs_another_operation(said, candidate.select, coverage.used),
        columns=asks_for_several_columns(said, conditions, telling),
        relations=tuple(field.name for field in coverage.ambiguous()),
    )
    result = candidate.outcome if whole == candidate.select else None
    # A look-up's features have names of their own, since some mean other things than a tree's.
    prefix = "" if hypothesis else "lookup_"
    features = {prefix + name: value for name, value in candidate.features.items()}
    features |= _gate_features(candidate, said, coverage)
    return QueryReading(
        whole, candidate.chance, result, used, claimed, tuple(doubts), omitted, features
    )


def _is_vacuous(part: Part) -> bool:
    """True for "with any age", where every row has one. It only soaks up the column's name."""
    return (
        part.operator == "exists"
        and part.column is not None
        and not part.column.targets
        and part.column.share == 1
    )


def _names_used(
    candidate: Candidate, context: QuestionContext | None, mentions: Sequence[Mention]
) -> tuple[tuple[Mention, int], ...]:
    """The mentions that the query rests on, each with the vertex that it was taken for."""
    named = {
        v for p in parts_of(candidate.select) if isinstance(p, Select) for v in p.vertices or ()
    }
    if (hypothesis := candidate.hypothesis) and context:
        parts = [binding.part for binding in hypothesis.tree.constraints]
        tested = {(part.column, part.position) for part in parts if isinstance(part.value, str)}
        named |= {
            v.vertices[0] for v in context.values if v.field and (v.field, v.span[0]) in tested
        }
        spans = {v.span for v in context.values if any(p.position == v.span[0] for p in parts)}
        mentions = [
            m for m in mentions if m.span in spans and hypothesis.claims.keys() >= {*m.positions}
        ]
    used: list[tuple[Mention, int]] = []
    for mention in sorted(mentions, key=lambda m: (-len(m.positions), m.way != "name")):
        vertices = [vertex for vertex in mention.group.vertices if vertex in named]
        if vertices and not any(mention.overlaps(other) or vertices[0] == v for other, v in used):
            used.append((mention, vertices[0]))
    return tuple(used)


def _gate_features(candidate: Candidate, said: WordMeanings, coverage: Coverage) -> Record:
    """What the parser's own features do not tell: signs that the question wants something else."""
    select, words, question = candidate.select, said.words, said.question
    parts, positions = list(parts_of(select)), range(len(words))
    ignored = [p for p in positions if p not in coverage.used and words[p] not in STOP_WORDS]
    is_one = select.aggregate or len(candidate.outcome.ends) == 1
    features: Record = {
        "words": log1p(len(words)),
        "commas": log1p(sum(map(question.has_comma_before, positions[1:]))),
        "sentences": any(
            "?" in question.gap_before(p) or ". " in question.gap_before(p) for p in positions[1:]
        ),
        "brackets": "(" in question.text,
        "says_and": "and" in words,
        "says_each": not {"each", "every"}.isdisjoint(words),
        "says_their": not {"their", "its"}.isdisjoint(words),
        "says_first": not {"first", "last"}.isdisjoint(words),
        "ignored_words": len(ignored),
        "ignored_idle_words": sum(map(said.is_idle, ignored)),
        "inferred_words": len(coverage.ignored),
        "unsaid_roles": len(coverage.unsaid),
        "hops": log1p(sum(isinstance(part, Hop) for part in parts)),
        "is_negated": any(getattr(part, "is_negated", False) for part in parts),
        "has_alternatives": any(isinstance(part, Either) for part in parts),
        "tests_one_column": [getattr(test, "operator", "") for test in select.where] == ["exists"]
        and len(coverage.hops) - len(select.path) == 1
        and not (coverage.unsaid or coverage.ignored or select.top),
        "has_no_condition": select.members == Select(select.kind),
        "is_one_of_plural": is_one and not select.aggregate and "are" in words[:3],
        "is_many_of_singular": not is_one
        and words[1:3] == ["is", "the"]
        and len(candidate.outcome.ends) > 1,
        "counts_values": select.aggregate == "count" and bool(select.path),
        f"aggregate_{select.aggregate}": 1,
    }
    return features


def sample_reading(context: QuestionContext) -> QueryReading | None:
    """The members of the type, or the values of the field, that the question names best."""
    best = {
        element: matches[0]
        for element, matches in context.schema_matches.items()
        if matches[0].exact
    }
    if not best:
        return None
    element = max(best, key=lambda each: (best[each].cover, -best[each].start))
    if isinstance(element, Field):
        select = Select(element.kind.number, path=(Hop(2 * element.relation),))
    else:
        select = Select(element.number)
    return QueryReading(select, chance=0, is_a_sample=True)
