"""The conditions that a question's names, texts and nouns may set."""

from __future__ import annotations

from collections.abc import Iterator
from math import log1p

from kg_retriever.answer.parser.parts import Part, describe, nearest_match
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.wording import direction_of
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema import Field, SchemaEdge
from kg_retriever.query.schema.values import FLAG, NUMBER, TEXT, YES
from kg_retriever.question.language.english import STOP_WORDS, is_common, is_past_tense
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.values import Value

_TEXT_OPERATORS = {"contains": "contains", "starts": "starts_with", "ends": "ends_with"}


def conditions(context: QuestionContext) -> Iterator[Part]:
    for propose in (_value_tests, _text_tests, _flag_tests, _nouns, _links):
        yield from propose(context)


def _value_tests(context: QuestionContext) -> Iterator[Part]:
    for value in context.values:
        span, column, start = value.span, value.field, value.span[0]
        if value.way != "name" and min(context.named[slice(*span)]) == 1:
            continue  # "hosts" is no part of the name of a host
        if column is None:
            part = Part("test", start, value.entity_type, None, "in", value.vertices)
            labels = (each for each in context.schema.fields_of[value.entity_type] if each.is_label)
            column = next(labels, None)
        else:
            is_a_number = column.is_measure and any(q.span[0] == start for q in context.quantities)
            direction = direction_of(column, context.schema)
            if is_a_number or (direction and direction == -context.direction_at(start)):
                continue
            text = column.store.columns.label(value.vertices[0])
            part = Part("test", start, value.entity_type, column, "=", text)
        part.features = _of_value(context, value)
        yield describe(part.claim(span), context, span, nearest_match(context, column, span), 1)


def _of_value(context: QuestionContext, value: Value) -> dict[str, float]:
    start, stop = value.span
    words, others = context.words[start:stop], context.values
    overlapping = [o for o in others if o.span[0] < stop and start < o.span[1]]
    exact = [other for other in others if other.score == 1]
    longer = [o.score for o in overlapping if o.span[1] - o.span[0] > stop - start]
    gaps = [context.question.gap_before(at) for at in (start, stop) if 0 < at < len(context.words)]
    degree, smallest = _degree(context, value), min(len(o.entity_type.members) for o in overlapping)
    return {
        "is_entity" if value.field is None else "is_value": 1,
        f"way_{value.way}": 1,
        "score": value.score,
        "score_outdone": max(other.score for other in overlapping) - value.score,
        "is_within_longer": max(longer, default=0),
        "homes": min(sum(other.span == value.span for other in others), 6),
        "value_words": min(stop - start, 4),
        "is_quoted": value.is_quoted,
        "is_capitalised": context.question.capitalised[start],
        "has_capitals": any(context.question.capitalised),
        "is_small_word": all(word in STOP_WORDS for word in words),
        "is_common_word": all(map(is_common, words)),
        "is_digits": all(word.isdigit() for word in words),
        "is_a_name_too": min(context.named[start:stop]),
        "is_an_operator_too": context.classes[start] in context.operators,
        "degree_outdone": log1p(max(_degree(context, o) for o in overlapping)) - log1p(degree),
        "kind_size": log1p(len(value.entity_type.members)) - log1p(smallest),
        "namesakes": log1p(len(value.vertices) - 1),
        "breaks_a_code": "-" in gaps or "_" in gaps,
        "is_everywhere": value.field is not None and degree >= len(value.entity_type.members),
        "kind_has_another_value": any(
            o.entity_type is value.entity_type and o not in overlapping for o in exact
        ),
        **context.around(start, stop, "word"),
    }


def _degree(context: QuestionContext, value: Value) -> int:
    offsets, vertex = context.schema.store.incidence.offsets, value.vertices[0]
    return int(offsets[vertex + 1] - offsets[vertex])


