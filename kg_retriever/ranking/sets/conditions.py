"""The conditions that a question's names, texts and nouns may set."""

from __future__ import annotations

from collections.abc import Iterator
from math import log1p

from kg_retriever.language.english import STOP_WORDS, is_common
from kg_retriever.language.grammar import Span
from kg_retriever.linking.values import Value
from kg_retriever.queries.plan import Bounds
from kg_retriever.ranking.sets.namings import Naming
from kg_retriever.ranking.sets.parts import Part, columns_of, describe, nearest_naming
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.schema.fields import Field
from kg_retriever.schema.schema import Edge
from kg_retriever.schema.values import FLAG, NUMBER, TEXT, YES

_TEXT_OPERATORS = {"contains": "contains", "starts": "starts_with", "ends": "ends_with"}


def value_tests(scene: Scene) -> Iterator[Part]:
    for value in scene.values:
        if value.way != "name" and min(scene.named[slice(*value.span)]) == 1:
            continue  # "hosts" is no part of the name of a host
        part = Part("test", value.span[0], value.kind, value.field, "=").claim(value.span)
        column = value.field
        if column is None:
            part.operator, part.value = "in", value.vertices
            column = next((c for c in scene.schema.fields_of[value.kind] if c.is_label), None)
        elif column.is_measure and any(q.span[0] == value.span[0] for q in scene.quantities):
            continue
        else:
            part.value = column.store.columns.label(value.vertices[0])
        part.features = _of_value(scene, value)
        yield describe(part, scene, value.span, nearest_naming(scene, column, value.span), reach=1)


def _of_value(scene: Scene, value: Value) -> dict[str, float]:
    start, stop = value.span
    words, others = scene.words[start:stop], scene.values
    overlapping = [o for o in others if o.span[0] < stop and start < o.span[1]]
    degree = _degree(scene, value)
    return {
        "is_entity" if value.field is None else "is_value": 1,
        f"way_{value.way}": 1,
        "score": value.score,
        "score_outdone": max(other.score for other in overlapping) - value.score,
        "is_within_longer": max(
            (o.score for o in overlapping if o.span[1] - o.span[0] > stop - start), default=0
        ),
        "homes": min(sum(other.span == value.span for other in others), 6),
        "value_words": min(stop - start, 4),
        "is_quoted": value.is_quoted,
        "is_capitalised": scene.question.capitalised[start],
        "has_capitals": any(scene.question.capitalised),
        "is_small_word": all(word in STOP_WORDS for word in words),
        "is_common_word": all(map(is_common, words)),
        "is_digits": all(word.isdigit() for word in words),
        "is_a_name_too": min(scene.named[start:stop]),
        "is_an_operator_too": scene.classes[start] in scene.operators,
        "degree_outdone": log1p(max(_degree(scene, o) for o in overlapping)) - log1p(degree),
        "kind_size": log1p(len(value.kind.members))
        - log1p(min(len(o.kind.members) for o in overlapping)),
        "namesakes": log1p(len(value.vertices) - 1),
        "breaks_a_code": any(
            scene.question.gap_before(p) in ("-", "_")
            for p in (start, stop)
            if 0 < p < len(scene.words)
        ),
        "is_everywhere": value.field is not None and degree >= len(value.kind.members),
        "kind_has_another_value": any(
            other.kind is value.kind and other.score == 1 and other not in overlapping
            for other in others
        ),
        **scene.around(start, stop, "word"),
    }


def _degree(scene: Scene, value: Value) -> int:
    offsets, vertex = scene.schema.store.incidence.offsets, value.vertices[0]
    return int(offsets[vertex + 1] - offsets[vertex])


