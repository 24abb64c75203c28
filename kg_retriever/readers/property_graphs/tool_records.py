"""Graphs that an LLM extracted, as their tools store them.

Those of LangChain and LlamaIndex may be objects of any package, or their JSON.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kg_retriever.readers.documents.given import passage_of, with_numbers
from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.property_graphs.database_exports import text_rows
from kg_retriever.readers.property_graphs.model import PropertyGraph
from kg_retriever.readers.property_graphs.node_link import Located, edge_of
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import as_text, as_texts, field_of, is_list, properties_of

_LONGEST_DESCRIPTION = 1_000  # that is shown whole
_CHUNK_ID = "triplet_source_id"
# The metadata of a chunk's file, which LlamaIndex copies to all that it extracts from the chunk.
_FILE_METADATA = (
    *("file_path", "file_name", "file_type", "file_size", "page_label"),
    *("creation_date", "last_modified_date", "last_accessed_date"),
)


def is_graph_document(value: object) -> bool:
    lists = (field_of(value, name) for name in ("nodes", "relationships"))
    return all(isinstance(each, list | tuple) for each in lists)


def read_graph_documents(documents: Sequence[Any], reading: Reading) -> None:
    graph = PropertyGraph("LangChain GraphDocuments", reading, from_texts=True)
    for number, document in enumerate(documents, 1):
        where = f"document {number}"
        if not is_graph_document(document):
            reading.bad_row(where, "it has no lists of nodes and relationships")
            continue
        sources = _add_chunk(field_of(document, "source"), reading)
        nodes = list(field_of(document, "nodes"))
        for edge in field_of(document, "relationships"):
            head, tail = field_of(edge, "source"), field_of(edge, "target")
            nodes += (end for end in (head, tail) if as_texts(field_of(end, "id")))
            triple = field_of(head, "id"), field_of(edge, "type"), field_of(tail, "id")
            graph.edge(triple, _with_sources(edge, sources), where)
        for node in nodes:
            types = [name for name in as_texts(field_of(node, "type")) if name != "Node"]
            graph.node(field_of(node, "id"), _with_sources(node, sources), where, types)
    graph.finish()


def _add_chunk(chunk: Any, reading: Reading) -> list[str]:
    """Returns whatever identifies it; failing that, the MD5 of its text, as Neo4jGraph has it."""
    text, about = as_text(field_of(chunk, "page_content")), field_of(chunk, "metadata")
    files = as_texts(field_of(about, "source"))
    ids = as_texts([field_of(chunk, "id"), field_of(about, "id"), field_of(about, "chunk_id")])
    if text and not (ids or files):
        ids = [hashlib.md5(text.encode(errors="replace"), usedforsecurity=False).hexdigest()]
    if text:
        id = ids[0] if ids else None
        reading.raw.passages.append(passage_of(text, with_numbers(about), id, 0, reading))
    return ids + files


def _with_sources(holder: Any, sources: list[str]) -> dict[Any, Any]:
    properties = properties_of(holder)
    return properties | {"sources": [*sources, *as_texts(properties.get("sources"))]}


def read_llama_index(value: Any, name: str, reading: Reading) -> bool:
    """Reads either kind of store, its index or its JSON. False if the value is none of those."""
    store = field_of(value, "property_graph_store") or value
    for each in (store, field_of(store, "graph")):
        if all(isinstance(field_of(each, part), Mapping) for part in ("nodes", "relations")):
            _read_property_store(each, name, reading)
            return True
    store = field_of(value, "graph_store") or value
    if hasattr(store, "upsert_triplet") and hasattr(store, "to_dict"):
        store = store.to_dict()
    if not isinstance(subjects := field_of(store, "graph_dict"), Mapping):
        return False
    graph = PropertyGraph("LlamaIndex graph store", reading)
    for head, pairs in subjects.items():
        where = f"{name}, subject {head!r}"
        for pair in pairs if is_list(pairs) else [pairs]:
            if is_list(pair) and len(pair) == 2:
                graph.edge((head, *pair), {}, where)
            else:
                reading.bad_row(where, "not a pair of relation and object")
    graph.finish()
    return True


def _read_property_store(store: Any, name: str, reading: Reading) -> None:
    graph = PropertyGraph("LlamaIndex property graph store", reading, from_texts=True)
    nodes, chunks = {}, {}
    for key, node in field_of(store, "nodes").items():
        if field_of(node, "name") is not None or (text := field_of(node, "text")) is None:
            nodes[str(key)] = node
            continue
        chunks[str(key)] = metadata = properties_of(node)
        about = with_numbers({k: v for k, v in metadata.items() if not str(k).startswith("_")})
        reading.raw.passages.append(passage_of(as_text(text), about, key, 0, reading))
    documents = set()  # nodes that only chunks lead to
    for key, edge in field_of(store, "relations").items():
        triple = [as_text(field_of(edge, part)) for part in ("source_id", "label", "target_id")]
        if chunks.keys() & triple[::2]:
            documents.update(triple[::2])
        else:
            graph.edge(triple, _own_properties(edge, chunks), f"{name}, relation {key!r}")
    documents -= {end for edge in graph.edges for end in (edge.head, edge.tail)}
    for key, node in nodes.items():
        if key not in documents or properties_of(node):
            types = [label for label in as_texts(field_of(node, "label")) if label != "entity"]
            properties = {"name": field_of(node, "name"), **_own_properties(node, chunks)}
            graph.node(key, properties, name, types)
    graph.finish()


def _own_properties(holder: Any, chunks: dict[str, dict[Any, Any]]) -> dict[Any, Any]:
    properties = properties_of(holder)
    inherited = chunks.get(as_text(properties.get(_CHUNK_ID)), {})
    if not inherited and "file_name" in properties:
        properties["sources"] = [*as_texts(properties.get("sources")), properties["file_name"]]
    return {
        name: value
        for name, value in properties.items()
        if name not in _FILE_METADATA
        if name == _CHUNK_ID or name not in inherited or inherited[name] != value
    }


def is_memory(record: object) -> bool:
    return isinstance(record, dict) and "entityType" in record and "observations" in record


def read_memory(records: Located, reading: Reading) -> None:
    """An entity's observations are its description and, if that is long, facts too."""
    graph = PropertyGraph("MCP memory", reading)
    for where, record in records:
        fields = dict(record) if isinstance(record, dict) else {}
        fields.pop("type", None)
        if "from" in fields or "to" in fields:
            triple = [fields.pop(key, None) for key in ("from", "relationType", "to")]
            graph.edge(triple, fields, where)
            continue
        said = as_texts(fields.pop("observations", None))
        fields["description"] = text = " ".join(s if s[-1] in ".!?。" else f"{s}." for s in said)
        fields["observation"] = said if len(text) > _LONGEST_DESCRIPTION else []
        graph.node(fields.pop("name", None), fields, where)
    graph.finish()


