"""What kind of thing `load_graph` was given."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import Graph
from kg_retriever.readers.formats import open_source
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.read import read_tables
from kg_retriever.readers.tables.table import Table

# A Path has made one slash of the two, and a Windows drive is a single letter.
_URL = re.compile(r"([A-Za-z][\w+.-]+):(//?)(.*)", re.DOTALL)
_DOWNLOADS = ("http", "https", "ftp", "s3", "gs")


def read_inputs(given: Any, nodes: Any, reading: Reading) -> None:
    tables = _open(given, reading)
    node_tables = [] if nodes is None else _open(nodes, reading.for_nodes())
    read_tables(tables, node_tables, reading)
    draft = reading.draft
    draft.flush()
    has_triples = any(len(block.heads) for block in draft.triples)
    if isinstance(given, str | os.PathLike) and not has_triples and not reading.report.skipped_rows:
        name = "The database" if "tables" in reading.report.details else given
        raise KGRetrieverError(
            f"{name} holds no triples. Check that it is the right one, and whole."
        )


def _open(given: Any, reading: Reading) -> list[Table]:
    """The tables in the input. Whatever is no table goes straight into the draft."""
    if isinstance(given, str | os.PathLike):
        return _open_path(os.fsdecode(given), reading)
    if callable(getattr(given, "read", None)):
        data = given.read()
        data = data.encode(errors="surrogatepass") if isinstance(data, str) else data
        return open_source(Source.of_bytes(str(getattr(given, "name", "the file")), data), reading)
    return _open_object(given, reading)


def _open_path(text: str, reading: Reading) -> list[Table]:
    if not text:
        raise KGRetrieverError("The path is empty. Give a file, a folder or a database URL.")
    if (url := _URL.fullmatch(text)) and not os.path.exists(text):
        if url[1].lower() in _DOWNLOADS:
            raise KGRetrieverError(
                "Nothing is fetched from the network. Download the file, and give its path."
            )
        from kg_retriever.readers.database import read_url

        read_url(f"{url[1]}://{url[3]}", reading)
        return []
    path = Path(os.path.expanduser(text))
    if os.path.isdir(path):
        from kg_retriever.readers.folders import open_folder

        return open_folder(path, reading)
    return open_source(Source.of_path(path), reading)


def _open_object(given: Any, reading: Reading) -> list[Table]:
    from kg_retriever.readers import database, json_files
    from kg_retriever.readers.property_graphs import graph_documents, llama_index, networkx_graphs
    from kg_retriever.readers.tables import frames

    if isinstance(given, Graph):
        networkx_graphs.read_networkx(given.to_networkx(), reading)
    elif _is_instance(given, "networkx", "Graph"):
        networkx_graphs.read_networkx(given, reading)
    elif _is_instance(given, "sqlalchemy", "Engine"):
        database.read_engine(given, reading)
    elif frames.is_frame(given):
        return [frames.open_frame(given, reading)]
    elif isinstance(given, Mapping):
        return json_files.open_document(dict(given), "the dict", reading)
    elif graph_documents.is_graph_document(given):
        graph_documents.read_graph_documents([given], reading)
    elif (store := llama_index.find_store(given)) is not None:
        llama_index.read_store(store, "the store", reading)
    elif (subjects := llama_index.find_graph_dict(given)) is not None:
        llama_index.read_graph_dict(subjects, "the store", reading)
    elif isinstance(given, Iterable) and not isinstance(given, bytes | bytearray):
        items = list(given)
        if items and all(isinstance(item, str | os.PathLike) for item in items):
            return [table for item in items for table in _open(item, reading)]
        return json_files.open_records(items, "the list", lambda row: f"item {row + 1}", reading)
    else:
        raise KGRetrieverError(
            f"Cannot read a graph from a {type(given).__name__}. Give a path, a database URL, a "
            "data frame, a NetworkX graph, GraphDocuments or a LlamaIndex store held in memory."
        )
    return []


def _is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the library: if nobody has, the value is none of its objects."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))
