"""The files of a folder or an archive, and which of them hold a graph or a document."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.bulk_import import is_export_file
from kg_retriever.readers.documents import files as documents
from kg_retriever.readers.formats import SUFFIXES, is_document_file
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name

INDEX_MANIFEST = "kg-index.json"
_NOTES = ("readme", "license", "licence")
_SKIPPED = ("node_modules", "__pycache__", "site-packages", "_temporary", "_delta_log")
_HIDDEN = (".", "~$")  # the second is Excel's lock
# Files that describe a data set or a project, and hold none of its data.
_SETTINGS = re.compile(
    r"(neo4j_importer_model|(data)?package(-lock)?|composer|[jt]sconfig|(dataset|csv)-metadata"
    r"|dataset_(info|dict))\.json"
)
_PARTITION = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class Listing:
    """Files go by their paths within it. Those of an archive all count as being at its top."""

    def __init__(
        self,
        name: str,
        top: list[str],
        walk: Callable[[], list[str]],
        open: Callable[[str], Source],
    ) -> None:
        self.name, self.top, self._walk, self._open = name, top, walk, cache(open)

    @classmethod
    def of_folder(cls, folder: Path) -> Listing:
        try:
            top = [
                p.name
                for p in sorted(folder.iterdir())
                if p.is_file() and not p.name.startswith(_HIDDEN)
            ]
        except OSError as error:
            raise KGRetrieverError(f"Cannot list {folder}: {error.strerror}.") from error
        return cls(
            str(folder),
            top,
            lambda: list(_walk(folder)),
            lambda file: Source.of_path(folder / file),
        )

    @classmethod
    def of_archive(cls, source: Source) -> Listing:
        members = {
            member.name.removeprefix(f"{source.name}/"): member for member in source.members()
        }
        return cls(source.name, list(members), lambda: list(members), members.__getitem__)

    @cached_property
    def everything(self) -> list[str]:
        return self._walk()

    def source(self, file: str) -> Source:
        """With the columns that Hive's `key=value` folders give it."""
        pairs = filter(None, map(_PARTITION.fullmatch, PurePosixPath(file).parent.parts))
        constants = tuple(
            (unquote(hit[1]), unquote(hit[2]).replace(_NO_VALUE, "")) for hit in pairs
        )
        return replace(self._open(file), constants=constants) if constants else self._open(file)

    def graph_files(self, reading: Reading) -> list[str]:
        """Those at the top, and with them those in subfolders.

        Plain text is taken only where there is nothing else, since it is often a note. A table
        that lies deep in a folder of documents does not make that folder a graph.
        """
        files = dict.fromkeys((*self.top, *self.everything))
        known = [file for file in files if plain_name(file).suffix in SUFFIXES]
        known = [file for file in known if not _SETTINGS.fullmatch(plain_name(file).name)]
        if not {*self.top}.isdisjoint(known) or any(map(self._is_part_of_a_data_set, known)):
            return known
        has_documents = bool(self.documents(but_notes(self.everything), reading))
        return [*self._text_tables(reading), *([] if has_documents else known)]

    def documents(self, files: list[str], reading: Reading, among_prose: bool = False) -> list[str]:
        return [
            file
            for file in files
            if plain_name(file).suffix in documents.SUFFIXES
            and is_document_file(self.source(file), reading, among_prose)
        ]

    def _is_part_of_a_data_set(self, file: str) -> bool:
        """True for a Parquet file, or a file of a graph database's export."""
        return SUFFIXES[plain_name(file).suffix] == "parquet" or is_export_file(self.source(file))

    def _text_tables(self, reading: Reading) -> list[str]:
        others, has_prose = (
            but_notes(self.top),
            bool(self.documents(but_notes(self.everything), reading)),
        )
        prose = self.documents(others, reading, has_prose)
        texts = [file for file in others if plain_name(file).suffix == ".txt" and file not in prose]
        return texts or (others if len(others) == 1 and not has_prose else [])


def but_notes(files: Sequence[str]) -> list[str]:
    return [file for file in files if not plain_name(file).name.startswith(_NOTES)]


def _walk(folder: Path) -> Iterator[str]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "." and name not in _SKIPPED
            if not os.path.exists(os.path.join(parent, name, INDEX_MANIFEST))
        )
        for name in sorted(names):
            if not name.startswith(_HIDDEN) and (path := Path(parent, name)).is_file():
                yield path.relative_to(folder).as_posix()