def read_lightrag_chunks(chunks: Sequence[Any], reading: Reading) -> None:
    """Of the JSON that `insert_custom_kg` takes. Entities cite a chunk by its `source_id`."""
    texts = defaultdict(list)
    for chunk in chunks:
        if (id := as_text(field_of(chunk, "source_id"))) and field_of(chunk, "content"):
            texts[id].append(as_text(chunk["content"]))
    for id, parts in texts.items():
        reading.raw.passages.append(passage_of("\n\n".join(parts), {}, id, 0, reading))


def read_openie(records: Located, reading: Reading) -> None:
    graph = PropertyGraph("OpenIE results", reading)
    for where, record in records:
        triples, cited = field_of(record, "extracted_triples") or [], {}
        if text := as_text(field_of(record, "passage")):
            reading.raw.passages.append(passage_of(text, {}, record.get("idx"), 0, reading))
            cited = {"sources": [reading.raw.passages[-1].id]}
        for triple in triples if isinstance(triples, list) else [triples]:
            if isinstance(triple, list) and len(triple) == 3:
                graph.edge([as_text(part).strip() for part in triple], cited, where)
            else:
                reading.flawed_row(where, "a triple has not three parts")
    graph.finish()


def read_claims(table: Table, reading: Reading) -> None:
    """Microsoft GraphRAG's covariates. A claim's type is the relation, and its status changes it.

    Its dates say when it was made, and not when it held, so they get other names.
    """
    graph = PropertyGraph("GraphRAG claims", reading, from_texts=True)
    for where, row in _records(table):
        claim = defaultdict(str, {name: text for name, text in row.items() if text != "NONE"})
        status, text, tail = claim["status"].upper(), claim["description"], claim["object_id"]
        relation = claim["type"].lower() or "claim"
        relation = relation if status in ("TRUE", "FALSE") else f"suspected {relation}"
        properties = {
            "description": text if tail else "",
            "text_unit_ids": claim["text_unit_id"],
            "claimed on": claim["start_date"][:10],
            NEGATED: status == "FALSE",
        }
        graph.edge((claim["subject_id"], relation, tail or text), properties, where, not tail)
    graph.finish()


def read_graphiti_edges(table: Table, reading: Reading) -> None:
    graph = PropertyGraph("Graphiti edges", reading)
    for where, row in _records(table):
        if edge := edge_of(row, where, reading, {}):
            graph.edge(*edge, where)
    graph.finish()


def _records(table: Table) -> Iterator[tuple[object, dict[str, str]]]:
    for where, cells in text_rows(table):
        yield where, dict(zip(table.header or (), cells, strict=False))