def text_tests(scene: Scene) -> Iterator[Part]:
    """Names that contain a word, or start or end with it."""
    question = scene.question
    quoted = {span: text for text in question.quoted() if (span := _place_of(scene, text))}
    cues = [(name, span) for name in _TEXT_OPERATORS for span in scene.spans(name)]
    texts = dict(quoted) if cues or {"in", "has", "have"} & {*scene.words} else {}
    for _, cue in cues:
        place = scene.after(cue[1])
        if (
            place >= 0
            and scene.classes[place] not in ("contains", "in")
            and not any(start <= place < stop for start, stop in quoted)
        ):
            texts[place, place + 1] = question.written(place, place + 1)
    for span, text in list(texts.items())[:3]:
        names = [name for name, cue in cues if name != "contains" and 0 <= span[0] - cue[1] < 4]
        for column in columns_of(scene):
            if column.form != TEXT or column.is_link:
                continue
            operator = _TEXT_OPERATORS[names[0] if names else "contains"]
            part = Part("test", span[0], column.kind, column, operator, text.strip("%"))
            for _, cue in cues:
                part.claim(cue)
            part.features = {
                "is_text": 1,
                "has_cue": bool(cues),
                "is_quoted": span in quoted,
                "is_a_value": scene.valued[span[0]],
                "is_a_name_too": scene.named[span[0]],
                "is_one_letter": len(text) == 1,
                "is_small_word": text.lower() in STOP_WORDS,
                "text_occurs": any(text.lower() in own.lower() for _, own in column.sample),
                **scene.around(*span, "word"),
            }
            yield describe(part.claim(span), scene, span, nearest_naming(scene, column, span), 0)


def _place_of(scene: Scene, text: str) -> Span | None:
    """Of a quoted text, whose words may also stand unquoted before it."""
    question = scene.question
    starts = [question.text.find(f"{mark}{text}") for mark in "\"'“‘`«"]
    first = min((start for start in starts if start >= 0), default=0)
    places = [p for p, t in enumerate(question.tokens) if first < t.start <= first + len(text)]
    return (places[0], places[-1] + 1) if places else None


def flag_tests(scene: Scene) -> Iterator[Part]:
    """A word that is a condition by itself: "active" users, "major" cities."""
    for column, namings in scene.namings.items():
        if isinstance(column, Field) and (column.form == FLAG or _is_binary(column)):
            texts = [text for _, text in column.sample if text.casefold() in YES]
            value = texts[0] if column.form == FLAG and texts else Bounds(1, 1)
            yield from (_flag(scene, column, "=", value, naming) for naming in namings)
    for place, thresholds in enumerate(scene.thresholds):
        for column, operator, number in thresholds:
            naming = scene.kept(Naming.of({place: 1}, 1, 1))
            yield _flag(scene, column, operator, Bounds(number, number), naming)


def _is_binary(column: Field) -> bool:
    return {text for _, text in column.sample} == {"0", "1"}


def _flag(scene: Scene, column: Field, operator: str, value: Bounds | str, naming: Naming) -> Part:
    part = Part("test", naming.start, column.kind, column, operator, value, features={"is_flag": 1})
    return describe(part, scene, (naming.start, naming.stop), naming, reach=0)


def nouns(scene: Scene) -> Iterator[Part]:
    for base, own in list(scene.nouns_of.items()):
        for kind, noun in own:
            if base is scene.schema.bases_of(kind)[0]:
                part = Part("noun", noun.stop - 1, base, kind=kind, noun=noun.mask)
                part.features["is_noun"] = 1
                yield describe(part, scene, (noun.start, noun.stop), noun)


def links(scene: Scene) -> Iterator[Part]:
    """For a relation's word that no join took: "who leads a team", "has no manager"."""
    for column, namings in scene.namings.items():
        if not isinstance(column, Field) or column.relation in scene.schema.store.ends_of:
            continue
        if column.form == FLAG:
            continue  # "has no wifi" is about its value
        edges = [(column.kind, Edge(column, False, None))]
        edges += [(target, Edge(column, True, column.kind)) for target in column.targets[:2]]
        for naming in namings:
            for base, edge in edges if column.targets or "not" in scene.operators else ():
                part = Part("link", naming.start, base, column, "exists", edge=edge)
                if column.form == NUMBER and column.extent[0] == 0:
                    part.operator, part.value = ">", Bounds(0, 0)  # "has no stock"
                part.features = {
                    "is_link_back" if edge.is_backwards else "is_link": 1,
                    "says_not": "not" in scene.operators,
                }
                yield describe(part, scene, (naming.start, naming.stop), naming, reach=-1)
