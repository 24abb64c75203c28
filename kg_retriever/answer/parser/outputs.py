"""What a question may ask for: members of a kind, a column of theirs, or an aggregate."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

from kg_retriever.answer.parser.parts import Part, columns_of, describe, distance, nearest_naming
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import SchemaEdge
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.linking.schema_matches import SchemaMatch

_NOUN_REACH = 4
_NOWHERE = (0, 0)

Output = tuple[Part, SchemaMatch | None]


def outputs(context: QuestionContext) -> list[Part]:
    asking = {f"asks_{context.asking_word}": 1.0}
    words = [(name, span) for name in ("count", "sum", "mean") for span in context.spans(name)[:2]]
    found, is_deep = [], bool(context.spans("deep", "fails", "up", "down"))
    for part, schema_match in (*_kinds(context), *_columns(context), *_ends(context)):
        part.features |= asking
        for fit in (
            "column_is_date",
            "column_is_year",
            "column_is_number",
            "kind_like_person",
            "kind_is_person",
            "kind_is_doer",
            "kind_says_where",
            "column_says_where",
        ):
            if context.asking_word != "what" and (part.column is None or fit.startswith("column")):
                part.features[f"{fit}_asks_{context.asking_word}"] = part.features.get(fit, 0)
        part.features["holds_a_value"] = any(
            value.field is part.column and value.kind is part.base and value.score == 1
            for value in context.values
        )
        part.features["holds_an_entity"] = any(
            value.field is None and value.kind is part.base and value.score == 1
            for value in context.values
        )
        part.features["is_in_a_chain"] = is_deep and any(
            edge.end is part.base for edge in context.schema.edges[part.base]
        )
        part.features["unknown_first"] = (
            bool(context.contents) and context.classes[context.contents[0]] == "word"
        )
        for aggregate, span in words:
            if part.column and part.column.is_key:
                continue
            is_number = part.column and part.column.form == NUMBER and not part.column.is_year
            if aggregate == "count" or is_number:
                found.append(_aggregated(context, part, schema_match, aggregate, span))
            if (
                aggregate == "count" and is_number and schema_match
            ):  # "how many goals did they score"
                found.append(_aggregated(context, part, schema_match, "sum", span))
                found[-1].features["sum_by_count"] = 1
        for aggregate, span in words:  # which this one leaves unused, unless its name holds it
            is_first = not any(place < span[0] for place in context.contents)
            if span[0] not in part.claims:
                part.features[f"leaves_{aggregate}{'_first' * is_first}"] = 1
        found.append(part)
    return found


def _aggregated(
    context: QuestionContext, plain: Part, schema_match: SchemaMatch | None, name: str, span: Span
) -> Part:
    part = copy(plain)
    part.aggregate, part.claims = name, dict(plain.claims)
    part.features = plain.features | {
        f"is_{name}": 1,
        "aggregate_is_first": not any(place < span[0] for place in context.contents),
        "aggregate_is_in_name": span[0] in plain.claims,
        "aggregate_is_a_name": context.named[span[0]],
        "says_distinct": "distinct" in context.operators,
        "says_sum": name == "count" and "sum" in context.operators,
        **context.around(*span, "aggregate"),
        **(distance("name", context, span, schema_match) if schema_match else {}),
    }
    return part.claim(span)


def _kinds(context: QuestionContext) -> Iterator[Output]:
    for base, nouns in list(context.nouns_of.items()):
        for kind, noun in nouns:
            if base is context.schema.bases_of(kind)[0]:
                part = Part("output", noun.start, base, kind=kind, noun=noun.mask)
                yield _described(context, part, noun, "kind")
    for kind in context.near_kinds:
        yield _described(context, Part("output", 0, kind), None, "kind")


def _columns(context: QuestionContext) -> Iterator[Output]:
    for column in columns_of(context):
        if column.is_link or column.relation in context.schema.store.ends_of:
            continue
        for schema_match in context.schema_matches.get(column, ()):
            yield _described(
                context,
                Part("output", schema_match.start, column.kind, column),
                schema_match,
                "column",
            )
        nouns = context.nouns_of[column.kind]
        if not column.targets and (nouns or not context.cover(column)):  # "which singers" are names
            part = Part("output", 0, column.kind, column)
            noun = min((noun for _, noun in nouns), key=lambda n: n.start - n.cover, default=None)
            if noun:
                part.place, part.noun = noun.start, noun.mask
            yield _described(context, part, noun, "unnamed_column")


def _ends(context: QuestionContext) -> Iterator[Output]:
    """The "who" of "who owns X". The join takes the word, when it takes the edge."""
    schema = context.schema
    for kind in context.near_kinds:
        for edge in schema.edges[kind]:
            for through in _namers(context, edge):
                for schema_match in context.schema_matches.get(through, ())[:2]:
                    if 2 * schema_match.cover < 1 or any(
                        noun.mask | schema_match.mask == noun.mask
                        and noun.cover >= schema_match.cover
                        for _, noun in context.nouns_of[kind]
                    ):
                        continue
                    is_head = not edge.is_backwards
                    if edge.end and schema.is_link(edge.end):
                        is_head = edge.field is schema.link_ends(edge.end)[0]
                    keys = [c for c in schema.fields_of[kind] if c.is_key or c.is_label]
                    for column in (None, *keys):
                        part = Part("output", schema_match.start, kind, column, edge=edge)
                        _described(context, part, schema_match, "head" if is_head else "tail")
                        part.features["voice"] = _voice(context, through, schema_match, is_head)
                        part.claims, part.mask, part.noun, part.kind = {}, 0, 0, None
                        span = (schema_match.start, schema_match.stop)
                        if (own := nearest_naming(context, column, span)) is not None:
                            part.features |= distance("column", context, span, own)
                        yield part, schema_match


def _voice(
    context: QuestionContext, tie: Field | EntityType, schema_match: SchemaMatch, is_head: bool
) -> int:
    """1 if the order of the words puts what is sought at this end of the edge, and -1 if not."""
    names = [value.span[0] for value in context.values if value.score == 1 and value.field is None]
    other = min(
        names, key=lambda place: abs(place - schema_match.start), default=len(context.words)
    )
    return (
        1
        if head_is_subject(tie.name, context.words, schema_match.stop - 1, other) == is_head
        else -1
    )


def _namers(context: QuestionContext, edge: SchemaEdge) -> list[Field | EntityType]:
    is_link = edge.end is not None and context.schema.is_link(edge.end)
    return [edge.field, edge.end] if edge.end and is_link else [edge.field]


def _described(
    context: QuestionContext, part: Part, schema_match: SchemaMatch | None, form: str
) -> Output:
    part.features[f"is_{form}"] = 1
    if schema_match is None:
        return describe(part, context, _NOWHERE, None, reach=-1), None
    if form in ("kind", "unnamed_column"):
        _take_name_word(context, part, schema_match)
    return describe(
        part, context, (schema_match.start, schema_match.stop), schema_match, _NOUN_REACH
    ), schema_match


def _take_name_word(context: QuestionContext, part: Part, noun: SchemaMatch) -> None:
    """ "The names of the ships" are the ships, whatever their column is called."""
    before = context.before(noun.start)
    while context.class_at(before) in ("distinct", "all"):
        before = context.before(before)
    for place in (context.before(before) if context.class_at(before) == "of" else -1, noun.stop):
        if 0 <= place < len(context.words) and singular(context.words[place]) in ("name", "title"):
            part.claim((place, place + 1)).features["is_asked_by_name"] = 1
