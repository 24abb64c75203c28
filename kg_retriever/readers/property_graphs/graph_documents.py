"""LangChain's `GraphDocument`s, as objects of any package or dumped to JSON."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

from kg_retriever.readers.documents.given import passage_of, with_numbers
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import as_text, as_texts, field_of, properties_of


def is_graph_document(value: object) -> bool:
    return all(
        isinstance(field_of(value, name), list | tuple) for name in ("nodes", "relationships")
    )


def read_graph_documents(documents: Iterable[Any], reading: Reading) -> None:
    reading.note("format", "LangChain GraphDocuments")
    graph = PropertyGraph(weight_is_cost=False, is_from_texts=True)
    for number, document in enumerate(documents, 1):
        where = f"document {number}"
        if not is_graph_document(document):
            reading.bad_row(where, "it has no lists of nodes and relationships")
            continue
        sources = _sources(chunk := field_of(document, "source"))
        if text := as_text(field_of(chunk, "page_content")):
            about = with_numbers(field_of(chunk, "metadata"))
            id = None if sources == as_texts(field_of(about, "source")) else sources[0]
            reading.draft.passages.append(passage_of(text, about, id, 0, reading))
        graph.nodes += (_node(node, sources, where) for node in field_of(document, "nodes"))
        for relationship in field_of(document, "relationships"):
            ends = (field_of(relationship, end) for end in ("source", "target"))
            head, tail = (_node(end, sources, where) for end in ends)
            graph.nodes += (node for node in (head, tail) if node.id.strip())
            properties = _with_sources(relationship, sources)
            relation = as_text(field_of(relationship, "type")).strip()
            graph.edges.append(PropertyEdge(head.id, tail.id, properties, where, relation))
    graph.add_to(reading)


def _with_sources(holder: Any, sources: list[str]) -> dict[Any, Any]:
    properties = properties_of(holder)
    return properties | {"sources": [*sources, *as_texts(properties.get("sources"))]}


def _node(node: Any, sources: list[str], where: str) -> PropertyNode:
    kind = field_of(node, "type")
    types = as_texts(kind) if kind != "Node" else []  # LangChain's default, which says nothing
    return PropertyNode(as_text(field_of(node, "id")), _with_sources(node, sources), where, types)


def _sources(document: Any) -> list[str]:
    """Whatever identifies the chunk; failing that, the MD5 of its text, as Neo4jGraph has it."""
    metadata = field_of(document, "metadata")
    metadata = metadata if isinstance(metadata, Mapping) else {}
    given = [field_of(document, "id"), *map(metadata.get, ("id", "chunk_id", "source"))]
    text = as_text(field_of(document, "page_content")).encode(errors="replace")
    return as_texts(given) or (
        [hashlib.md5(text, usedforsecurity=False).hexdigest()] if text else []
    )
