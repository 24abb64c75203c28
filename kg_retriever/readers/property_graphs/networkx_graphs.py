"""Graphs of every NetworkX class."""

from __future__ import annotations

import re
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.export import EXPORTED
from kg_retriever.readers import names
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import key_of

_SERIAL_KEY = re.compile(r"e?\d+")  # as NetworkX, GraphML and GEXF number edges


def read_networkx(graph: Any, reading: Reading) -> None:
    reading.note("format", f"NetworkX {type(graph).__name__}")
    result, literals = PropertyGraph(weight_is_data=not graph.graph.get(EXPORTED)), {}
    seen: dict[str, Any] = {}
    for node, attributes in graph.nodes(data=True):
        if attributes.get("literal") is True and "label" in attributes:
            literals[node] = str(attributes["label"])
        elif seen.setdefault(str(node), node) is node:
            result.nodes.append(PropertyNode(str(node), attributes, f"node {node!r}"))
        else:
            raise KGRetrieverError(
                f"The nodes {seen[str(node)]!r} and {node!r} would have the same id, since ids are "
                "text. Rename one with networkx.relabel_nodes."
            )
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for head, tail, *key, attributes in edges:
        if head in literals:
            head, tail = tail, head
        where = f"edge ({head!r}, {tail!r})"
        end = literals.get(tail, str(tail))
        relation = _relation_in_key(key[0], attributes) if key else ""
        result.edges.append(
            PropertyEdge(
                str(head),
                end,
                attributes,
                where,
                relation,
                tail in literals,
                not graph.is_directed(),
            )
        )
    result.add_to(reading)


def _relation_in_key(key: object, attributes: dict[Any, Any]) -> str:
    if not isinstance(key, str) or _SERIAL_KEY.fullmatch(key) or not key.strip():
        return ""
    return "" if any(key_of(name) in names.RELATIONS for name in attributes) else key
