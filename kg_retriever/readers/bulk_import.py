"""The files of neo4j-admin's import, whose headers may lie apart from their data."""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from pathlib import PurePath

from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.header import is_database_export
from kg_retriever.readers.tables.row_meaning import find_ends
from kg_retriever.readers.text import read_utf8, sample_text

_HEADER_MARK = re.compile(r"[-_.]?headers?")
_PART = re.compile(r"(?:[-_. \d]|part|data|chunk)*+")
_DELIMITER = re.compile(r"[,;|\t]")
_TEXTS = (".csv", ".tsv", ".txt", ".psv")


def is_export_file(source: Source) -> bool:
    return plain_name(source.name).suffix in _TEXTS and is_database_export(_titles(source))


def with_headers(sources: Mapping[str, Source], reading: Reading) -> list[Source]:
    """`movies_header.csv` serves `movies.csv` and `movies-part1.csv`, in any folder. It serves
    `movies_new.csv` only if that has as many cells, and no header of its own."""
    headers = {file: _stem(file) for file, source in sources.items() if _is_a_header(source)}
    joined = []
    for file, source in sources.items():
        if file in headers:
            continue
        # The header with the longest name fits best, and of equals the one in the same folder.
        fits = {
            header: (len(stem), PurePath(header).parent == PurePath(file).parent)
            for header, stem in headers.items()
            if _serves(sources[header], stem, file, source)
        }
        if fits:
            parts = sources[max(fits, key=fits.__getitem__)], source
            text = b"\n".join(read_utf8(part, reading).strip(b"\n") for part in parts)
            source = Source.of_bytes(source.name, BOM_UTF8 + text + b"\n")
        joined.append(source)
    return joined


def _titles(source: Source) -> list[str]:
    first_line = sample_text(source).partition("\n")[0]
    return [title.strip(" \r\"'") for title in _DELIMITER.split(first_line)]


def _is_a_header(source: Source) -> bool:
    name = plain_name(source.name)
    is_one_line = name.suffix in _TEXTS and len(source.start.strip().splitlines()) == 1
    return is_one_line and (bool(_HEADER_MARK.search(name.stem)) or is_export_file(source))


def _stem(file: str) -> str:
    """What the file is of: its name, or that of its folder."""
    stem = _HEADER_MARK.sub("", plain_name(file).stem).strip("-_.")
    is_a_part = _PART.fullmatch(stem) or stem.startswith("part-")
    return PurePath(file).parent.name.lower() if is_a_part else stem


def _serves(header: Source, stem: str, file: str, data: Source) -> bool:
    if plain_name(file).suffix not in _TEXTS or not (data_stem := _stem(file)).startswith(stem):
        return False
    titles = _titles(data)
    if is_database_export(titles) or find_ends(titles):
        return False
    has_titles = any(title.lower().endswith("id") for title in titles)
    is_alike = bool(stem) and len(titles) == len(_titles(header)) and not has_titles
    return is_alike or _PART.fullmatch(data_stem[len(stem) :]) is not None
