"""Folders and zip archives: a tool's output, several files that make one graph, or documents."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import source_texts
from kg_retriever.readers.bulk_import import with_headers
from kg_retriever.readers.documents.files import read_files
from kg_retriever.readers.formats import open_source
from kg_retriever.readers.listing import INDEX_MANIFEST, Listing, but_notes
from kg_retriever.readers.options import ReadOptions, option
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.read import sort_tables
from kg_retriever.readers.tables.table import Table

_OLDER = "(create_final_)?"
# A tool, and patterns for the files that hold its graph.
_TOOLS = (
    (
        "Microsoft GraphRAG",
        f"{_OLDER}relationships.parquet",
        f"{_OLDER}(entities|covariates).parquet",
    ),
    (
        "Microsoft GraphRAG",
        "relationships.csv",
        "(entities|covariates).csv",
        source_texts.FILES["chunks"],
    ),
    ("LightRAG or nano-graphrag", "graph_chunk_entity_relation.graphml"),
    ("LlamaIndex", "property_graph_store.json"),
    ("LlamaIndex", "graph_store.json"),
    ("HippoRAG", r"openie_results.*\.json"),
)
_OUTPUT_FOLDERS = ("output", "output/artifacts", "artifacts", "storage", "rag_storage")


def open_folder(folder: Path, reading: Reading) -> list[Table]:
    if (folder / INDEX_MANIFEST).is_file():
        raise KGRetrieverError(f"{folder} is a saved index. Open it with KGIndex.open.")
    folders = (folder, *(folder / name for name in _OUTPUT_FOLDERS))
    listings = [Listing.of_folder(each) for each in folders if each.is_dir()]
    if reading.options.format == "documents":
        return _open(listings[0], reading)
    return _open(
        next((listing for listing in listings if _tool_files(listing.top)), listings[0]), reading
    )


def open_zip(source: Source, reading: Reading) -> list[Table]:
    if source.archive_allowance:
        raise KGRetrieverError(f"{source.name} is an archive within an archive. Unpack it first.")
    tables = _open(Listing.of_archive(source), reading)
    reading.note("format", "zip")
    return tables


def is_mostly_documents(folder: Path) -> bool:
    """Then a file that looks like a graph and is none is a stray one."""
    listing, reading = Listing.of_folder(folder), Reading(ReadOptions())
    texts = listing.documents(but_notes(listing.everything), reading)
    return 0 < len(listing.graph_files(reading)) < len(texts)


def _open(listing: Listing, reading: Reading) -> list[Table]:
    """Documents are searched beside records. Beside a graph, only when they are asked for."""
    if reading.options.format == "documents":
        return _read_documents(listing, reading)
    tool, chosen = _tool_files(listing.top) or ("", listing.graph_files(reading))
    if not chosen:
        return _read_documents(listing, reading)
    extras = {
        kind: file
        for kind, pattern in source_texts.FILES.items()
        for file in listing.top
        if tool and re.fullmatch(pattern, plain_name(file).name)
    }
    rest = [] if tool else sorted({*but_notes(listing.everything)} - {*chosen})
    beside = listing.documents(rest, reading)
    if tool:
        reading.note("format", f"{tool} output")
    used = {*chosen, *beside, *extras.values()}
    for file in listing.top if tool else listing.everything:
        reading.note("files" if file in used else "unused", file)
    source_texts.read_source_texts({k: listing.source(file) for k, file in extras.items()}, reading)
    graph = {file: listing.source(file) for file in chosen if file not in extras.values()}
    tables = [
        table for source in with_headers(graph, reading) for table in open_source(source, reading)
    ]
    if beside and len(sort_tables(tables, reading)[0]) >= max(len(tables), len(graph)):
        read_files(sorted({*listing.everything} - {*chosen}), listing.source, reading)
    elif beside:
        read_files(beside, listing.source, reading, traits=0)
        reading.warn(
            f"{listing.name} holds a graph, so its {counted(len(beside), 'document')} will only be "
            f"searched with {option('max_passages', flag='passages')}. For documents alone, pass "
            f"{option('format', 'documents')}."
        )
    return tables


def _read_documents(listing: Listing, reading: Reading) -> list[Table]:
    has_documents = listing.documents(listing.everything, reading, among_prose=True)
    if not (has_documents or (listing.everything and reading.options.format == "documents")):
        raise KGRetrieverError(
            f"{listing.name} holds no graph file and no document. Give the path of the file "
            "itself, or of a folder with files such as .csv, .parquet, .graphml, .ttl, .md or .pdf."
        )
    read_files(listing.everything, listing.source, reading)
    return []


def _tool_files(files: Sequence[str]) -> tuple[str, list[str]] | None:
    for tool, *patterns in _TOOLS:
        found = [[f for f in files if re.fullmatch(p, plain_name(f).name)] for p in patterns]
        if all(found):
            return tool, [file for matching in found for file in matching]
    return None
