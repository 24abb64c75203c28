"""A graph's types and relations, under the names that a query uses."""

from __future__ import annotations

from typing import Any

import numpy as np

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import quoted
from kg_retriever.query.plan import Select, Test, parts_of, relations_of
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.question.linking.linker import Linker

_EXAMPLES = 3
_LONGEST_NAME = 60


def main_types_first(linker: Linker) -> list[EntityType]:
    """Types that others refer to, or that refer to others, go first; then the largest."""
    if not linker.index.graph.columns.n_entities:
        return []
    schema = linker.schema
    linked = {
        end for field in schema.fields if field.targets for end in (field.kind, *field.targets)
    }
    return sorted(schema.kinds, key=lambda each: (each not in linked, -len(each.members)))


def type_record(linker: Linker, entity_type: EntityType) -> dict[str, Any]:
    """Its size, its members with the most facts, and its relations, commonest first."""
    schema, members = linker.schema, entity_type.members
    columns, offsets = schema.store.columns, schema.store.incidence.offsets
    is_a_base = schema.fields_of[entity_type] or not len(members)
    bases = [entity_type] if is_a_base else schema.bases_of(entity_type)
    fields = [
        f for base in bases for f in schema.fields_of[base] if f.relation not in linker.barred
    ]
    fields.sort(key=lambda field: -len(field.triples))
    best = members[np.argsort(offsets[members] - offsets[members + 1], kind="stable")[:_EXAMPLES]]
    return {
        "type": entity_type.id,
        "count": len(members),
        "examples": [
            {"id": columns.ids[vertex], "label": shortened(columns.label(vertex), _LONGEST_NAME)}
            for vertex in (best.tolist() if entity_type.origin != "record" else ())
        ],
        "relations": list(map(_relation_record, fields)),
    }


def why_empty(linker: Linker, select: Select) -> list[str]:
    """What an empty result most often comes from: a step the wrong way, or a value misspelt."""
    schema, label = linker.schema, linker.index.graph.columns.label
    lines = [
        f"{quoted(field.kind.id)} has {quoted(record['relation'])} -> "
        + (" or ".join(map(quoted, record["to"])) or f"a value ({field.form})")
        for relation in sorted(relations_of(select))
        for field in schema.fields_by_relation[relation][:_EXAMPLES]
        for record in [_relation_record(field)]
    ]
    for test in parts_of(select):
        if isinstance(test, Test) and test.operator == "=" and isinstance(test.value, str):
            near = list(map(label, linker.matcher.match(test.value).vertices[:_EXAMPLES]))
            if near and test.value.casefold() not in map(str.casefold, near):
                names = ", ".join(quoted(shortened(name, _LONGEST_NAME)) for name in near)
                lines.append(f"Nothing is called {quoted(test.value)}. The nearest: {names}")
    return lines and ["If you expected more, check each step's direction and each value:", *lines]


def _relation_record(field: Field) -> dict[str, Any]:
    return {
        "relation": field.store.relation_ids[field.relation],
        "label": field.name,
        "facts": len(field.triples),
        "to": [target.id for target in field.targets],
    }
