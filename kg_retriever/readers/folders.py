"""Folders and zip archives: a tool's output, or several files that make one graph."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import source_texts
from kg_retriever.readers.documents import files as documents
from kg_retriever.readers.formats import SUFFIXES, is_document_file, open_source
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.table import Table

_OLDER = "(create_final_)?"
# A tool, and patterns for the files that hold its graph.
_TOOLS = (
    ("Microsoft GraphRAG", f"{_OLDER}relationships.parquet", f"{_OLDER}entities.parquet"),
    ("Microsoft GraphRAG", "relationships.csv", "entities.csv", source_texts.FILES["chunks"]),
    ("LightRAG or nano-graphrag", "graph_chunk_entity_relation.graphml"),
    ("LlamaIndex", "property_graph_store.json"),
    ("LlamaIndex", "graph_store.json"),
)
_OUTPUT_FOLDERS = ("output", "output/artifacts", "artifacts", "storage", "rag_storage")
_NOT_DOCUMENTS = ("node_modules", "__pycache__", "site-packages")
_NOTES = ("readme", "license", "licence")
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
    return _open_files(str(folder), files, _file, lambda: documents_in(folder), reading)


def open_zip(source: Source, reading: Reading) -> list[Table]:
    if source.archived:
        raise KGRetrieverError(f"{source.name} is an archive within an archive. Unpack it first.")
    members = {member.name: member for member in source.members()}
    texts = {
        name.removeprefix(f"{source.name}/"): member
        for name, member in members.items()
        if plain_name(name).suffix in documents.SUFFIXES
    }
    tables = _open_files(source.name, list(members), members.__getitem__, lambda: texts, reading)
    reading.note("format", "zip")
    return tables


def documents_in(folder: Path) -> dict[str, Source]:
    """The files at any depth that may be documents, by their paths within the folder."""
    return {path.relative_to(folder).as_posix(): _file(str(path)) for path in _walk(folder)}


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(
            name for name in folders if name[0] != "." and name not in _NOT_DOCUMENTS
        )
        for name in sorted(names):
            path = Path(parent, name)
            if (
                name[0] not in ".~"
                and plain_name(name).suffix in documents.SUFFIXES
                and path.is_file()
            ):
                yield path


def _file(name: str) -> Source:
    return Source.of_path(Path(name))


def _open_files(
    name: str,
    files: Sequence[str],
    source_of: Callable[[str], Source],
    all_texts: Callable[[], Mapping[str, Source]],
    reading: Reading,
) -> list[Table]:
    """A folder with no graph is one of documents. Beside a graph, documents are there if asked
    for."""
    tool, chosen = _tool_files(files) or ("", _graph_files(files))
    is_told = reading.options.format == "documents"
    if is_told or not (
        tool or reading.wants_nodes or any(plain_name(f).suffix in SUFFIXES for f in files)
    ):
        texts = all_texts()
        prose = {key for key, source in texts.items() if is_document_file(source, reading)}
        tables = [source.name for key, source in texts.items() if key not in prose]
        if (
            is_told
            or not tables
            or any(not plain_name(key).name.startswith(_NOTES) for key in prose)
        ):
            prose |= {
                key for key in texts if is_document_file(texts[key], reading, among_prose=True)
            }
            chosen = [
                file for file in chosen if file in tables and not _is_among(file, texts, prose)
            ]
            if prose and not chosen:
                unused = [file for file in files if not _is_among(file, texts, prose)]
                return _read_documents({key: texts[key] for key in sorted(prose)}, unused, reading)
    if not chosen:
        raise KGRetrieverError(
            f"{name} holds no graph file and no document. Give the path of the file itself, or of "
            f"a folder with files such as .csv, .parquet, .graphml, .ttl, .md or .pdf."
        )
    extras = {
        kind: file
        for kind, pattern in source_texts.FILES.items()
        for file in files
        if tool and re.fullmatch(pattern, plain_name(file).name)
    }
    chosen = [file for file in chosen if file not in extras.values()]
    beside = (
        [] if tool or reading.wants_nodes else _documents_beside(files, chosen, source_of, reading)
    )
    if tool:
        reading.note("format", f"{tool} output")
    for file in files:
        is_used = file in chosen or file in beside or file in extras.values()
        reading.note("files" if is_used else "unused", PurePath(file).name)
    source_texts.read_source_texts(
        {kind: source_of(file) for kind, file in extras.items()}, reading
    )
    if beside:
        documents.read_files({PurePath(file).name: source_of(file) for file in beside}, reading, 0)
        reading.warn(
            f"{name} holds a graph, so its {counted(len(beside), 'document')} will only be "
            f"searched with max_passages= (--passages). For documents alone, pass "
            f"{option('format', 'documents')}."
        )
    sources = _with_headers({file: source_of(file) for file in chosen})
    return [table for source in sources for table in open_source(source, reading)]


def _is_among(file: str, texts: Mapping[str, Source], keys: set[str]) -> bool:
    return any(texts[key].name == file for key in keys if file.endswith(key))


def _read_documents(
    texts: Mapping[str, Source], unused: list[str], reading: Reading
) -> list[Table]:
    documents.read_files(texts, reading)
    if unused:
        names = ", ".join(PurePath(file).name for file in unused[:3])
        reading.warn(
            f"{counted(len(unused), 'file')} of another kind was not read, such as {names}."
        )
    return []


def _documents_beside(
    files: Sequence[str],
    chosen: Sequence[str],
    source_of: Callable[[str], Source],
    reading: Reading,
) -> list[str]:
    return [
        file
        for file in files
        if file not in chosen and plain_name(file).suffix in documents.SUFFIXES
        if not plain_name(file).name.startswith(_NOTES)
        and is_document_file(source_of(file), reading)
    ]


def _tool_files(files: Sequence[str]) -> tuple[str, list[str]] | None:
    for tool, *patterns in _TOOLS:
        found = [[f for f in files if re.fullmatch(p, plain_name(f).name)] for p in patterns]
        if all(found):
            return tool, [file for matching in found for file in matching]
    return None


def _graph_files(files: Sequence[str]) -> list[str]:
    """Plain text is taken only where there is nothing else, since it is often a note."""
    known = [file for file in files if plain_name(file).suffix in SUFFIXES]
    others = [file for file in files if not plain_name(file).name.startswith(_NOTES)]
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
