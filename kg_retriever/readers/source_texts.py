"""The chunks and community reports that GraphRAG tools keep beside their graphs."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.metadata import encoded
from kg_retriever.graph.passages import Passage
from kg_retriever.readers.documents.given import passage_of
from kg_retriever.readers.formats import open_source
from kg_retriever.readers.names import UNKNOWN_FILE
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import as_text, as_texts, is_list, split_list

Record = Mapping[str, Any]

# Patterns for the names of those files, by what they hold.
FILES = {
    "chunks": r"(create_final_)?text_units\.(parquet|csv)|kv_store_text_chunks\.json",
    "documents": r"(create_final_)?documents\.(parquet|csv)",
    "reports": r"(create_final_)?community_reports\.(parquet|csv)|kv_store_community_reports\.json",
}


def read_source_texts(files: Mapping[str, Source], reading: Reading) -> None:
    """`files` has the keys of `FILES`. The graph works without them, so a bad one only warns."""
    records: dict[str, list[Record]] = {kind: [] for kind in FILES}
    for kind, source in files.items():
        try:
            records[kind] = _records(source, reading)
        except KGRetrieverError as error:
            reading.warn(f"{error} It is left out.")
    titles = {as_text(each.get("id")): as_text(each.get("title")) for each in records["documents"]}
    chunks = (_chunk(record, titles, reading) for record in records["chunks"])
    reading.raw.passages += filter(None, chunks)
    reading.raw.summaries += _reports(records["reports"], reading)


def _chunk(record: Record, titles: Mapping[str, str], reading: Reading) -> Passage | None:
    text = as_text(_first(record, "text", "content", "chunk"))
    given = _first(record, "document_id", "document_ids", "full_doc_id")
    documents = as_texts(given) if is_list(given) else split_list(as_text(given))
    files = [path for path in as_texts(record.get("file_path")) if path != UNKNOWN_FILE]
    files = files or [titles.get(document) or document for document in documents]
    if not (text and record.get("id") is not None):
        return None
    about = {"source": files[0]} if len(files) == 1 else {}
    about |= {"document_id": documents[0]} if len(documents) == 1 else {}
    passage = passage_of(text, about, record["id"], 0, reading)
    return passage._replace(title="", sources=tuple(files))


def _reports(records: Iterable[Record], reading: Reading) -> list[Passage]:
    """The broadest come first, and of those the largest."""
    flat = [
        {**record, **nested} if isinstance(nested := record.get("report_json"), dict) else record
        for record in records
    ]

    def order(record: Record) -> tuple[float, float, float]:
        size = len(record["nodes"]) if is_list(record.get("nodes")) else _number(record.get("size"))
        return _number(record.get("level")), -size, -_number(_first(record, "rank", "rating"))

    reports = []
    for rank, record in enumerate(sorted(flat, key=order)):
        if text := as_text(_first(record, "summary", "full_content", "report_string")):
            report = passage_of(text, {"title": record.get("title")}, f"{rank:09}", 0, reading)
            reports.append(report._replace(metadata=encoded({"level": order(record)[0]})))
    return reports


def _records(source: Source, reading: Reading) -> list[Record]:
    scratch = Reading(reading.for_nodes().options, wants_nodes=True)
    if source.name.lower().endswith(".json"):
        with blamed_on(source.name, "a key-value store"):
            stored = json.loads(read_utf8(source, scratch))
            return [{**value, "id": key} for key, value in stored.items()]
    records: list[Record] = []
    for table in open_source(source, scratch):
        names = [name for name in table.header or () if "embedding" not in name]
        for batch in table.batches:
            columns = (batch.columns[(table.header or []).index(name)] for name in names)
            values = (each.to_pylist() if isinstance(each, pa.Array) else each for each in columns)
            records += (dict(zip(names, row, strict=True)) for row in zip(*values, strict=True))
    return records


def _first(record: Record, *names: str) -> Any:
    return next((record[name] for name in names if as_text(record.get(name))), None)


def _number(value: object) -> float:
    try:
        return float(as_text(value) or 0)
    except ValueError:
        return 0
