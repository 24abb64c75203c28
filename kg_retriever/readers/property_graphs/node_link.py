"""JSON with a list of nodes and a list of edges: NetworkX, D3, Cytoscape, graphology and APOC."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from kg_retriever.graph.export import EXPORTED
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.header import find_ends
from kg_retriever.readers.tables.table import RowLocation
from kg_retriever.readers.values import JsonNumber, as_text, as_texts, field_of, first_named

NODE_LISTS = ("nodes", "vertices", "entities")
EDGE_LISTS = ("edges", "links", "relationships", "relations", "rels", "triples")
_NESTED = ("data", "attributes", "properties")


def read_node_link(document: Mapping[str, Any], name: str, reading: Reading) -> None:
    """`document` has one of `NODE_LISTS` and one of `EDGE_LISTS`."""
    reading.note("format", "node-link JSON")
    listed = [key for key, value in document.items() if isinstance(value, list)]
    nodes, edges = (str(first_named(listed, lists)) for lists in (NODE_LISTS, EDGE_LISTS))
    graph = PropertyGraph(weight_is_data=not field_of(document.get("graph"), EXPORTED))
    is_undirected = document.get("directed") is False or (
        field_of(document.get("options"), "type") == "undirected"
    )
    by_position = {}
    for number, record in enumerate(document[nodes]):
        properties = _flat(record) if isinstance(record, dict) else {"id": record}
        id_name = first_named(properties, ("id", "key", "uuid", "entityname"))
        if id_name is None:  # in D3's older form, edges refer to places in the list
            id_name = first_named(properties, ("name", "title", "label"))
            by_position[str(number)] = as_text(properties.get(id_name or "")).strip()
        node = as_text(properties.pop(id_name or "", None)).strip()
        graph.nodes.append(PropertyNode(node, properties, f"{name}, {nodes}[{number}]"))
    for number, record in enumerate(document[edges]):
        where = f"{name}, {edges}[{number}]"
        if isinstance(record, list) and len(record) in (2, 3):
            record = {"head": record[0], "relation": record[1:-1], "tail": record[-1]}
        if edge := edge_of(record, where, by_position, reading):
            graph.edges.append(edge._replace(is_undirected=is_undirected))
    graph.add_to(reading)


def is_apoc_record(record: object) -> bool:
    if not isinstance(record, dict) or "id" not in record:
        return False
    is_edge = record.get("type") == "relationship" and isinstance(record.get("start"), dict)
    return is_edge or (record.get("type") == "node" and "labels" in record)


def read_apoc_records(
    records: Sequence[Any], describe: Callable[[int], str], reading: Reading
) -> None:
    reading.note("format", "Neo4j APOC JSON")
    graph = PropertyGraph(weight_is_cost=False)
    for number, record in enumerate(records):
        where = RowLocation(describe, number)
        kind = record.pop("type", None) if isinstance(record, dict) else None
        label = as_text(record.pop("label", None)) if kind == "relationship" else ""
        if kind == "node":
            node = as_text(record.pop("id", None))
            types = as_texts(record.pop("labels", None))
            graph.nodes.append(PropertyNode(node, _flat(record), where, types))
        elif edge := edge_of(record, where, {}, reading):
            graph.edges.append(edge._replace(relation=label))
    graph.add_to(reading)


def edge_of(
    record: Any, where: object, by_position: dict[str, str], reading: Reading
) -> PropertyEdge | None:
    properties = _flat(record) if isinstance(record, dict) else {}
    fields = list(properties)
    told = [reading.options.head_column, reading.options.tail_column]
    if not all(name in properties for name in told):
        ends = find_ends(fields)
        if ends is None:
            reading.bad_row(where, "the edge has no source and target")
            return None
        told = [fields[at] for at in ends]
    head, tail = (_end(properties.pop(str(name), None), by_position) for name in told)
    key = properties.get("key")  # of a NetworkX multigraph, where it may be the relation
    if type(key) is str and len(properties) == 1:
        properties = {"relation": key}
    return PropertyEdge(head, tail, properties, where)


def _end(value: Any, by_position: dict[str, str]) -> str:
    if isinstance(value, JsonNumber):
        return by_position.get(value, value)
    return as_text(value.get("id") if isinstance(value, dict) else value).strip()


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name in _NESTED:
        if isinstance(record.get(name), dict):
            flat.update(record[name])
    outer = {k: v for k, v in record.items() if k not in _NESTED or not isinstance(v, dict)}
    return flat | outer
