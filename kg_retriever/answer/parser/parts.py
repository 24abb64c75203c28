"""A part of a query that some words may ask for, and the features that all parts have."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import log1p
from typing import cast

from kg_retriever.answer.parser.question_context import QuestionContext, mask_of
from kg_retriever.learning.features import Record
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema import EntityType, Field, Schema, SchemaEdge
from kg_retriever.question.language import schema_names
from kg_retriever.question.language.english import is_agent, root, singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.thesaurus import ANSWER_TYPES
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.support.memo import cached_on_first_argument

_CLAIMED_WITHIN = 5  # words from a part, within which a column's name belongs to it
_GRADING = ("most", "least", "more", "less")
_PERSON = ANSWER_TYPES["who"] | set(map(root, schema_names.PERSON_WORDS))


@dataclass(eq=False, slots=True)
class Part:
    # "output", "noun" (a type that the query passes through), "test" (a filter), "top" (a ranking),
    # or "link" (a test that a relation exists at all)
    role: str
    position: int
    base: EntityType  # the type that it applies to
    column: Field | None = None
    operator: str = ""  # a test's; "max" or "min" for a top
    value: Bounds | str | tuple[int, ...] | Field | None = None  # a tuple holds entities
    aggregate: str = ""
    compared: str = ""  # if a test compares with another set: its aggregate, or "in"
    n: int | None = 1
    edge: SchemaEdge | None = None  # a link's, or the edge that "who owns" asks for an end of
    entity_type: EntityType | None = None  # as the question names it, which may be a subtype
    noun: int = 0  # the positions of that noun, as bits
    claims: dict[int, float] = field(default_factory=dict)  # how well it explains each word
    mask: int = 0  # the positions of those words, as bits
    features: Record = field(default_factory=dict)

    def claim(self, *spans: Span) -> Part:
        for span in spans:
            self.claims.update(dict.fromkeys(range(*span), 1))
            self.mask |= mask_of(span)
        return self

    def take(self, match: SchemaMatch) -> None:
        self.claims = match.claims | self.claims
        self.mask |= match.mask

    @property
    def entities(self) -> tuple[int, ...]:
        return cast(tuple[int, ...], self.value) if type(self.value) is tuple else ()

    @property
    def is_grouped(self) -> bool:
        return self.role != "output" and bool(self.aggregate)


def gap(span: Span, match: SchemaMatch) -> int:
    """In words, 1 for a neighbour. Negative if the match comes first, and 0 if they overlap."""
    if match.stop <= span[0]:
        return match.stop - span[0] - 1
    return max(0, match.start - span[1] + 1)


def nearest_match(context: QuestionContext, column: Field | None, span: Span) -> SchemaMatch | None:
    """The column's best match outside the span. A whole name beats a nearer half of one."""
    matches = context.schema_matches.get(column, ()) if column else ()
    outside = [match for match in matches if not match.mask & mask_of(span)]
    return max(outside, key=lambda n: 8 * n.cover - abs(gap(span, n) + 1), default=None)


def describe(
    part: Part, context: QuestionContext, span: Span, match: SchemaMatch | None, reach: int = 2
) -> Part:
    """Add the features of its column, of that column's match, and of its noun, which stands
    within `reach` words."""
    features = part.features
    features |= type_features(part.base, context.schema)
    features["kind_cover"] = context.cover(part.base)
    features["kind_relevance"] = context.relevance.get(part.base, 0)
    if part.column:
        features |= _of_column(part.column)
    if match:
        features |= _of_match(context, match)
        if part.column:
            features |= _of_owner(part.base, context, match)
        if part.role != "output":
            features |= distance("name", context, span, match)
        if abs(gap(span, match)) <= _CLAIMED_WITHIN or part.role != "test" or match.exact == 1:
            part.take(match)
    around = (match.start, match.stop) if match and part.role == "top" else span
    if not part.noun:
        _add_noun(part, context, around, reach)
    return part


def _of_match(context: QuestionContext, match: SchemaMatch) -> Record:
    key = *match[1:], *match.claims.values()
    if (known := context.described.get(key)) is None:
        total, last = sum(match.claims.values()), context.words[match.stop - 1]
        known = context.described[key] = {
            "is_named": 1,
            "cover": match.cover,
            "exact": match.exact,
            "verbatim": match.verbatim,
            "is_an_adjective": last in ADJECTIVES,
            "is_graded": last in ADJECTIVES and context.classes[match.start - 1] in _GRADING,
            "claimed": total,
            "outdone": max(context.best_totals[position] for position in match.claims) - total,
            "is_a_noun_too": min(context.nouns[position] for position in match.claims),
            "is_a_value_too": min(context.valued[position] for position in match.claims),
            "spread": match.stop - match.start - len(match.claims),
            "is_plural": singular(last) != last,
            "is_a_verb_form": last.endswith(("ed", "ing")),
            "contents_before": log1p(sum(position < match.start for position in context.contents)),
            "names_before": log1p(sum(context.named[: match.start])),
            **{f"name_is_{context.classes[position]}": 1 for position in match.claims},
            **context.around(match.start, match.stop, "name"),
        }
    return known