def _text_tests(context: QuestionContext) -> Iterator[Part]:
    """Names that contain a word, or start or end with it."""
    question = context.question
    quoted = {span: text for text in question.quoted() if (span := _span_of(context, text))}
    cues = [(name, span) for name in _TEXT_OPERATORS for span in context.spans(name)]
    texts = dict(quoted) if cues or {"in", "has", "have"} & {*context.words} else {}
    for _, cue in cues:
        position = context.after(cue[1])
        is_quoted = any(start <= position < stop for start, stop in quoted)
        if not is_quoted and context.class_at(position) not in ("edge", "contains", "in"):
            texts[position, position + 1] = question.written(position, position + 1)
    for span, text in list(texts.items())[:3]:
        names = [name for name, cue in cues if name != "contains" and 0 <= span[0] - cue[1] < 4]
        for column in context.columns:
            if column.form != TEXT or column.is_link:
                continue
            operator = _TEXT_OPERATORS[names[0] if names else "contains"]
            part = Part("test", span[0], column.entity_type, column, operator, text.strip("%"))
            part.claim(*(cue for _, cue in cues))
            part.features = {
                "is_text": 1,
                "has_cue": bool(cues),
                "is_quoted": span in quoted,
                "is_a_value": context.valued[span[0]],
                "is_a_name_too": context.named[span[0]],
                "is_one_letter": len(text) == 1,
                "is_small_word": text.lower() in STOP_WORDS,
                "text_occurs": any(text.lower() in cell.lower() for _, cell in column.sample),
                **context.around(*span, "word"),
            }
            yield describe(part.claim(span), context, span, nearest_match(context, column, span), 0)


def _span_of(context: QuestionContext, text: str) -> Span | None:
    """Of a quoted text, whose words may also stand unquoted before it."""
    question = context.question
    starts = [question.text.find(f"{mark}{text}") for mark in "\"'“‘`«"]
    first = min((start for start in starts if start >= 0), default=0)
    positions = [p for p, t in enumerate(question.tokens) if first < t.start <= first + len(text)]
    return (positions[0], positions[-1] + 1) if positions else None


def _flag_tests(context: QuestionContext) -> Iterator[Part]:
    """A word that is a condition by itself: "active" users, "major" cities."""
    found: list[tuple[Field, str, Bounds | str, SchemaMatch]] = []
    for column, matches in context.schema_matches.items():
        if isinstance(column, Field):
            texts = [text for _, text in column.sample]
            if column.form == FLAG or set(texts) == {"0", "1"}:
                yes = [text for text in texts if column.form == FLAG and text.casefold() in YES]
                found += [(column, "=", yes[0] if yes else Bounds(1, 1), m) for m in matches]
    for position, thresholds in enumerate(context.thresholds):
        for column, sign, number in thresholds:
            match = SchemaMatch.of({position: 1}, 1, 1)
            found.append((column, sign, Bounds(number, number), match))
    for column, sign, value, match in found:
        part = Part(
            "test", match.start, column.entity_type, column, sign, value, features={"is_flag": 1}
        )
        yield describe(part, context, (match.start, match.stop), match, reach=0)


def _nouns(context: QuestionContext) -> Iterator[Part]:
    for base, entity_type, noun in context.named_types():
        part = Part(
            "noun",
            noun.stop - 1,
            base,
            entity_type=entity_type,
            noun=noun.mask,
            features={"is_noun": 1},
        )
        yield describe(part, context, (noun.start, noun.stop), noun)


def _links(context: QuestionContext) -> Iterator[Part]:
    """For a relation's word that no join took: "who leads a team", "has no manager"."""
    for column, schema_matches in context.schema_matches.items():
        if not isinstance(column, Field) or column.relation in context.schema.store.ends_of:
            continue
        if column.form == FLAG:
            continue  # "has no wifi" is about its value
        edges = [(column.entity_type, SchemaEdge(column, False, None))]
        edges += [
            (target, SchemaEdge(column, True, column.entity_type)) for target in column.targets[:2]
        ]
        for match in schema_matches:
            if not _may_be_a_link(context, column, match):
                continue
            for base, edge in edges:
                part = Part("link", match.start, base, column, "exists", edge=edge)
                if column.form == NUMBER and column.extent[0] == 0:
                    part.operator, part.value = ">", Bounds(0, 0)  # "has no stock"
                part.features = {
                    "is_link_back" if edge.is_backwards else "is_link": 1,
                    "says_not": "not" in context.operators,
                }
                yield describe(part, context, (match.start, match.stop), match, reach=-1)


def _may_be_a_link(context: QuestionContext, column: Field, match: SchemaMatch) -> bool:
    """ "Shipped" is about the column with that very word in its name, and not about "ship via"."""
    word, may_lack = context.words[match.start], bool(column.targets) or "not" in context.operators
    fields = context.schema.fields_of[column.entity_type]
    if is_past_tense(word) and any(word in field.words for field in fields):
        return word in column.words and (may_lack or column.share < 1)
    return may_lack
