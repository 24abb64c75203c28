"""What kind of thing `load_graph` was given."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.origin import located
from kg_retriever.readers.addresses import database_url, file_path
from kg_retriever.readers.formats import open_source
from kg_retriever.readers.options import ReadOptions, option
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.read import read_tables
from kg_retriever.readers.tables.table import Table

_BOLT = re.compile(r"(?i)(bolt|neo4j)(\+s|\+ssc)?:")


def read_inputs(given: Any, nodes: Any, documents: Any, reading: Reading) -> None:
    if documents is not None:
        read_only_documents(documents, reading)
    try:
        tables = _open(given, reading)
        node_tables = [] if nodes is None else _open(nodes, reading.for_nodes())
        read_tables(tables, node_tables, reading)
        if reading.statements:
            from kg_retriever.readers.rdf.graph import add_statements

            add_statements(reading)
    except KGRetrieverError as error:
        from kg_retriever.readers.folders import is_mostly_documents

        is_alone = nodes is None and documents is None and _is_path(given)
        if not (is_alone and is_mostly_documents(Path(os.path.expanduser(given)))):
            raise
        reading.start_again()
        read_only_documents(given, reading)
        reading.warn(f"Only the documents of {given} were read, and no graph. {error}")
    raw, formats = reading.raw, reading.report.details.get("format", ())
    for name in ("labels", "cypher"):
        if getattr(reading.options, name) is not None and "Bolt" not in formats:
            raise KGRetrieverError(f"{option(name)} is for a bolt:// or neo4j:// address.")
    raw.flush()
    may_be_empty = (reading.is_update and reading.files) or any("database" in f for f in formats)
    has_data = raw.passages or any(len(block.heads) for block in raw.triples)
    if _is_path(given) and not (has_data or may_be_empty or reading.report.skipped_rows):
        raise KGRetrieverError(
            f"{given} holds no triples, records or text. Check that it is the right one, and whole."
        )


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def read_only_documents(given: Any, reading: Reading) -> None:
    """Documents, or paths that are taken for documents whatever else lies beside them."""
    from kg_retriever.readers.documents.given import is_document, read_documents

    items = [given] if _is_path(given) or is_document(given) else given
    if not isinstance(items, Iterable) or isinstance(items, Mapping | bytes):
        raise KGRetrieverError(
            f"Expected a list of Documents, or the path of a folder, not a {type(given).__name__}."
        )
    items = list(items)
    if not (items and all(map(_is_path, items))):
        return read_documents(items, reading)
    if absent := [item for item in items if not os.path.exists(os.path.expanduser(item))]:
        raise KGRetrieverError(
            f"No file or folder is called {shown(os.fspath(absent[0]))}. If that is a text, wrap "
            f"it as Document(page_content=text)."
        )
    is_json = all(plain_name(os.fspath(item)).suffix in (".json", ".jsonl") for item in items)
    lasting = ("encoding", "include_columns", "exclude_columns")
    kept = {name: getattr(reading.options, name) for name in lasting}
    options = ReadOptions(format=None if is_json else "documents", **kept)
    if _open_paths(items, replace(reading, options=options)):
        raise KGRetrieverError(f"{items[0]} holds no documents. Give each record a text.")


def _open_paths(paths: list[Any], reading: Reading) -> list[Table]:
    """Documents from several places are named from the folder that holds them all."""
    tables, passages, files = [], reading.raw.passages, reading.files
    found: list[tuple[Path, slice, slice]] = []
    for path in paths:
        n_passages, n_files = len(passages), len(files)
        tables += _open(path, reading)
        if files[n_files:] or any(passage.is_of_a_file for passage in passages[n_passages:]):
            given = Path(path).expanduser()
            folder = given.resolve() if given.is_dir() else located(given).parent
            found.append((folder, slice(n_passages, len(passages)), slice(n_files, len(files))))
    top = os.path.commonpath([folder for folder, _, _ in found]) if found else ""
    for folder, own_passages, own_files in found:
        prefix = "".join(f"{part}/" for part in folder.relative_to(top).parts)
        for at, passage in enumerate(passages[own_passages], own_passages.start):
            if prefix and passage.is_of_a_file:
                passages[at] = passage.of_file(prefix + passage.sources[0])
        files[own_files] = [file._replace(name=prefix + file.name) for file in files[own_files]]
    return tables


def _open_path(text: str, reading: Reading) -> list[Table]:
    if not text:
        raise KGRetrieverError("The path is empty. Give a file, a folder or a database URL.")
    if not os.path.exists(text) and (url := database_url(text := file_path(text))):
        if _BOLT.match(url):
            from kg_retriever.readers.bolt import read_bolt

            read_bolt(url, reading)
        else:
            from kg_retriever.readers.database import read_url

            read_url(url, reading)
        return []
    path = Path(os.path.expanduser(text))
    if os.path.isdir(path):
        from kg_retriever.readers.folders import open_folder

        return open_folder(path, reading)
    return open_source(Source.of_path(path), reading)


def _open(given: Any, reading: Reading) -> list[Table]:
    """The tables in the input. Whatever is no table goes straight into the raw graph."""
    if _is_path(given):
        return _open_path(os.fsdecode(given), reading)
    if callable(getattr(given, "read", None)):
        data = given.read()
        data = data.encode(errors="surrogatepass") if isinstance(data, str) else data
        return open_source(Source.of_bytes(str(getattr(given, "name", "the file")), data), reading)
    if isinstance(given, list | tuple) and given and all(map(_is_path, given)):
        return _open_paths(list(given), reading)
    from kg_retriever.readers import database, json_files, rereading
    from kg_retriever.readers.property_graphs import node_link, tool_records
    from kg_retriever.readers.tables import frames

    if isinstance(given, Graph):
        reading.raw.extend(rereading.raw_without_exclusions(given, reading))
        reading.files += given.origin.files
        reading.raw.passages += given.passages
        reading.raw.summaries += given.summaries
    elif _is_instance(given, "networkx", "Graph"):
        node_link.read_networkx(given, reading)
    elif _is_instance(given, "sqlalchemy", "Engine"):
        database.read_engine(given, reading)
    elif frames.is_frame(given):
        return [frames.open_frame(given, reading)]
    elif isinstance(given, Mapping):
        return json_files.open_document(dict(given), "the dict", reading)
    elif isinstance(given, list):
        return json_files.open_records(given, "the list", lambda row: f"item {row + 1}", reading)
    elif tool_records.is_graph_document(given):
        tool_records.read_graph_documents([given], reading)
    elif not tool_records.read_llama_index(given, "the store", reading):
        if isinstance(given, Iterable) and not isinstance(given, bytes | bytearray):
            return _open(list(given), reading)
        raise KGRetrieverError(
            f"Cannot read a graph from a {type(given).__name__}. Give a path, a database URL, a "
            "data frame, a NetworkX graph, GraphDocuments or a LlamaIndex store held in memory."
        )
    return []


def _is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the library: if nobody has, the value is none of its objects."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))
