"""Folders and zip archives: a tool's output, several files that make one graph, or documents."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import source_texts
from kg_retriever.readers.bulk_import import is_export_file, with_headers
from kg_retriever.readers.documents import files as documents
from kg_retriever.readers.formats import SUFFIXES, is_document_file, open_source
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import HIDDEN, Source, plain_name
from kg_retriever.readers.tables.read import sort_tables
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.text import sample_text

INDEX_MANIFEST = "kg-index.json"
_OLD, _GRAPHRAG = "(create_final_)?", "Microsoft GraphRAG"
# A tool, and patterns for the files that hold its graph.
_TOOLS = (
    (_GRAPHRAG, f"{_OLD}relationships.parquet", f"{_OLD}(entities|covariates).parquet"),
    (_GRAPHRAG, "relationships.csv", "(entities|covariates).csv", source_texts.FILES["chunks"]),
    ("LightRAG or nano-graphrag", "graph_chunk_entity_relation.graphml"),
    ("LlamaIndex", "property_graph_store.json"),
    ("LlamaIndex", "graph_store.json"),
    ("HippoRAG", r"openie_results.*\.json"),
)
_OUTPUT_FOLDERS = ("", "output", "output/artifacts", "artifacts", "storage", "rag_storage")
_SKIPPED = ("node_modules", "__pycache__", "site-packages", "_temporary", "_delta_log")
# Files that describe a data set or a project, and hold none of its data.
_NOTES = ("readme", "license", "licence")
_SETTINGS = re.compile(
    r"(neo4j_importer_model|(data)?package(-lock)?|composer|[jt]sconfig|(dataset|csv)-metadata"
    r"|dataset_(info|dict))\.json"
)


def open_folder(folder: Path, reading: Reading) -> list[Table]:
    if (folder / INDEX_MANIFEST).is_file():
        raise KGRetrieverError(f"{folder} is a saved index. Open it with KGIndex.open.")
    if reading.options.format != "documents":
        outputs = (folder / name for name in _OUTPUT_FOLDERS)
        folder = next((f for f in outputs if _tool_files(map(str, f.glob("*")))[0]), folder)
    return Listing.of_folder(folder).read(reading)


def open_zip(source: Source, reading: Reading) -> list[Table]:
    if source.archive_allowance:
        raise KGRetrieverError(f"{source.name} is an archive within an archive. Unpack it first.")
    members = {member.name.removeprefix(f"{source.name}/"): member for member in source.members()}
    tables = Listing(source.name, [*members], [*members], members.__getitem__).read(reading)
    reading.note("format", "zip")
    return tables


def is_mostly_documents(folder: Path) -> bool:
    """Then a file that looks like a graph and is none is a stray one."""
    if not os.path.isdir(folder):
        return False
    listing, reading = Listing.of_folder(folder), Reading()
    return 0 < len(listing.graph_files(reading)) < len(listing.documents(listing.data, reading))


class Listing:
    """Files by their paths within a folder. Those of an archive all count as being at its top."""

    def __init__(self, name: str, top: list[str], files: list[str], open: Callable[[str], Source]):
        self.name, self.top, self.everything, self._open = name, top, files, cache(open)
        self.data = [file for file in files if not plain_name(file).name.startswith(_NOTES)]

    @classmethod
    def of_folder(cls, folder: Path) -> Listing:
        if not os.access(folder, os.R_OK):
            raise KGRetrieverError(f"Cannot list {folder}. Check its permissions.")
        files = []
        for parent, folders, names in os.walk(folder):
            wanted = (name for name in sorted(folders) if name[0] != "." and name not in _SKIPPED)
            folders[:] = [n for n in wanted if not os.path.exists(Path(parent, n, INDEX_MANIFEST))]
            paths = (Path(parent, name) for name in sorted(names) if not name.startswith(HIDDEN))
            files += [path.relative_to(folder).as_posix() for path in paths if path.is_file()]
        top = [file for file in files if "/" not in file]
        return cls(str(folder), top, files, lambda file: Source.of_path(folder / file))

    def source(self, file: str) -> Source:
        """With the columns that Hive's `key=value` folders give it."""
        parts = PurePosixPath(file.replace("__HIVE_DEFAULT_PARTITION__", "")).parent.parts
        pairs = (part.split("=", 1) for part in parts if "=" in part[1:])
        constants = tuple((unquote(key), unquote(value)) for key, value in pairs)
        return replace(self._open(file), constants=constants) if constants else self._open(file)

    def documents(self, files: list[str], reading: Reading, among_prose: bool = False) -> list[str]:
        named = [file for file in files if plain_name(file).suffix in documents.SUFFIXES]
        return [file for file in named if is_document_file(self.source(file), reading, among_prose)]

    def graph_files(self, reading: Reading) -> list[str]:
        """A table that lies deep in a folder of documents does not make that folder a graph."""
        known = [file for file in self.everything if plain_name(file).suffix in SUFFIXES]
        known = [file for file in known if not _SETTINGS.fullmatch(plain_name(file).name)]
        texts = [file for file in self.data if plain_name(file).suffix == ".txt"]
        if not {*self.top}.isdisjoint(known) or any(map(self._is_of_a_data_set, known)):
            return known + list(filter(self._is_plainly_a_table, texts))
        top, has_prose = {*self.top}, bool(self.documents(self.data, reading))
        tables = [f for f in texts if f in top and not self.documents([f], reading, has_prose)]
        if has_prose:
            return tables
        others = [file for file in self.data if file in top]
        return (tables or (others if len(others) == 1 else [])) + known

    def _is_of_a_data_set(self, file: str) -> bool:
        """True for a Parquet file, or a file of a graph database's export."""
        return SUFFIXES[plain_name(file).suffix] == "parquet" or is_export_file(self.source(file))

    def _is_plainly_a_table(self, file: str) -> bool:
        """A text file beside other data is often a note, or a list of ids."""
        first_line = sample_text(self.source(file)).lstrip().partition("\n")[0]
        is_wide = len(re.split("[\t|,;]", first_line)) > 2
        return is_wide and not self.documents([file], Reading(), among_prose=True)

    def read(self, reading: Reading) -> list[Table]:
        """Documents are searched beside records. Beside a graph, only when they are asked for."""
        if reading.options.format != "documents":
            tool, files = _tool_files(self.top)
            if tool:
                return self._read_output(tool, files, reading)
            if files := self.graph_files(reading):
                return self._read_graph(files, reading)
        is_told = self.everything and reading.options.format == "documents"
        if not (is_told or self.documents(self.everything, reading, among_prose=True)):
            raise KGRetrieverError(
                f"{self.name} holds no graph file and no document. Give the path of the file "
                "itself, or of a folder with files such as .csv, .parquet, .graphml, .ttl or .md."
            )
        documents.read_files(self.everything, self.source, reading)
        return []

    def _read_output(self, tool: str, files: list[str], reading: Reading) -> list[Table]:
        patterns = source_texts.FILES.items()
        texts = {part: file for part, pattern in patterns for file in _matching(pattern, self.top)}
        reading.note("format", f"{tool} output")
        for file in self.top:
            reading.note("files" if file in (*files, *texts.values()) else "unused", file)
        source_texts.read_source_texts({k: self.source(file) for k, file in texts.items()}, reading)
        return self._tables([file for file in files if file not in texts.values()], reading)

    def _read_graph(self, files: list[str], reading: Reading) -> list[Table]:
        beside = self.documents(sorted({*self.data} - {*files}), reading)
        used = {*files, *beside}
        for file in self.everything:
            reading.note("files" if file in used else "unused", file)
        tables = self._tables(files, reading)
        if beside and len(sort_tables(tables, reading)[0]) >= max(len(tables), len(files)):
            documents.read_files(sorted({*self.everything} - {*files}), self.source, reading)
        elif beside:
            documents.read_files(beside, self.source, reading, traits=0)
            reading.warn(
                f"{self.name} holds a graph, so its {counted(len(beside), 'document')} will only "
                f"be searched with {option('max_passages', flag='passages')}. For documents alone, "
                f"pass {option('format', 'documents')}."
            )
        return tables

    def _tables(self, files: list[str], reading: Reading) -> list[Table]:
        sources = with_headers({file: self.source(file) for file in files}, reading)
        return [table for source in sources for table in open_source(source, reading)]


def _tool_files(files: Iterable[str]) -> tuple[str, list[str]]:
    """The tool whose output these are, if any, and the files that hold its graph."""
    files = list(files)
    for tool, *patterns in _TOOLS:
        if all(found := [_matching(pattern, files) for pattern in patterns]):
            return tool, [file for matching in found for file in matching]
    return "", []


def _matching(pattern: str, files: Sequence[str]) -> list[str]:
    return [file for file in files if re.fullmatch(pattern, plain_name(file).name)]
