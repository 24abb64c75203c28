"""A graph's types and relations, under the names that a query uses."""

from __future__ import annotations

from typing import Any

import numpy as np

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import inline, quoted
from kg_retriever.errors import unknown_choice
from kg_retriever.query.plan import Select, Test, parts_of, relations_of
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.question.linking.linker import Linker
from kg_retriever.serving.replies import Outline

_MOST_TYPES, _MOST_RELATIONS, _MOST_OF_ONE_TYPE = 30, 15, 300
_COUNTED = ("Entities", "Facts", "Passages of text")
_EXAMPLES, _FEW_VALUES, _LONGEST = 3, 8, 60


def outline(linker: Linker, only: str | None) -> Outline:
    schema, graph = linker.schema, linker.index.graph
    known = sorted(schema.kinds, key=lambda kind: -len(kind.members)) if len(graph) else []
    kinds = [kind for kind in known if only is None or kind.id.casefold() == only.casefold()]
    if only is not None and not kinds:
        raise unknown_choice("type", only[:200], [kind.id for kind in known])
    most = _MOST_RELATIONS if only is None and len(kinds) > 1 else _MOST_OF_ONE_TYPE
    types = [_type(linker, kind, most) for kind in kinds[:_MOST_TYPES]]
    sizes = graph.columns.n_entities, len(graph), len(graph.passages)
    lines = [
        ", ".join(f"{noun}: {n:,}" for noun, n in zip(_COUNTED, sizes, strict=True) if n) or "Empty"
    ]
    for own, kind in zip(types, kinds, strict=False):
        examples = ", ".join(quoted(example["label"]) for example in own["examples"])
        about = "the facts of a relation, which have properties" * (kind.origin == "record")
        lines.append(f"Type {quoted(kind.id)} ({own['count']:,}): {about or f'such as {examples}'}")
        lines += [f"  {_relation_line(relation)}" for relation in own["relations"]]
        if more := own["more_relations"]:
            lines.append(f"  and {more:,} more relations: ask for this type alone")
    if rest := [f"{quoted(kind.id)} ({len(kind.members):,})" for kind in kinds[_MOST_TYPES:]]:
        lines.append(f"{len(rest):,} more types, among them {', '.join(rest[:_MOST_OF_ONE_TYPE])}")
    entities, triples, passages = sizes
    return Outline(
        text="\n".join(lines), entities=entities, triples=triples, passages=passages, types=types
    )


def why_empty(linker: Linker, select: Select) -> list[str]:
    """What an empty result most often comes from: a step the wrong way, or a value misspelt."""
    schema, label = linker.schema, linker.index.graph.columns.label
    lines = [
        f"{quoted(field.kind.id)} has {_relation_line(_relation(field))}"
        for relation in sorted(relations_of(select))
        for field in schema.fields_by_relation[relation][:_EXAMPLES]
    ]
    for test in parts_of(select):
        if isinstance(test, Test) and test.operator == "=" and isinstance(test.value, str):
            near = list(map(label, linker.matcher.match(test.value).vertices[:_EXAMPLES]))
            if near and test.value.casefold() not in map(str.casefold, near):
                names = ", ".join(quoted(shortened(name, _LONGEST)) for name in near)
                lines.append(f"Nothing is called {quoted(test.value)}. The nearest: {names}")
    return lines and ["If you expected more, check each step's direction and each value:", *lines]


def _type(linker: Linker, kind: EntityType, most: int) -> dict[str, Any]:
    schema = linker.schema
    columns, offsets = schema.store.columns, schema.store.incidence.offsets
    bases = [kind] if schema.fields_of[kind] or not len(kind.members) else schema.bases_of(kind)
    fields = [
        f for base in bases for f in schema.fields_of[base] if f.relation not in linker.barred
    ]
    fields.sort(key=lambda field: -len(field.triples))
    degrees = offsets[kind.members + 1] - offsets[kind.members]
    best = kind.members[np.argsort(-degrees, kind="stable")[:_EXAMPLES]].tolist()
    return {
        "type": kind.id,
        "count": len(kind.members),
        "examples": [
            {"id": columns.ids[v], "label": shortened(columns.label(v), _LONGEST)}
            for v in best * (kind.origin != "record")
        ],
        "relations": [_relation(field) for field in fields[:most]],
        "more_relations": max(0, len(fields) - most),
    }


def _relation(field: Field) -> dict[str, Any]:
    own = {"relation": field.store.relation_ids[field.relation], "facts": len(field.triples)}
    if field.name.casefold() != str(own["relation"]).replace("_", " ").casefold():
        own["label"] = field.name
    if field.targets:
        return own | {"to": [target.id for target in field.targets]}
    ends, numbers = field.ends, field.values.numbers
    shown = ends if len(ends) <= _FEW_VALUES else ends[:_EXAMPLES]
    if is_range := len(ends) > _FEW_VALUES and not np.isnan(numbers).all():
        shown = ends[[np.nanargmin(numbers), np.nanargmax(numbers)]]
    texts = [shortened(field.store.columns.label(end), _LONGEST) for end in shown.tolist()]
    key = "range" if is_range else "values" if len(shown) == len(ends) else "examples"
    return own | {"form": field.form, key: texts}


def _relation_line(own: dict[str, Any]) -> str:
    name = quoted(own["relation"]) + (f" ({inline(own['label'])})" if "label" in own else "")
    if "to" in own:
        return f"{name} -> {' or '.join(map(quoted, own['to']))}"
    if "range" in own:
        return f"{name}: {own['form']}, from {' to '.join(map(quoted, own['range']))}"
    listed = ", ".join(map(quoted, own.get("values") or own["examples"]))
    return f"{name}: {own['form']}, {'one of' if 'values' in own else 'such as'} {listed}"
