"""Turns the chunks that a tool stored as nodes into passages, and into their entities' sources."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from kg_retriever.graph import claims
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.passages import is_a_hash
from kg_retriever.graph.subgraphs import subgraph
from kg_retriever.readers.documents.given import passage_of
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.values import first_named, is_embedding, key_of

# By relation: whether the chunk is its head.
_MENTIONING = {
    **dict.fromkeys(("mentions", "hasentity", "containsentity"), True),
    **dict.fromkeys(("mentionedin", "fromchunk", "extractedfrom"), False),
}
_OF_A_FILE = ("partof", "fromdocument", "firstchunk", "haschunk", "source")
_TEXTS = ("text", "pagecontent", "content")
_FILES = ("source", "filename", "filepath", "path", "url")
_CHUNK = re.compile(r"chunk|text_?unit|__node__", re.IGNORECASE)


def without_chunks(columns: Columns, reading: Reading) -> Columns:
    """A Document node that people named, and that has facts of its own, is an entity."""
    keys = [key_of(name) for name in columns.relation_ids]
    mentions = list(_mentions(columns, keys))
    chunks = {chunk for chunk in {chunk for chunk, _ in mentions} if _is_a_chunk(columns, chunk)}
    if not chunks:
        return columns
    chunks |= {v for v in range(len(columns.types)) if _CHUNK.search(columns.types[v])}
    is_gone = np.zeros(len(columns.ids), bool)
    is_gone[list(chunks)] = True
    files = _files(columns, keys, is_gone)
    is_gone[list(files.values())] = True
    kept = ~(is_gone[columns.heads] | is_gone[columns.tails])
    if not (kept & (columns.tails < columns.n_entities)).any():
        return columns
    values: dict[int, dict[str, str]] = {vertex: {} for vertex in is_gone.nonzero()[0].tolist()}
    for row in (is_gone[columns.heads] & (columns.tails >= columns.n_entities)).nonzero()[0]:
        _, name, value = columns.triple(row)
        values[columns.heads.item(row)] |= {} if is_embedding(name) else {name: value}
    for chunk in sorted(chunks):
        fields = values[chunk]
        text = fields.pop(first_named(fields, _TEXTS) or "", columns.descriptions.get(chunk))
        if (file := files.get(chunk)) is not None:
            path = values[file].get(first_named(values[file], _FILES) or "")
            fields.setdefault("source", path or columns.label(file))
        if text or fields:
            reading.raw.passages.append(passage_of(text, fields, columns.ids[chunk], 0, reading))
    sources: dict[int, list[str]] = {}
    for chunk, entity in mentions:
        if chunk in chunks:
            sources.setdefault(entity, []).append(columns.ids[chunk])
    restated = {
        entity: [
            fields if fields.get("sources") else fields | {"sources": ids}
            for fields in claims.of_entity(columns, entity)
        ]
        for entity, ids in sources.items()
    }
    reading.note("chunks", f"{counted(len(chunks), 'chunk')}, whose links became sources")
    return subgraph(columns, kept, ~is_gone[: columns.n_entities], {}, restated)


def _mentions(columns: Columns, keys: list[str]) -> Iterator[tuple[int, int]]:
    for relation, key in enumerate(keys):
        if key in _MENTIONING:
            rows = (columns.relations == relation) & (columns.tails < columns.n_entities)
            ends = columns.heads[rows].tolist(), columns.tails[rows].tolist()
            yield from zip(*(ends if _MENTIONING[key] else ends[::-1]), strict=True)


def _is_a_chunk(columns: Columns, vertex: int) -> bool:
    kind, label = columns.types.get(vertex), columns.label(vertex)
    if _CHUNK.search(kind) or (not kind and _CHUNK.match(label)):
        return True
    has_type_and_number = re.fullmatch(rf"{re.escape(kind)} [0-9a-f-]+", label)
    is_numbered = has_type_and_number or (kind and label.isdigit())
    return key_of(kind) in ("", "document") and bool(is_numbered or is_a_hash(label))


def _files(columns: Columns, keys: list[str], is_chunk: np.ndarray) -> dict[int, int]:
    """The Document node of each chunk that has one."""
    relations = [relation for relation, key in enumerate(keys) if key in _OF_A_FILE]
    rows = np.isin(columns.relations, relations) & (columns.tails < columns.n_entities)
    pairs = list(zip(columns.heads[rows].tolist(), columns.tails[rows].tolist(), strict=True))
    return {
        chunk: file
        for chunk, file in (*pairs, *(pair[::-1] for pair in pairs))
        if is_chunk[chunk] and "document" in key_of(columns.types.get(file))
    }
