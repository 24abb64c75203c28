"""A part of a query that some words may ask for, and the features that all parts have."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from math import log1p
from typing import cast

from kg_retriever.answer.parser.question_context import QuestionContext, mask_of
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema, SchemaEdge
from kg_retriever.question.language.english import is_agent, root, singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.schema_names import (
    KEY_WORDS,
    NAME_WORDS,
    PEOPLE_NOUNS,
    PERSON_WORDS,
    name_words,
)
from kg_retriever.question.language.thesaurus import ANSWER_TYPES
from kg_retriever.question.linking.schema_matches import SchemaMatch

_MOST_UNNAMED = 40
_CLAIMED_WITHIN = 5  # words from a part, for a field's name to be taken as its own
_GRADING = ("most", "least", "more", "less")
_PERSON = ANSWER_TYPES["who"] | set(map(root, PERSON_WORDS))


@dataclass(eq=False, slots=True)
class Part:
    # "output", "noun" (a set on the way), "test", "top" or "link" (it has such a fact at all)
    role: str
    place: int
    base: EntityType  # whose member it is about
    column: Field | None = None
    operator: str = ""  # a test's; "max" or "min" for a top
    value: Bounds | str | tuple[int, ...] | Field | None = None  # a tuple holds entities
    aggregate: str = ""
    rival: str = ""  # what a test compares with, of another set: an aggregate, or "in"
    n: int | None = 1
    edge: SchemaEdge | None = None  # a link's, or the one whose name stands for an output
    kind: EntityType | None = None  # as its noun says
    noun: int = 0  # the places of that noun, as bits
    claims: dict[int, float] = field(default_factory=dict)
    mask: int = 0
    features: Record = field(default_factory=dict)

    def claim(self, span: Span) -> Part:
        self.claims.update(dict.fromkeys(range(*span), 1))
        self.mask |= mask_of(span)
        return self

    def take(self, schema_match: SchemaMatch) -> None:
        self.claims = schema_match.claims | self.claims
        self.mask |= schema_match.mask

    @property
    def entities(self) -> tuple[int, ...]:
        return cast(tuple[int, ...], self.value) if type(self.value) is tuple else ()

    @property
    def is_grouped(self) -> bool:
        return self.role != "output" and bool(self.aggregate)


def gap(span: Span, schema_match: SchemaMatch) -> int:
    """In words, 1 for a neighbour. Negative if the naming comes first, and 0 if they overlap."""
    if schema_match.stop <= span[0]:
        return schema_match.stop - span[0] - 1
    return max(0, schema_match.start - span[1] + 1)


def nearest_naming(
    context: QuestionContext, column: Field | None, span: Span
) -> SchemaMatch | None:
    """Outside the span, a whole name a little further on beats half of one."""
    own = (
        [n for n in context.schema_matches.get(column, ()) if not n.mask & mask_of(span)]
        if column
        else ()
    )
    return max(own, key=lambda n: 8 * n.cover - abs(gap(span, n) + 1), default=None)


def columns_of(context: QuestionContext) -> Iterator[Field]:
    """The fields that are named, and the others of the kinds that the question is near."""
    yield from (element for element in context.schema_matches if isinstance(element, Field))
    near = (column for kind in context.near_kinds for column in context.schema.fields_of[kind])
    yield from [c for c in near if c not in context.schema_matches and not c.is_link][
        :_MOST_UNNAMED
    ]


def describe(
    part: Part,
    context: QuestionContext,
    span: Span,
    schema_match: SchemaMatch | None,
    reach: int = 2,
) -> Part:
    """Add the features of its column, of that column's match, and of its noun, which stands
    within `reach` words."""
    features = part.features
    features |= _of_kind(part.base, context.schema)
    features["kind_cover"] = context.cover(part.base)
    features["kind_relevance"] = context.relevance.get(part.base, 0)
    if part.column:
        features |= _of_column(part.column)
    if schema_match:
        features |= of_naming(context, schema_match)
        if part.column:
            features |= _of_owner(part.base, context, schema_match)
        if part.role != "output":
            features |= distance("name", context, span, schema_match)
        if (
            abs(gap(span, schema_match)) <= _CLAIMED_WITHIN
            or part.role != "test"
            or schema_match.exact == 1
        ):
            part.take(schema_match)
    around = (
        (schema_match.start, schema_match.stop) if schema_match and part.role == "top" else span
    )
    _add_noun(part, context, around, reach)
    return part


def of_naming(context: QuestionContext, schema_match: SchemaMatch) -> Record:
    if (known := context.described.get(id(schema_match))) is None:
        total, last = sum(schema_match.claims.values()), context.words[schema_match.stop - 1]
        known = context.described[id(schema_match)] = {
            "is_named": 1,
            "cover": schema_match.cover,
            "exact": schema_match.exact,
            "verbatim": schema_match.verbatim,
            "is_an_adjective": last in ADJECTIVES,
            "is_graded": last in ADJECTIVES and context.classes[schema_match.start - 1] in _GRADING,
            "claimed": total,
            "outdone": max(context.best_totals[place] for place in schema_match.claims) - total,
            "is_a_noun_too": min(context.nouns[place] for place in schema_match.claims),
            "is_a_value_too": min(context.valued[place] for place in schema_match.claims),
            "spread": schema_match.stop - schema_match.start - len(schema_match.claims),
            "is_plural": singular(last) != last,
            "is_a_verb_form": last.endswith(("ed", "ing")),
            "contents_before": log1p(sum(place < schema_match.start for place in context.contents)),
            "names_before": log1p(sum(context.named[: schema_match.start])),
            **{f"name_is_{context.classes[place]}": 1 for place in schema_match.claims},
            **context.around(schema_match.start, schema_match.stop, "name"),
        }
    return known


def _of_owner(base: EntityType, context: QuestionContext, schema_match: SchemaMatch) -> Record:
    """Whether "the id of the car", "the car id" or "the car with id" is this kind's column."""
    features: Record = {}
    earlier, later = context.before(schema_match.start), context.after(schema_match.stop)
    if context.class_at(earlier) in ("with", "s"):
        earlier = context.before(earlier)
    later = context.after(later + 1) if context.class_at(later) in ("of", "for") else -1
    while context.class_at(later) in ("distinct", "all", "word", "adjective", "most", "least"):
        later = context.after(later + 1)
    for side, place in (("earlier", earlier), ("later", later)):
        if place >= 0 and context.nouns[place]:
            own = max((noun.claims.get(place, 0) for _, noun in context.nouns_of[base]), default=0)
            features[f"owner_{side}"], features[f"other_owner_{side}"] = (
                own,
                context.nouns[place] - own,
            )
    return features


