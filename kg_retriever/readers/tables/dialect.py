"""How a text file's cells are separated and quoted."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import plain_name
from kg_retriever.readers.tables.csv_blocks import Dialect, parse_block
from kg_retriever.readers.tables.header import is_comment, usual_width
from kg_retriever.readers.tables.table import SAMPLE_ROWS

DELIMITER_NAMES = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma", " ": "space"}
_SEP_LINE = re.compile(r'"?sep=([\t -~])"?[,;\t]*\n', re.IGNORECASE)
_ALL_QUOTED = re.compile(r'"[^"]*"(\t"[^"]*")+')
_LEADING_COMMENTS = re.compile(r"(?:#[ \w][^\n]*\n)*")
_SNIFFED = 8_000  # characters


class Sample(NamedTuple):
    """A file's first rows, with their cells trimmed."""

    dialect: Dialect
    lines: list[int]  # where each row starts, and then where the next would
    rows: list[list[str]]


def sniff(text: str, name: str, reading: Reading) -> Sample:
    told, line = reading.options.delimiter, 1
    if declared := _SEP_LINE.match(text):
        told, text, line = told or declared[1], text[declared.end() :], 2
    comments = _LEADING_COMMENTS.match(text)[0]  # type: ignore[index]
    lines = text.split("\n", count := SAMPLE_ROWS + comments.count("\n"))[:count]
    text = "\n".join(lines).removesuffix("\n") + "\n"
    if told and told != '"':
        return _sample(text, line, told, name)
    data = (text[len(comments) :] or text)[:_SNIFFED]
    present = "".join(delimiter for delimiter in "\t|;," if delimiter in data)
    if "\t" in present and plain_name(name).suffix in (".tsv", ".tab"):
        present = "\t"
    if not present:
        spaced = _sample(text, line, " ", name)
        widths = [len(row) for row in spaced.rows if any(row) and not is_comment(row)]
        width = usual_width(spaced.rows)
        is_regular = 1 < width <= 4 and widths.count(width) >= 0.6 * len(widths)
        return spaced if is_regular else _sample(text, line, ",", name)
    delimiter = (
        _likeliest(data[: data.rfind("\n") + 1] or data, present) if present[1:] else present
    )
    if delimiter is None and plain_name(name).suffix != ".txt":  # which may be prose
        raise KGRetrieverError(
            f"Cannot tell which of {' and '.join(map(repr, present))} separates the cells of "
            f"{name}. Pass {option('delimiter')}."
        )
    return _sample(text, line, delimiter or present[-1], name)


@lru_cache(maxsize=16)
def _likeliest(text: str, delimiters: str) -> str | None:
    """On our cases CleverCSV is right more often than `csv.Sniffer` or DuckDB's sniffer."""
    from clevercsv import Detector

    found = Detector().detect(text, list(delimiters))
    return (found.delimiter or None) if found else None


def _sample(text: str, line: int, delimiter: str, name: str) -> Sample:
    dialect = Dialect(delimiter, _bare_tabs(text.split("\n")) if delimiter == "\t" else 0)
    block = parse_block(text.encode(), dialect, 1, name, line, is_last=True)
    cells = zip(*(column.to_pylist() for column in block.columns), strict=True)
    rows = [[cell.strip() for cell in row[:n]] for row, n in zip(cells, block.widths, strict=True)]
    if delimiter == " ":
        rows = [[" ".join(row)] if row[0] in ("#", "%") else row for row in rows]
    return Sample(dialect, block.lines.tolist(), rows)


def _bare_tabs(lines: list[str]) -> int:
    """0 if the file quotes cells that need no quotes, as those do that quote every text."""
    rows = [line for line in lines if "\t" in line and line.strip()]
    quoted = [row.startswith('"') and '"\t"' in row for row in rows[1:] or rows]
    if 2 * sum(quoted) > len(quoted) or (rows and _ALL_QUOTED.fullmatch(rows[0])):
        return 0
    return Counter(row.count("\t") for row in rows).most_common(1)[0][0] if rows else 1
