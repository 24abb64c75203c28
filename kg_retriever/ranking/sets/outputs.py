"""What a question may ask for: members of a kind, a column of theirs, or an aggregate."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

from kg_retriever.language.english import singular
from kg_retriever.language.grammar import Span
from kg_retriever.language.voice import head_is_subject
from kg_retriever.ranking.sets.namings import Naming
from kg_retriever.ranking.sets.parts import Part, columns_of, describe, distance, nearest_naming
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.schema.fields import Field
from kg_retriever.schema.kinds import Kind
from kg_retriever.schema.schema import Edge
from kg_retriever.schema.values import NUMBER

_NOUN_REACH = 4
_NOWHERE = (0, 0)

Output = tuple[Part, Naming | None]


def outputs(scene: Scene) -> list[Part]:
    asking = {f"asks_{scene.asking_word}": 1.0}
    words = [(name, span) for name in ("count", "sum", "mean") for span in scene.spans(name)[:2]]
    found, is_deep = [], bool(scene.spans("deep", "fails", "up", "down"))
    for part, naming in (*_kinds(scene), *_columns(scene), *_ends(scene)):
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
            if scene.asking_word != "what" and (part.column is None or fit.startswith("column")):
                part.features[f"{fit}_asks_{scene.asking_word}"] = part.features.get(fit, 0)
        part.features["holds_a_value"] = any(
            value.field is part.column and value.kind is part.base and value.score == 1
            for value in scene.values
        )
        part.features["holds_an_entity"] = any(
            value.field is None and value.kind is part.base and value.score == 1
            for value in scene.values
        )
        part.features["is_in_a_chain"] = is_deep and any(
            edge.end is part.base for edge in scene.schema.edges[part.base]
        )
        part.features["unknown_first"] = (
            bool(scene.contents) and scene.classes[scene.contents[0]] == "word"
        )
        for aggregate, span in words:
            if part.column and part.column.is_key:
                continue
            is_number = part.column and part.column.form == NUMBER and not part.column.is_year
            if aggregate == "count" or is_number:
                found.append(_aggregated(scene, part, naming, aggregate, span))
            if aggregate == "count" and is_number and naming:  # "how many goals did they score"
                found.append(_aggregated(scene, part, naming, "sum", span))
                found[-1].features["sum_by_count"] = 1
        for aggregate, span in words:  # which this one leaves unused, unless its name holds it
            is_first = not any(place < span[0] for place in scene.contents)
            if span[0] not in part.claims:
                part.features[f"leaves_{aggregate}{'_first' * is_first}"] = 1
        found.append(part)
    return found


def _aggregated(scene: Scene, plain: Part, naming: Naming | None, name: str, span: Span) -> Part:
    part = copy(plain)
    part.aggregate, part.claims = name, dict(plain.claims)
    part.features = plain.features | {
        f"is_{name}": 1,
        "aggregate_is_first": not any(place < span[0] for place in scene.contents),
        "aggregate_is_in_name": span[0] in plain.claims,
        "aggregate_is_a_name": scene.named[span[0]],
        "says_distinct": "distinct" in scene.operators,
        "says_sum": name == "count" and "sum" in scene.operators,
        **scene.around(*span, "aggregate"),
        **(distance("name", scene, span, naming) if naming else {}),
    }
    return part.claim(span)


def _kinds(scene: Scene) -> Iterator[Output]:
    for base, nouns in list(scene.nouns_of.items()):
        for kind, noun in nouns:
            if base is scene.schema.bases_of(kind)[0]:
                part = Part("output", noun.start, base, kind=kind, noun=noun.mask)
                yield _described(scene, part, noun, "kind")
    for kind in scene.near_kinds:
        yield _described(scene, Part("output", 0, kind), None, "kind")


def _columns(scene: Scene) -> Iterator[Output]:
    for column in columns_of(scene):
        if column.is_link or column.relation in scene.schema.store.ends_of:
            continue
        for naming in scene.namings.get(column, ()):
            yield _described(
                scene, Part("output", naming.start, column.kind, column), naming, "column"
            )
        nouns = scene.nouns_of[column.kind]
        if not column.targets and (nouns or not scene.cover(column)):  # "which singers" are names
            part = Part("output", 0, column.kind, column)
            noun = min((noun for _, noun in nouns), key=lambda n: n.start - n.cover, default=None)
            if noun:
                part.place, part.noun = noun.start, noun.mask
            yield _described(scene, part, noun, "unnamed_column")


def _ends(scene: Scene) -> Iterator[Output]:
    """The "who" of "who owns X". The join takes the word, when it takes the edge."""
    schema = scene.schema
    for kind in scene.near_kinds:
        for edge in schema.edges[kind]:
            for through in _namers(scene, edge):
                for naming in scene.namings.get(through, ())[:2]:
                    if 2 * naming.cover < 1 or any(
                        noun.mask | naming.mask == noun.mask and noun.cover >= naming.cover
                        for _, noun in scene.nouns_of[kind]
                    ):
                        continue
                    is_head = not edge.is_backwards
                    if edge.end and schema.is_link(edge.end):
                        is_head = edge.field is schema.link_ends(edge.end)[0]
                    keys = [c for c in schema.fields_of[kind] if c.is_key or c.is_label]
                    for column in (None, *keys):
                        part = Part("output", naming.start, kind, column, edge=edge)
                        _described(scene, part, naming, "head" if is_head else "tail")
                        part.features["voice"] = _voice(scene, through, naming, is_head)
                        part.claims, part.mask, part.noun, part.kind = {}, 0, 0, None
                        span = (naming.start, naming.stop)
                        if (own := nearest_naming(scene, column, span)) is not None:
                            part.features |= distance("column", scene, span, own)
                        yield part, naming


def _voice(scene: Scene, tie: Field | Kind, naming: Naming, is_head: bool) -> int:
    """1 if the order of the words puts what is sought at this end of the edge, and -1 if not."""
    names = [value.span[0] for value in scene.values if value.score == 1 and value.field is None]
    other = min(names, key=lambda place: abs(place - naming.start), default=len(scene.words))
    return 1 if head_is_subject(tie.name, scene.words, naming.stop - 1, other) == is_head else -1


def _namers(scene: Scene, edge: Edge) -> list[Field | Kind]:
    is_link = edge.end is not None and scene.schema.is_link(edge.end)
    return [edge.field, edge.end] if edge.end and is_link else [edge.field]


def _described(scene: Scene, part: Part, naming: Naming | None, form: str) -> Output:
    part.features[f"is_{form}"] = 1
    if naming is None:
        return describe(part, scene, _NOWHERE, None, reach=-1), None
    if form in ("kind", "unnamed_column"):
        _take_name_word(scene, part, naming)
    return describe(part, scene, (naming.start, naming.stop), naming, _NOUN_REACH), naming


def _take_name_word(scene: Scene, part: Part, noun: Naming) -> None:
    """ "The names of the ships" are the ships, whatever their column is called."""
    before = scene.before(noun.start)
    while scene.class_at(before) in ("distinct", "all"):
        before = scene.before(before)
    for place in (scene.before(before) if scene.class_at(before) == "of" else -1, noun.stop):
        if 0 <= place < len(scene.words) and singular(scene.words[place]) in ("name", "title"):
            part.claim((place, place + 1)).features["is_asked_by_name"] = 1
