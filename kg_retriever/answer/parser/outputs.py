"""What a question may ask for: the members of a type, one of their columns, or an aggregate."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

from kg_retriever.answer.parser.parts import Part, describe, distance, nearest_match
from kg_retriever.answer.parser.question_context import NOWHERE, QuestionContext
from kg_retriever.query.schema import NUMBER, EntityType, Field, Schema, SchemaEdge
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.support.memo import cached_on_first_argument

_NOUN_REACH = 4
_NAME = ("name", "title")
# The features of an output that are also given in conjunction with the question word.
_OF_A_COLUMN = ("column_is_date", "column_is_year", "column_is_number", "column_says_where")
_OF_A_TYPE = ("kind_like_person", "kind_is_person", "kind_is_doer", "kind_says_where")

Output = tuple[Part, SchemaMatch | None]


def outputs(context: QuestionContext) -> list[Part]:
    asking, contents, found = context.asking_word, context.contents, []
    cues = [(name, span) for name in ("count", "sum", "mean") for span in context.spans(name)[:2]]
    edges, is_deep = context.schema.edges, bool(context.spans("deep", "fails", "up", "down"))
    held = {(value.entity_type, value.field) for value in context.values if value.score == 1}
    for part, match in (*_entity_types(context), *_columns(context), *_ends(context)):
        features, base, column = part.features, part.base, part.column
        features[f"asks_{asking}"] = 1
        if asking != "what":
            for name in _OF_A_COLUMN if column else _OF_A_COLUMN + _OF_A_TYPE:
                features[f"{name}_asks_{asking}"] = features.get(name, 0)
        features["holds_a_value"] = (base, column) in held
        features["holds_an_entity"] = (base, None) in held
        features["is_in_a_chain"] = is_deep and any(edge.end is base for edge in edges[base])
        features["unknown_first"] = bool(contents) and context.classes[contents[0]] == "word"
        is_number = column and column.form == NUMBER and not column.is_year
        for aggregate, span in () if column and column.is_key else cues:
            if aggregate == "count" or is_number:
                found.append(_aggregated(context, part, match, aggregate, span))
            if aggregate == "count" and is_number and match:  # "how many goals did they score"
                found.append(_aggregated(context, part, match, "sum", span))
                found[-1].features["sum_by_count"] = 1
        for aggregate, (start, _) in cues:  # the words for an aggregate that this output ignores
            if start not in part.claims:
                suffix = "" if contents and contents[0] < start else "_first"
                features[f"leaves_{aggregate}{suffix}"] = 1
        found.append(part)
    return found


def _aggregated(
    context: QuestionContext, plain: Part, match: SchemaMatch | None, name: str, span: Span
) -> Part:
    part = copy(plain)
    part.aggregate, part.claims = name, dict(plain.claims)
    part.features = plain.features | {
        f"is_{name}": 1,
        "aggregate_is_first": not any(position < span[0] for position in context.contents),
        "aggregate_is_in_name": span[0] in plain.claims,
        "aggregate_is_a_name": context.named[span[0]],
        "says_distinct": "distinct" in context.operators,
        "says_sum": name == "count" and "sum" in context.operators,
        **context.around(*span, "aggregate"),
        **(distance("name", context, span, match) if match else {}),
    }
    return part.claim(span)


def _entity_types(context: QuestionContext) -> Iterator[Output]:
    for base, entity_type, noun in context.named_types():
        part = Part("output", noun.start, base, entity_type=entity_type, noun=noun.mask)
        yield _described(context, part, noun, "kind")
    for entity_type in context.near_types:
        yield _described(context, Part("output", 0, entity_type), None, "kind")


def _columns(context: QuestionContext) -> Iterator[Output]:
    for column in context.columns:
        if column.is_link or column.relation in context.schema.store.ends_of:
            continue
        for match in context.schema_matches.get(column, ()):
            part = Part("output", match.start, column.entity_type, column)
            yield _described(context, part, match, "column")
        nouns = context.nouns_of[column.entity_type]
        if not column.targets and (nouns or not context.cover(column)):  # "which singers" are names
            part = Part("output", 0, column.entity_type, column)
            noun = min((noun for _, noun in nouns), key=lambda n: n.start - n.cover, default=None)
            if noun:
                part.position, part.noun = noun.start, noun.mask
            yield _described(context, part, noun, "unnamed_column")


def _ends(context: QuestionContext) -> Iterator[Output]:
    """Outputs at one end of a named edge, as in "who owns X". The join later claims "owns"."""
    schema = context.schema
    names = [value.span[0] for value in context.values if value.score == 1 and value.field is None]
    for entity_type in context.near_types:
        for edge, element, match in _named_edges(context, entity_type):
            is_head, span = not edge.is_backwards, (match.start, match.stop)
            if edge.end and schema.is_link(edge.end):
                is_head = edge.field is schema.link_ends(edge.end)[0]
            name = min(names, key=lambda at: abs(at - match.start), default=len(context.words))
            is_subject = head_is_subject(element.name, context.words, match.stop - 1, name)
            for column in (None, *_naming_columns(entity_type, schema)):
                part = Part("output", match.start, entity_type, column, edge=edge)
                _described(context, part, match, "head" if is_head else "tail")
                part.features["voice"] = 1 if is_subject == is_head else -1
                part.claims, part.mask, part.noun, part.entity_type = {}, 0, 0, None
                if key_match := nearest_match(context, column, span):
                    part.features |= distance("column", context, span, key_match)
                yield part, match


@cached_on_first_argument
def _naming_columns(entity_type: EntityType, schema: Schema) -> list[Field]:
    return [column for column in schema.fields_of[entity_type] if column.is_key or column.is_label]


def _named_edges(
    context: QuestionContext, entity_type: EntityType
) -> Iterator[tuple[SchemaEdge, Field | EntityType, SchemaMatch]]:
    """The type's edges that are named, by their field or link table, in other words than it is."""
    nouns, matches = [noun for _, noun in context.nouns_of[entity_type]], context.schema_matches
    for edge in context.schema.edges[entity_type]:
        elements: list[Field | EntityType] = [edge.field]
        if edge.end and edge.end in matches and context.schema.is_link(edge.end):
            elements.append(edge.end)
        for element in elements:
            for match in matches.get(element, ())[:2]:
                is_a_noun = any(not match.mask & ~n.mask and n.cover >= match.cover for n in nouns)
                if 2 * match.cover >= 1 and not is_a_noun:
                    yield edge, element, match


def _described(
    context: QuestionContext, part: Part, match: SchemaMatch | None, form: str
) -> Output:
    part.features[f"is_{form}"] = 1
    if match is None:
        return describe(part, context, NOWHERE, None, reach=-1), None
    if form in ("kind", "unnamed_column"):
        _take_name_word(context, part, match)
    return describe(part, context, (match.start, match.stop), match, _NOUN_REACH), match


def _take_name_word(context: QuestionContext, part: Part, noun: SchemaMatch) -> None:
    """ "The names of the ships" are the ships, whatever their column is called."""
    before = context.before(noun.start)
    while context.class_at(before) in ("distinct", "all"):
        before = context.before(before)
    for position in (context.before(before) if context.class_at(before) == "of" else -1, noun.stop):
        if 0 <= position < len(context.words) and singular(context.words[position]) in _NAME:
            part.claim((position, position + 1)).features["is_asked_by_name"] = 1
