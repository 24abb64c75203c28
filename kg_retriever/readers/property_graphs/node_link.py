"""Lists of nodes and edges: NetworkX's graphs, and its, D3's, Cytoscape's and APOC's JSON."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import EXPORTED
from kg_retriever.readers.names import RELATIONS
from kg_retriever.readers.property_graphs.model import PropertyGraph
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.row_meaning import find_ends
from kg_retriever.readers.values import JsonNumber, as_text, as_texts, field_of, first_named

Located = Iterable[tuple[object, Any]]  # records, each after where it stands

NODE_LISTS = ("nodes", "vertices", "entities")
EDGE_LISTS = ("edges", "links", "relationships", "relations", "rels", "triples")
_SERIAL_KEY = re.compile(r"e?\d+")  # as NetworkX, GraphML and GEXF number edges


def read_networkx(given: Any, reading: Reading) -> None:
    format, is_ours = f"NetworkX {type(given).__name__}", given.graph.get(EXPORTED)
    graph = PropertyGraph(format, reading, "exported cost" if is_ours else "cost")
    literals, by_id = {}, dict[str, Any]()
    for node, attributes in given.nodes(data=True):
        if attributes.get("literal") is True and "label" in attributes:
            literals[node] = str(attributes["label"])
        elif by_id.setdefault(str(node), node) is node:
            graph.node(str(node), attributes, f"node {node!r}")
        else:
            raise KGRetrieverError(
                f"The nodes {by_id[str(node)]!r} and {node!r} would have the same id, since ids "
                "are text. Rename one with networkx.relabel_nodes."
            )
    edges = given.edges(keys=True, data=True) if given.is_multigraph() else given.edges(data=True)
    for head, tail, *keys, attributes in edges:
        if head in literals:
            head, tail = tail, head
        key = keys[0] if keys and isinstance(keys[0], str) else ""
        if key and (_SERIAL_KEY.fullmatch(key) or first_named(attributes, RELATIONS)):
            key = ""
        triple, where = (str(head), key, literals.get(tail, str(tail))), f"edge {head, tail}"
        graph.edge(triple, attributes, where, tail in literals, not given.is_directed())
    graph.finish()


def read_node_link(document: Mapping[str, Any], name: str, reading: Reading) -> None:
    """`document` has one of `NODE_LISTS` and one of `EDGE_LISTS`."""
    listed = [key for key, value in document.items() if isinstance(value, list)]
    nodes, edges = (str(first_named(listed, lists)) for lists in (NODE_LISTS, EDGE_LISTS))
    is_ours = field_of(document.get("graph"), EXPORTED)
    graph = PropertyGraph("node-link JSON", reading, "exported cost" if is_ours else "cost")
    by_position = {}  # in D3's older form, edges refer to places in the list
    for number, record in enumerate(document[nodes]):
        properties = _flat(record) if isinstance(record, dict) else {"id": record}
        id_name = first_named(properties, ("id", "key", "uuid", "entityname"))
        label_name = first_named(properties, ("name", "title", "label"))
        id = as_text(properties.pop(id_name or label_name or "", None)).strip()
        if id_name is None:
            by_position[str(number)] = id
        graph.node(id, properties, f"{name}, {nodes}[{number}]")
    is_undirected = field_of(document.get("options"), "type") == "undirected"
    is_undirected |= document.get("directed") is False
    for number, record in enumerate(document[edges]):
        if isinstance(record, list) and len(record) in (2, 3):
            record = {"head": record[0], "relation": record[1:-1], "tail": record[-1]}
        where = f"{name}, {edges}[{number}]"
        if edge := edge_of(record, where, reading, by_position):
            graph.edge(*edge, where, is_undirected=is_undirected)
    graph.finish()


def is_cytoscape_element(record: object) -> bool:
    data = record.get("data") if isinstance(record, dict) else None
    return isinstance(data, dict) and ("id" in data or "source" in data)


def read_cytoscape(records: Iterable[Any], name: str, reading: Reading) -> None:
    nodes, edges = [], []
    for record in records:
        data = dict(record["data"]) if is_cytoscape_element(record) else {}
        if not data or record.get("group") == "edges" or {"source", "target"} <= data.keys():
            edges.append(data)
            continue
        nodes.append(data)
        if parent := data.pop("parent", None):
            edges.append({"source": data.get("id"), "target": parent, "relation": "part_of"})
    read_node_link({"nodes": nodes, "edges": edges}, name, reading)


def is_apoc_record(record: object) -> bool:
    if not isinstance(record, dict) or "id" not in record:
        return False
    is_edge = record.get("type") == "relationship" and isinstance(record.get("start"), dict)
    return is_edge or (record.get("type") == "node" and "labels" in record)


def read_apoc_records(records: Located, reading: Reading) -> None:
    graph = PropertyGraph("Neo4j APOC JSON", reading)
    for where, record in records:
        fields = dict(record) if isinstance(record, dict) else {}
        kind = fields.pop("type", None)
        relation = fields.pop("label", None) if kind == "relationship" else ""
        if kind == "node":
            id, types = fields.pop("id", None), as_texts(fields.pop("labels", None))
            graph.node(id, _flat(fields), where, types)
        elif edge := edge_of(fields, where, reading, {}):
            (head, _, tail), properties = edge
            graph.edge((head, relation, tail), properties, where)
    graph.finish()


def edge_of(
    record: Any, where: object, reading: Reading, by_position: Mapping[str, str]
) -> tuple[tuple[str, str, str], dict[str, Any]] | None:
    """The ends of a record, around an empty relation, and its other properties."""
    properties = _flat(record) if isinstance(record, dict) else {}
    names = [reading.options.head_column, reading.options.tail_column]
    if not all(name in properties for name in names):
        names = [list(properties)[at] for at in find_ends(list(properties)) or ()]
    if not names:
        reading.bad_row(where, "the edge has no source and target")
        return None
    head, tail = (_id_of(properties.pop(str(name), None), by_position) for name in names)
    key = properties.get("key")  # of a NetworkX multigraph, where it may be the relation
    is_the_relation = type(key) is str and len(properties) == 1
    return (head, "", tail), {"relation": key} if is_the_relation else properties


def _id_of(end: Any, by_position: Mapping[str, str]) -> str:
    if isinstance(end, JsonNumber):
        return by_position.get(end, end)
    return as_text(end.get("id") if isinstance(end, dict) else end).strip()


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    inner, outer = dict[str, Any](), dict(record)
    for name in ("data", "attributes", "properties"):
        if isinstance(outer.get(name), dict):
            inner |= outer.pop(name)
    return inner | outer
