"""The rows of a link table, each read as one fact between its two ends."""

from __future__ import annotations

from typing import NamedTuple

from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.schema import Schema


class Link(NamedTuple):
    entity_type: EntityType
    ends: tuple[int, int]  # the triples from the row to each end
    values: list[int]  # the triples of its other columns


def link_at(schema: Schema, vertex: int) -> Link | None:
    """None unless the vertex is such a row, and has both of its ends."""
    columns = schema.store.graph.columns
    name = columns.types.get(vertex)
    if not name or not columns.ids[vertex].startswith((f"{name}:", f"{name}#")):
        return None  # not a table's row, so the schema need not be worked out
    if (base := schema.bases.item(vertex)) < 0 or not schema.is_link(schema.types[base]):
        return None
    entity_type, (offsets, steps, _, triples) = schema.types[base], schema.store.graph.incidence
    row = slice(offsets[vertex], offsets[vertex + 1])
    by_relation = dict(zip((steps[row] >> 1).tolist(), triples[row].tolist(), strict=True))
    first, second = (by_relation.pop(field.relation, -1) for field in schema.link_ends(entity_type))
    if any(not 0 <= columns.tails[t] < columns.n_entities or t < 0 for t in (first, second)):
        return None
    return Link(entity_type, (first, second), sorted(by_relation.values()))


def joins_one_type(schema: Schema, entity_type: EntityType) -> bool:
    first, second = schema.link_ends(entity_type)
    return first.targets[0] is second.targets[0]


def link_name(schema: Schema, entity_type: EntityType) -> str:
    """If both ends are of one type, the name includes the columns, to tell the direction."""
    if entity_type.origin != "table" or not joins_one_type(schema, entity_type):
        return entity_type.name
    names = [field.name for field in schema.link_ends(entity_type)]
    is_numbered = names[0].rstrip("12 ") == names[1].rstrip("12 ")
    return entity_type.name if is_numbered else f"{entity_type.name} ({names[0]} to {names[1]})"
