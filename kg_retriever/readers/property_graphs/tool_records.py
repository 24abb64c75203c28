"""Records of other tools: the MCP memory server, Cytoscape, LightRAG, GraphRAG and HippoRAG."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from kg_retriever.readers.documents.given import passage_of
from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.property_graphs import node_link
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.tables.table import RowLocation, Table
from kg_retriever.readers.values import as_text, as_texts, field_of

_LONGEST_DESCRIPTION = 1_000  # that is shown whole


def is_memory(records: Sequence[Any]) -> bool:
    return any(
        isinstance(record, dict) and "entityType" in record and "observations" in record
        for record in records
    )


def read_memory(records: Sequence[Any], describe: Callable[[int], str], reading: Reading) -> None:
    """An entity's observations are its description and, if that is long, facts too."""
    reading.note("format", "MCP memory")
    graph = PropertyGraph(weight_is_cost=False)
    for number, record in enumerate(records):
        where, fields = (
            RowLocation(describe, number),
            dict(record) if isinstance(record, dict) else {},
        )
        fields.pop("type", None)
        if "from" in fields or "to" in fields:
            head, tail, relation = (
                as_text(fields.pop(key, None)) for key in ("from", "to", "relationType")
            )
            graph.edges.append(PropertyEdge(head, tail, fields, where, relation.strip()))
            continue
        said = as_texts(fields.pop("observations", None))
        fields["description"] = text = " ".join(s if s[-1] in ".!?。" else f"{s}." for s in said)
        fields["observation"] = said * (len(text) > _LONGEST_DESCRIPTION)
        graph.nodes.append(PropertyNode(as_text(fields.pop("name", None)), fields, where))
    graph.add_to(reading)


def is_cytoscape_element(record: object) -> bool:
    data = record.get("data") if isinstance(record, dict) else None
    return isinstance(data, dict) and ("id" in data or "source" in data)


def read_cytoscape(records: Sequence[Any], name: str, reading: Reading) -> None:
    lists: dict[str, list[Any]] = {"nodes": [], "edges": []}
    for record in records:
        data = dict(record["data"]) if is_cytoscape_element(record) else None
        is_edge = (
            data is None or record.get("group") == "edges" or {"source", "target"} <= data.keys()
        )
        lists["edges" if is_edge else "nodes"].append(data)
        if data and not is_edge and (parent := data.pop("parent", None)):
            lists["edges"].append(
                {"source": data.get("id"), "target": parent, "relation": "part_of"}
            )
    node_link.read_node_link(lists, name, reading)


def read_lightrag_chunks(chunks: Sequence[Any], reading: Reading) -> None:
    """Of the JSON that `insert_custom_kg` takes. Entities cite a chunk by its `source_id`."""
    texts = defaultdict(list)
    for chunk in chunks:
        if (id := as_text(field_of(chunk, "source_id"))) and field_of(chunk, "content"):
            texts[id].append(as_text(chunk["content"]))
    reading.draft.passages += (
        passage_of("\n\n".join(parts), {}, id, 0, reading) for id, parts in texts.items()
    )


def read_claims(table: Table, reading: Reading) -> None:
    """Microsoft GraphRAG's covariates. A claim's type is the relation, and its status changes it.

    Its dates say when it was made, and not when it held, so they get other names.
    """
    reading.note("format", "GraphRAG claims")
    graph = PropertyGraph(weight_is_cost=False, is_from_texts=True)
    for where, row in _rows(table):
        claim = defaultdict(str, {name: text for name, text in row.items() if text != "NONE"})
        status, text, tail = claim["status"].upper(), claim["description"], claim["object_id"]
        relation = "suspected " * (status not in ("TRUE", "FALSE")) + (
            claim["type"].lower() or "claim"
        )
        properties = {
            "description": text if tail else "",
            "text_unit_ids": claim["text_unit_id"],
            "claimed on": claim["start_date"][:10],
            NEGATED: status == "FALSE",
        }
        graph.edges.append(
            PropertyEdge(claim["subject_id"], tail or text, properties, where, relation, not tail)
        )
    graph.add_to(reading)


def read_graphiti_edges(table: Table, reading: Reading) -> None:
    edges = (node_link.edge_of(row, where, {}, reading) for where, row in _rows(table))
    PropertyGraph(edges=list(filter(None, edges)), weight_is_cost=False).add_to(reading)


def _rows(table: Table) -> Iterator[tuple[RowLocation, dict[str, str]]]:
    for batch in table.batches:
        texts = (batch.text(column).to_pylist() for column in range(table.width))
        for number, cells in enumerate(zip(*texts, strict=True)):
            if any(cells):
                yield batch.where(number), dict(zip(table.header or (), cells, strict=False))


def is_openie(record: object) -> bool:
    return isinstance(record, dict) and "extracted_triples" in record


def read_openie(records: Sequence[Any], describe: Callable[[int], str], reading: Reading) -> None:
    reading.note("format", "OpenIE results")
    for number, record in enumerate(records):
        fields, sources = record if isinstance(record, dict) else {}, []
        if text := as_text(fields.get("passage")):
            passage = passage_of(text, {}, fields.get("idx"), 0, reading)
            reading.draft.passages.append(passage)
            sources = [passage.id]
        triples = fields.get("extracted_triples")
        for triple in triples if isinstance(triples, list) else [triples] * bool(triples):
            parts = [as_text(part).strip() for part in triple] if isinstance(triple, list) else []
            if len(parts) == 3 and parts[0] and parts[2]:
                reading.draft.add_triple(
                    parts[0], parts[1] or DEFAULT_RELATION, parts[2], sources=sources
                )
            else:
                reading.flawed_row(RowLocation(describe, number), "a triple has not three parts")
