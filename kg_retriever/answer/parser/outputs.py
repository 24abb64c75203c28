"""What a question may ask for: the members of a type, one of their columns, or an aggregate."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

from kg_retriever.answer.parser.parts import Part, columns_of, describe, distance, nearest_match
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
    for part, match in (*_kinds(context), *_columns(context), *_ends(context)):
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
                found.append(_aggregated(context, part, match, aggregate, span))
            if aggregate == "count" and is_number and match:  # "how many goals did they score"
                found.append(_aggregated(context, part, match, "sum", span))
                found[-1].features["sum_by_count"] = 1
        for aggregate, span in words:  # mark the aggregate words that this output ignores
            is_first = not any(position < span[0] for position in context.contents)
            if span[0] not in part.claims:
                part.features[f"leaves_{aggregate}{'_first' * is_first}"] = 1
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


def _kinds(context: QuestionContext) -> Iterator[Output]:
    for base, nouns in list(context.nouns_of.items()):
        for kind, noun in nouns:
            if base is context.schema.bases_of(kind)[0]:
                part = Part("output", noun.start, base, kind=kind, noun=noun.mask)
                yield _described(context, part, noun, "kind")
    for kind in context.near_types:
        yield _described(context, Part("output", 0, kind), None, "kind")


def _columns(context: QuestionContext) -> Iterator[Output]:
    for column in columns_of(context):
        if column.is_link or column.relation in context.schema.store.ends_of:
            continue
        for match in context.schema_matches.get(column, ()):
            yield _described(
                context,
                Part("output", match.start, column.kind, column),
                match,
                "column",
            )
        nouns = context.nouns_of[column.kind]
        if not column.targets and (nouns or not context.cover(column)):  # "which singers" are names
            part = Part("output", 0, column.kind, column)
            noun = min((noun for _, noun in nouns), key=lambda n: n.start - n.cover, default=None)
            if noun:
                part.position, part.noun = noun.start, noun.mask
            yield _described(context, part, noun, "unnamed_column")


def _ends(context: QuestionContext) -> Iterator[Output]:
    """Outputs at one end of a named edge, as in "who owns X". The join later claims "owns"."""
    schema = context.schema
    for kind in context.near_types:
        for edge in schema.edges[kind]:
            for through in _elements_naming(context, edge):
                for match in context.schema_matches.get(through, ())[:2]:
                    if 2 * match.cover < 1 or any(
                        noun.mask | match.mask == noun.mask and noun.cover >= match.cover
                        for _, noun in context.nouns_of[kind]
                    ):
                        continue
                    is_head = not edge.is_backwards
                    if edge.end and schema.is_link(edge.end):
                        is_head = edge.field is schema.link_ends(edge.end)[0]
                    keys = [c for c in schema.fields_of[kind] if c.is_key or c.is_label]
                    for column in (None, *keys):
                        part = Part("output", match.start, kind, column, edge=edge)
                        _described(context, part, match, "head" if is_head else "tail")
                        part.features["voice"] = _voice(context, through, match, is_head)
                        part.claims, part.mask, part.noun, part.kind = {}, 0, 0, None
                        span = (match.start, match.stop)
                        if (key_match := nearest_match(context, column, span)) is not None:
                            part.features |= distance("column", context, span, key_match)
                        yield part, match


def _voice(
    context: QuestionContext, tie: Field | EntityType, match: SchemaMatch, is_head: bool
) -> int:
    """1 if the order of the words puts what is sought at this end of the edge, and -1 if not."""
    names = [value.span[0] for value in context.values if value.score == 1 and value.field is None]
    other = min(names, key=lambda position: abs(position - match.start), default=len(context.words))
    return 1 if head_is_subject(tie.name, context.words, match.stop - 1, other) == is_head else -1


def _elements_naming(context: QuestionContext, edge: SchemaEdge) -> list[Field | EntityType]:
    is_link = edge.end is not None and context.schema.is_link(edge.end)
    return [edge.field, edge.end] if edge.end and is_link else [edge.field]


def _described(
    context: QuestionContext, part: Part, match: SchemaMatch | None, form: str
) -> Output:
    part.features[f"is_{form}"] = 1
    if match is None:
        return describe(part, context, _NOWHERE, None, reach=-1), None
    if form in ("kind", "unnamed_column"):
        _take_name_word(context, part, match)
    return describe(part, context, (match.start, match.stop), match, _NOUN_REACH), match


def _take_name_word(context: QuestionContext, part: Part, noun: SchemaMatch) -> None:
    """ "The names of the ships" are the ships, whatever their column is called."""
    before = context.before(noun.start)
    while context.class_at(before) in ("distinct", "all"):
        before = context.before(before)
    for position in (context.before(before) if context.class_at(before) == "of" else -1, noun.stop):
        if 0 <= position < len(context.words) and singular(context.words[position]) in (
            "name",
            "title",
        ):
            part.claim((position, position + 1)).features["is_asked_by_name"] = 1