def _of_owner(base: EntityType, context: QuestionContext, match: SchemaMatch) -> Record:
    """Features for whose column is meant in "the id of the car", "car id" or "car with id"."""
    features: Record = {}
    earlier, later = context.before(match.start), context.after(match.stop)
    if context.class_at(earlier) in ("with", "s"):
        earlier = context.before(earlier)
    later = context.after(later + 1) if context.class_at(later) in ("of", "for") else -1
    while context.class_at(later) in ("distinct", "all", "word", "adjective", "most", "least"):
        later = context.after(later + 1)
    for side, position in (("earlier", earlier), ("later", later)):
        if position >= 0 and context.nouns[position]:
            claims = [noun.claims.get(position, 0) for _, noun in context.nouns_of[base]]
            features[f"owner_{side}"] = strength = max(claims, default=0)
            features[f"other_owner_{side}"] = context.nouns[position] - strength
    return features


def _between(context: QuestionContext, span: Span, match: SchemaMatch) -> list[str]:
    return context.between(min(span[1], match.stop), max(span[0], match.start))


def distance(what: str, context: QuestionContext, span: Span, match: SchemaMatch) -> Record:
    words, between = gap(span, match), _between(context, span, match)
    side = "earlier" if words < 0 else "later" if words else "here"
    return {
        f"{what}_{side}": 1 / (1 + len(between)),
        f"{what}_{side}_at_all": 1,
        f"{what}_past_names": between.count("kind") + between.count("field"),
        f"{what}_past_values": between.count("value") + between.count("number"),
        f"{what}_past_and": "and" in between or "or" in between,
    }


def _add_noun(part: Part, context: QuestionContext, span: Span, reach: int) -> None:
    nouns = [pair for pair in context.nouns_of[part.base] if not pair[1].mask & mask_of(span)]
    if not nouns:
        return
    entity_type, noun = max(nouns, key=lambda pair: 4 * pair[1].cover - abs(gap(span, pair[1]) - 1))
    part.features |= distance("noun", context, span, noun)
    total = sum(noun.claims.values())
    part.features["noun_cover"] = noun.cover
    part.features["noun_outdone"] = max(context.best_totals[p] for p in noun.claims) - total
    between = _between(context, span, noun)
    if len(between) <= reach and (part.role == "output" or "that" not in between):
        part.entity_type, part.noun = entity_type, noun.mask
        part.take(noun)


@cached_on_first_argument
def _of_column(column: Field) -> Record:
    words, label = column.words or [""], column.store.columns.label
    roots, texts = set(map(root, words)), [text for _, text in column.sample]
    return {
        f"column_is_{column.form}": 1,
        "column_is_label": column.is_label,
        "column_is_in_label": all(text in label(head) for head, text in column.sample),
        "column_is_key": column.is_key,
        "column_is_year": column.is_year,
        "column_is_link": column.is_link,
        "column_like_key": words[-1] in schema_names.KEY_WORDS,
        "column_like_name": singular(words[-1]) in schema_names.NAME_WORDS,
        "column_like_count": words[0] in ("number", "total") or singular(words[-1]) != words[-1],
        "column_variety": len(set(texts)) / len(texts),
        "column_words": len(words),
        **{f"column_says_{word}": bool(roots & nouns) for word, nouns in ANSWER_TYPES.items()},
    }


@cached_on_first_argument
def type_features(entity_type: EntityType, schema: Schema) -> Record:
    columns = schema.fields_of[entity_type]
    names = (entity_type.name, *(column.name for column in columns))
    noun = singular((schema_names.name_words(entity_type.name) or [""])[-1])
    roots = {root(word) for name in names for word in schema_names.name_words(name)}
    return {
        f"kind_is_{entity_type.origin}": 1,
        "kind_is_link": schema.is_link(entity_type),
        "kind_has_label": schema.has_names(entity_type),
        "kind_has_first_names": "first" in roots,
        "kind_like_person": not roots.isdisjoint(_PERSON),
        "kind_is_person": noun in schema_names.PEOPLE_NOUNS or root(noun) in ANSWER_TYPES["who"],
        "kind_is_doer": is_agent(noun),
        "kind_says_where": root(noun) in ANSWER_TYPES["where"],
        "kind_measures": log1p(sum(c.is_measure and not c.is_key for c in columns)),
    }