def distance(what: str, context: QuestionContext, span: Span, schema_match: SchemaMatch) -> Record:
    words = gap(span, schema_match)
    between = context.between(
        *((schema_match.stop, span[0]) if words < 0 else (span[1], schema_match.start))
    )
    side = "earlier" if words < 0 else "later" if words else "here"
    return {
        f"{what}_{side}": 1 / (1 + len(between)),
        f"{what}_{side}_at_all": 1,
        f"{what}_past_names": sum(name in ("kind", "field") for name in between),
        f"{what}_past_values": sum(name in ("value", "number") for name in between),
        f"{what}_past_and": "and" in between or "or" in between,
    }


def _add_noun(part: Part, context: QuestionContext, span: Span, reach: int) -> None:
    nouns = [pair for pair in context.nouns_of[part.base] if not pair[1].mask & mask_of(span)]
    if part.role == "noun" or part.noun or not nouns:
        return
    kind, noun = max(nouns, key=lambda pair: 4 * pair[1].cover - abs(gap(span, pair[1]) - 1))
    part.features |= distance("noun", context, span, noun)
    total = sum(noun.claims.values())
    part.features["noun_cover"] = noun.cover
    part.features["noun_outdone"] = max(context.best_totals[p] for p in noun.claims) - total
    words = gap(span, noun)
    between = context.between(*((noun.stop, span[0]) if words < 0 else (span[1], noun.start)))
    if len(between) <= reach and (part.role == "output" or "that" not in between):
        part.kind, part.noun = kind, noun.mask
        part.take(noun)


@lru_cache(maxsize=4_096)
def _of_column(column: Field) -> Record:
    words = name_words(column.name) or [""]
    roots, texts = set(map(root, words)), [text for _, text in column.sample]
    return {
        f"column_is_{column.form}": 1,
        "column_is_label": column.is_label,
        "column_is_in_label": all(
            text in column.store.columns.label(head) for head, text in column.sample
        ),
        "column_is_key": column.is_key,
        "column_is_year": column.is_year,
        "column_is_link": column.is_link,
        "column_like_key": words[-1] in KEY_WORDS,
        "column_like_name": singular(words[-1]) in NAME_WORDS,
        "column_like_count": words[0] in ("number", "total") or singular(words[-1]) != words[-1],
        "column_variety": len(set(texts)) / len(texts),
        "column_words": len(words),
        **{f"column_says_{word}": not roots.isdisjoint(own) for word, own in ANSWER_TYPES.items()},
    }


@lru_cache(maxsize=4_096)
def _of_kind(kind: EntityType, schema: Schema) -> Record:
    columns = schema.fields_of[kind]
    names = (kind.name, *(column.name for column in columns))
    noun = singular((name_words(kind.name) or [""])[-1])
    roots = {root(word) for name in names for word in name_words(name)}
    return {
        f"kind_is_{kind.origin}": 1,
        "kind_is_link": schema.is_link(kind),
        "kind_has_label": schema.has_names(kind),
        "kind_has_first_names": "first" in roots,
        "kind_like_person": not roots.isdisjoint(_PERSON),
        "kind_is_person": noun in PEOPLE_NOUNS or root(noun) in ANSWER_TYPES["who"],
        "kind_is_doer": is_agent(noun),
        "kind_says_where": root(noun) in ANSWER_TYPES["where"],
        "kind_measures": log1p(sum(c.is_measure and not c.is_key for c in columns)),
    }
