"""LlamaIndex's property graph store, live or persisted, and its older graph store."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from kg_retriever.readers.documents.given import passage_of, with_numbers
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import as_text, as_texts, field_of, is_list, properties_of

# The metadata of a chunk's file, which LlamaIndex copies to all that it extracts from the chunk.
_FILE_METADATA = (
    *("file_path", "file_name", "file_type", "file_size", "page_label"),
    *("creation_date", "last_modified_date", "last_accessed_date"),
)
_SOURCE = "triplet_source_id"


def find_store(value: Any) -> Any:
    """The labelled property graph of an index, of a store or of its JSON, or None."""
    store = field_of(value, "property_graph_store") or value
    for graph in (store, field_of(store, "graph")):
        if all(isinstance(field_of(graph, part), Mapping) for part in ("nodes", "relations")):
            return graph
    return None


def read_store(store: Any, name: str, reading: Reading) -> None:
    reading.note("format", "LlamaIndex property graph store")
    nodes = {str(key): node for key, node in field_of(store, "nodes").items()}
    chunks = {key: properties_of(node) for key, node in nodes.items() if _is_chunk(node)}
    graph = PropertyGraph(weight_is_cost=False, is_from_texts=True)
    in_edges: set[str] = set()
    beside_chunks: set[str] = set()
    for key, relation in field_of(store, "relations").items():
        head, tail = (as_text(field_of(relation, end)) for end in ("source_id", "target_id"))
        if head in chunks or tail in chunks:
            beside_chunks.update((head, tail))
            continue
        in_edges.update((head, tail))
        properties = _own_properties(relation, chunks)
        label = as_text(field_of(relation, "label")).strip()
        graph.edges.append(PropertyEdge(head, tail, properties, f"{name}, relation {key!r}", label))
    for key, node in nodes.items():
        is_document = key in beside_chunks and key not in in_edges and not properties_of(node)
        if key not in chunks and not is_document:
            properties, kind = _own_properties(node, chunks), field_of(node, "label")
            properties.setdefault("name", field_of(node, "name"))
            types = as_texts(kind) if kind != "entity" else []
            graph.nodes.append(PropertyNode(key, properties, name, types))
    for key, metadata in chunks.items():
        text = as_text(field_of(nodes[key], "text"))
        about = {name: value for name, value in metadata.items() if not str(name).startswith("_")}
        reading.draft.passages.append(passage_of(text, with_numbers(about), key, 0, reading))
    graph.add_to(reading)


def find_graph_dict(value: Any) -> Any:
    """The triples of the older store, of its index or of its JSON, or None."""
    store = field_of(value, "graph_store") or value
    if hasattr(store, "upsert_triplet") and hasattr(store, "to_dict"):
        store = store.to_dict()
    subjects = field_of(store, "graph_dict")
    return subjects if isinstance(subjects, Mapping) else None


def read_graph_dict(subjects: Mapping[str, Any], name: str, reading: Reading) -> None:
    """`SimpleGraphStore` maps each subject to its pairs of relation and object."""
    reading.note("format", "LlamaIndex graph store")
    graph = PropertyGraph()
    for head, pairs in subjects.items():
        where = f"{name}, subject {head!r}"
        for pair in pairs if is_list(pairs) else [pairs]:
            if is_list(pair) and len(pair) == 2:
                graph.edges.append(
                    PropertyEdge(head, as_text(pair[1]), {}, where, as_text(pair[0]).strip())
                )
            else:
                reading.bad_row(where, "not a pair of relation and object")
    graph.add_to(reading)


def _is_chunk(node: Any) -> bool:
    return field_of(node, "name") is None and field_of(node, "text") is not None


def _own_properties(holder: Any, chunks: dict[str, dict[Any, Any]]) -> dict[Any, Any]:
    properties = properties_of(holder)
    inherited = chunks.get(as_text(properties.get(_SOURCE)), {})
    if not inherited and "file_name" in properties:
        properties["sources"] = [*as_texts(properties.get("sources")), properties["file_name"]]
    return {
        name: value
        for name, value in properties.items()
        if name not in _FILE_METADATA
        if name == _SOURCE or name not in inherited or inherited[name] != value
    }
