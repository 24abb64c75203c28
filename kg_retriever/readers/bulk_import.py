"""The files of neo4j-admin's import: headers apart from their data, and either quote."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Mapping
from pathlib import PurePath

from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.header import find_ends, is_database_export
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
    pairs = {
        file: [each for each, stem in headers.items() if _serves(sources[each], stem, file, source)]
        for file, source in sources.items()
        if file not in headers
    }
    joined = []
    for file, fitting in pairs.items():
        source, folder = sources[file], PurePath(file).parent
        if fitting:
            best = max(
                fitting,
                key=lambda header: (len(headers[header]), PurePath(header).parent == folder),
            )
            text = b"\n".join(
                read_utf8(part, reading).strip(b"\n") for part in (sources[best], source)
            )
            source = Source.of_bytes(source.name, b"\xef\xbb\xbf" + text + b"\n")
        joined.append(_double_quoted(source, reading) if is_export_file(source) else source)
    return joined


def _titles(source: Source) -> list[str]:
    return [
        title.strip(" \r\"'") for title in _DELIMITER.split(sample_text(source).partition("\n")[0])
    ]


def _is_a_header(source: Source) -> bool:
    name = plain_name(source.name)
    is_one_line = name.suffix in _TEXTS and len(source.start.strip().splitlines()) == 1
    return is_one_line and (bool(_HEADER_MARK.search(name.stem)) or is_export_file(source))


def _stem(file: str) -> str:
    """What the file is of: its name, or that of its folder."""
    stem = _HEADER_MARK.sub("", plain_name(file).stem).strip("-_.")
    return (
        PurePath(file).parent.name.lower()
        if _PART.fullmatch(stem) or stem.startswith("part-")
        else stem
    )


def _serves(header: Source, stem: str, file: str, data: Source) -> bool:
    if plain_name(file).suffix not in _TEXTS or not (data_stem := _stem(file)).startswith(stem):
        return False
    titles = _titles(data)
    if is_database_export(titles) or find_ends(titles):
        return False
    has_titles = any(title.lower().endswith("id") for title in titles)
    is_alike = bool(stem) and len(titles) == len(_titles(header)) and not has_titles
    return is_alike or _PART.fullmatch(data_stem[len(stem) :]) is not None


def _double_quoted(source: Source, reading: Reading) -> Source:
    header, _, rows = sample_text(source).partition("\n")
    mark = re.escape(delimiter := max(",;|\t", key=header.count))
    single, double = (
        len(re.findall(rf"(?m)(?:^|{mark}){q}[^\n]*?{q}(?:{mark}|\r?$)", rows)) for q in "'\""
    )
    if single <= double:
        return source
    text, out = read_utf8(source, reading).decode(), io.StringIO()
    with blamed_on(source.name, "CSV"):
        try:
            cells = csv.reader(io.StringIO(text), delimiter=delimiter, quotechar="'", strict=True)
            csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(cells)
        except csv.Error:  # so those were apostrophes
            return source
    return Source.of_bytes(source.name, out.getvalue().encode("utf-8-sig"))
