"""Folders and zip archives: a tool's output, or several files that make one graph."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.formats import SUFFIXES, open_source
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.table import Table

_OLDER = "(create_final_)?"
# A tool, and patterns for the files that hold its graph.
_TOOLS = (
    ("Microsoft GraphRAG", f"{_OLDER}relationships.parquet", f"{_OLDER}entities.parquet"),
    ("LightRAG or nano-graphrag", "graph_chunk_entity_relation.graphml"),
    ("LlamaIndex", "property_graph_store.json"),
    ("LlamaIndex", "graph_store.json"),
)
_OUTPUT_FOLDERS = ("output", "output/artifacts", "artifacts", "storage", "rag_storage")
_INDEX_MANIFEST = "kg-index.json"
_HEADER_FILE = re.compile(r"(.+?)[-_.]?headers?\.\w+")


def open_folder(folder: Path, reading: Reading) -> list[Table]:
    try:
        listings = [
            [str(path) for path in sorted(each.iterdir()) if path.is_file() and path.name[0] != "."]
            for each in (folder, *(folder / name for name in _OUTPUT_FOLDERS))
            if each.is_dir()
        ]
    except OSError as error:
        raise KGRetrieverError(f"Cannot list {folder}: {error.strerror}.") from error
    if (folder / _INDEX_MANIFEST).is_file():
        raise KGRetrieverError(f"{folder} is a saved index. Open it with KGIndex.open.")
    files = next((files for files in listings if _tool_files(files)), listings[0])
    return _open_files(str(folder), files, lambda name: Source.of_path(Path(name)), reading)


def open_zip(source: Source, reading: Reading) -> list[Table]:
    if source.archived:
        raise KGRetrieverError(f"{source.name} is an archive within an archive. Unpack it first.")
    members = {member.name: member for member in source.members()}
    tables = _open_files(source.name, list(members), members.__getitem__, reading)
    reading.note("format", "zip")
    return tables


def _open_files(
    name: str, files: Sequence[str], source_of: Callable[[str], Source], reading: Reading
) -> list[Table]:
    tool, chosen = _tool_files(files) or ("", _graph_files(files))
    if not chosen:
        raise KGRetrieverError(
            f"{name} holds no graph file. Give the path of the file itself, or of a folder with "
            "files such as .csv, .parquet, .graphml or .ttl."
        )
    if tool:
        reading.note("format", f"{tool} output")
    for file in files:
        reading.note("files" if file in chosen else "unused", PurePath(file).name)
    sources = _with_headers({file: source_of(file) for file in chosen})
    return [table for source in sources for table in open_source(source, reading)]


def _tool_files(files: Sequence[str]) -> tuple[str, list[str]] | None:
    for tool, *patterns in _TOOLS:
        found = [[f for f in files if re.fullmatch(p, plain_name(f).name)] for p in patterns]
        if all(found):
            return tool, [file for matching in found for file in matching]
    return None


def _graph_files(files: Sequence[str]) -> list[str]:
    """Plain text is taken only where there is nothing else, since it is often a note."""
    known = [file for file in files if plain_name(file).suffix in SUFFIXES]
    notes = ("readme", "license", "licence")
    others = [file for file in files if not plain_name(file).name.startswith(notes)]
    texts = [file for file in others if plain_name(file).suffix == ".txt"]
    return known or texts or (others if len(others) == 1 else [])


def _with_headers(sources: dict[str, Source]) -> list[Source]:
    """Neo4j's importer allows `movies_header.csv` beside `movies.csv` or `movies-part1.csv`."""
    headers = {
        file: found[1]
        for file, source in sources.items()
        if (found := _HEADER_FILE.fullmatch(plain_name(file).name))
        if len(source.start.strip().splitlines()) == 1
    }
    joined = []
    for file, source in sources.items():
        fitting = [each for each, stem in headers.items() if plain_name(file).name.startswith(stem)]
        if file in headers:
            continue
        if fitting:
            header = sources[max(fitting, key=lambda each: len(headers[each]))]
            source = Source.of_bytes(source.name, header.read().strip() + b"\n" + source.read())
        joined.append(source)
    return joined
