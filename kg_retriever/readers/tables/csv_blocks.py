"""A block of delimited text as columns, by Arrow's parser.

Arrow takes any quote at the start of a cell to open it, and would then join rows in silence. So
a quote that is only text, as in `"Weird Al" Yankovic`, is escaped before Arrow sees it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kg_retriever.graph.arrays import offsets_of
from kg_retriever.graph.arrow import TEXT, repeated, take, to_numpy
from kg_retriever.readers.limits import MAX_COLUMNS, check_density, too_many_columns

_NEEDS_QUOTES = re.compile(rb'[\t\n",;]|^ | $|^$')
_NEVER_CLOSED = re.compile(rb' *"(?:[^"]++|"")*+\Z')


class Dialect(NamedTuple):
    """`bare_tabs` is set for TSV that is not quoted throughout: it is the tabs in a whole row.

    Such files are mostly written with no quoting at all, so a quote in them is text, except
    where a writer would have needed it.
    """

    delimiter: str
    bare_tabs: int = 0


@dataclass
class ParsedBlock:
    columns: list[pa.Array]  # as many as the widest row has; shorter rows are padded with ""
    widths: np.ndarray  # the number of cells that each row has
    first_line: int
    unclosed: list[int]  # the lines of rows in which a quote is opened and not closed
    rest: bytes  # from the row whose quoted cell may go on in the next block

    @cached_property
    def lines(self) -> np.ndarray:
        """The line on which each row starts, and then the line after the last."""
        breaks = sum(to_numpy(pc.count_substring(column, "\n")) for column in self.columns)
        return self.first_line + offsets_of(1 + breaks)


def parse_block(
    text: bytes, dialect: Dialect, width: int, name: str, line: int, is_last: bool
) -> ParsedBlock:
    """`text` ends with a line end and starts on `line`. Most of its rows have `width` cells."""
    delimiter, unclosed, rest = dialect.delimiter, list[int](), b""
    mark = rf"\x{ord(delimiter):02x}"
    if delimiter == " ":
        text = re.sub(rb'("[^"\n]*")|(?<![^ \n]) +| +(?=\n)', rb"\1", text)
    cell = rf'(?:"(?:[^"]|"")*"|[^"\n{mark}]*)'
    if b'"' in text and (dialect.bare_tabs or not _matches(text, rf"^(?:{cell}[\n{mark}])*$")):
        text, unclosed, rest = _with_text_quotes_escaped(text, dialect, line, is_last)
    ragged: list[csv.InvalidRow] = []
    columns = _arrow_columns(text, delimiter, width, ragged)
    widths = np.full(len(columns[0]) + len(ragged), width)
    if ragged:  # those rows are padded to one width, and parsed again
        rows = np.array([row.number - 1 for row in ragged])
        widths[rows] = [row.actual_columns for row in ragged]
        if (most := max(width, int(widths.max()))) > MAX_COLUMNS:
            raise too_many_columns(name)
        check_density(name, most * len(widths), int(widths.sum()))
        padded = (f"{row.text}{delimiter * (most - row.actual_columns)}\n" for row in ragged)
        others = _arrow_columns("".join(padded).encode(), delimiter, most, [])
        columns += [repeated("", len(columns[0])).dictionary_decode()] * (most - width)
        order = np.argsort(np.concatenate((np.delete(np.arange(len(widths)), rows), rows)))
        columns = [
            take(pa.concat_arrays(pair), order) for pair in zip(columns, others, strict=True)
        ]
    return ParsedBlock(columns, widths, line, unclosed, rest)


def _arrow_columns(
    text: bytes, delimiter: str, width: int, ragged: list[csv.InvalidRow]
) -> list[pa.Array]:
    """Rows of another width go to `ragged`."""

    def set_aside(row: csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    types = {str(at): TEXT for at in range(width)}
    table = csv.read_csv(
        pa.BufferReader(text or b"\n"),
        csv.ReadOptions(use_threads=False, block_size=len(text) + 2, column_names=list(types)),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in text,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        csv.ConvertOptions(check_utf8=False, column_types=types),
    )
    return [column.combine_chunks()[: None if text else 0] for column in table.columns]


def _with_text_quotes_escaped(
    text: bytes, dialect: Dialect, line: int, is_last: bool
) -> tuple[bytes, list[int], bytes]:
    """Also gives `ParsedBlock.unclosed` and `ParsedBlock.rest`."""
    mark = re.escape(dialect.delimiter.encode())
    spaces = b"" if dialect.delimiter == " " else b" *+"
    opening = re.compile(rb'(?<![^\n%s])%s"[^\n%s]*' % (mark, spaces, mark))
    quoted = re.compile(rb'%s("((?:[^"]++|"")*+)")%s(?=[\n%s])' % (spaces, spaces, mark))
    parts, unclosed, done = list[bytes](), list[int](), 0
    row_start = row_part = 0  # of the row at hand: in the text, and among the parts
    while cell := opening.search(text, done):
        if (end := text.rfind(b"\n", done, cell.start()) + 1) > 0:
            parts.append(text[done:end])
            line += text.count(b"\n", row_start, end)
            done, row_start, row_part = end, end, len(parts)
        parts.append(text[done : cell.start()])
        whole = quoted.match(text, cell.start())
        is_raw = dialect.bare_tabs and _starts_whole_rows(text, row_start, dialect.bare_tabs)
        is_needed = whole and _NEEDS_QUOTES.search(whole[2]) and not (is_raw and b"\n" in whole[2])
        if whole and (is_needed or not dialect.bare_tabs):
            parts.append(whole[1])
            done = whole.end()
            continue
        if not (is_last or is_raw) and _NEVER_CLOSED.match(text, cell.start()):
            return b"".join(parts[:row_part]), unclosed, text[row_start:]
        if cell[0].count(b'"') % 2 and not dialect.bare_tabs:
            unclosed.append(line)
        parts.append(b'"%s"' % cell[0].replace(b'"', b'""'))
        done = cell.end()
    return b"".join((*parts, text[done:])), unclosed, b""


def _starts_whole_rows(text: bytes, start: int, tabs: int) -> bool:
    """Whether this line and the next are rows as they stand, which no stray quote may join."""
    middle = text.index(b"\n", start) + 1
    end = max(text.find(b"\n", middle), middle)
    return text.count(b"\t", start, middle) == text.count(b"\t", middle, end) == tabs


def _matches(text: bytes, pattern: str) -> bool:
    """By RE2, which takes linear time and no stack, however long the text is."""
    offsets = pa.py_buffer(np.array([0, len(text)], np.int64))
    array = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(text)])
    return pc.match_substring_regex(array, pattern)[0].as_py()
