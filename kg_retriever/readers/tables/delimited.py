"""CSV, TSV and their kin. Arrow parses them a block at a time, so no file is in memory whole."""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import offsets_of
from kg_retriever.graph.arrow import TEXT, matches, repeated, take, text_array, to_numpy
from kg_retriever.readers import limits
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables import header
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Batch, Table
from kg_retriever.readers.text import utf8_chunks

_DELIMITER_NAMES = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma", " ": "space"}
_SEP_LINE = re.compile(r'"?sep=([\t -~])"?[,;\t]*\n', re.IGNORECASE)
_LEADING_COMMENTS = re.compile(r"(?:#[ \w][^\n]*\n)*")
_ALL_QUOTED = re.compile(r'"[^"]*"(\t"[^"]*")+')
_NEEDS_QUOTES = re.compile(rb'[\t\n",;]|^ | $|^$')
_CHUNKS_A_BLOCK = 4  # a block stores each distinct id once, so small ones cost time and memory
_SNIFFED = 8_000  # characters


class Dialect(NamedTuple):
    delimiter: str
    quote: str = '"'
    # The tabs in a row of a TSV that does not quote its cells, where a quote is mostly text.
    bare_tabs: int = 0


def open_delimited(source: Source, reading: Reading) -> list[Table]:
    chunks = utf8_chunks(source, reading)
    blocks = iter(lambda: b"".join(islice(chunks, _CHUNKS_A_BLOCK)), b"")
    start = next(blocks, b"")
    dialect, lines, rows = sniff(start.decode(), source.name, reading)
    titles, first_row, width = header.find_start(rows, source.name, reading)
    if not reading.wants_nodes:
        name = _DELIMITER_NAMES.get(dialect.delimiter, repr(dialect.delimiter))
        reading.note("format", f"{name}-separated text, {'with a' if titles else 'no'} header")
    line = lines[first_row]
    data = chain(start.split(b"\n", line - 1)[line - 1 :], blocks)
    batches = _batches(data, dialect, width, source.name, line, reading)
    sample = [row for row in rows[first_row:] if header.is_data(row)]
    decimal = "," if dialect.delimiter == ";" else None
    return [Table(source.name, titles, width, batches, sample, decimal)]


def sniff(text: str, name: str, reading: Reading) -> tuple[Dialect, list[int], list[list[str]]]:
    """A file's dialect, the lines on which its first rows start, and their trimmed cells."""
    delimiter, line = reading.options.delimiter, 1
    if declared := _SEP_LINE.match(text):
        delimiter, text, line = delimiter or declared[1], text[declared.end() :], 2
    comments = _LEADING_COMMENTS.match(text)[0]  # type: ignore[index]
    count = SAMPLE_ROWS + comments.count("\n")
    text = "\n".join(text.split("\n", count)[:count]).removesuffix("\n") + "\n"

    def sample(delimiter: str) -> tuple[Dialect, list[int], list[list[str]]]:
        dialect = _dialect_of(text, delimiter)
        block = _Block(text.encode(), dialect, 1, name, line, is_last=True)
        cells = zip(*(column.to_pylist() for column in block.columns), block.widths, strict=True)
        rows = [[cell.strip() for cell in row[:width]] for *row, width in cells]
        if delimiter == " ":
            rows = [[" ".join(row)] if row[0] in ("#", "%") else row for row in rows]
        return dialect, block.lines.tolist(), rows

    if delimiter in (None, '"'):
        delimiter = _detect_delimiter((text.removeprefix(comments) or text)[:_SNIFFED], name)
    if delimiter:
        return sample(delimiter)
    # Spaces separate cells only in a narrow table with even rows. Anything else is one column.
    dialect, lines, rows = sample(" ")
    widths, width = [len(row) for row in rows if header.is_data(row)], header.usual_width(rows)
    is_regular = 1 < width <= 4 and widths.count(width) >= 0.6 * len(widths)
    return (dialect, lines, rows) if is_regular else sample(",")


def _detect_delimiter(text: str, name: str) -> str:
    """Empty if the text has none. CleverCSV errs less than `csv.Sniffer` or DuckDB on our cases."""
    present, suffix = [mark for mark in "\t|;," if mark in text], plain_name(name).suffix
    if len(present) < 2 or (present[0] == "\t" and suffix in (".tsv", ".tab")):
        return "".join(present[:1])
    from clevercsv import Detector

    found = Detector().detect(text[: text.rfind("\n") + 1] or text, present)
    if found and found.delimiter:
        return str(found.delimiter)
    if suffix == ".txt":  # which may be prose
        return present[-1]
    raise KGRetrieverError(
        f"Cannot tell which of {' and '.join(map(repr, present))} separates the cells of {name}. "
        f"Pass {option('delimiter')}."
    )


def _dialect_of(text: str, delimiter: str) -> Dialect:
    lines = [line for line in text.split("\n") if delimiter in line and line.strip()]
    if lines and header.is_database_export([t.strip(" \"'") for t in lines[0].split(delimiter)]):
        mark, top = re.escape(delimiter), text[:_SNIFFED]
        single, double = (re.findall(f"(?m)(?:^|{mark}){q}.*?{q}(?={mark}|$)", top) for q in "'\"")
        if len(single) > len(double):  # neo4j-admin takes either quote
            return Dialect(delimiter, quote="'")
    quoted = [line.startswith('"') and '"\t"' in line for line in lines[1:] or lines]
    is_quoted = 2 * sum(quoted) > len(quoted) or (lines and _ALL_QUOTED.fullmatch(lines[0]))
    if delimiter != "\t" or is_quoted:
        return Dialect(delimiter)
    tabs = Counter(line.count("\t") for line in lines)
    return Dialect(delimiter, bare_tabs=max(tabs, key=tabs.__getitem__, default=1))


def _batches(
    chunks: Iterable[bytes], dialect: Dialect, width: int, name: str, line: int, reading: Reading
) -> Iterator[Batch]:
    rest = b""
    for chunk in chain(filter(None, chunks), [b""]):
        text = rest + chunk
        if text and not (chunk or text.endswith(b"\n")):
            text += b"\n"
        if b"\xef" in text:  # files that were joined end to end have a byte-order mark each
            text = text.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
        end = text.rfind(b"\n") + 1
        block = _Block(text[:end], dialect, width, name, line, is_last=not chunk)
        rest, line = block.rest + text[end:], block.next_line
        if len(rest) > limits.MAX_FIELD_BYTES:
            raise limits.field_too_long(f"{name}, line {line}")
        if len(block.widths):
            yield _good_rows(block, width, name, reading)


def _good_rows(block: _Block, width: int, name: str, reading: Reading) -> Batch:
    """Without comments, and without the bad rows, which are reported."""
    is_unclosed = np.zeros(len(block.widths), bool)
    if block.unclosed:
        is_unclosed = np.isin(block.lines[:-1], block.unclosed)
    is_good = (block.widths == width) & ~is_unclosed
    for row in np.flatnonzero(~is_good).tolist():
        cells = [column[row].as_py().strip() for column in block.columns[: block.widths[row]]]
        where = f"{name}, line {block.lines[row]}"
        if cells[0].startswith("#") and len(cells) != width:
            reading.note("comments", f"lines of {name} that start with #")
        elif is_unclosed[row]:
            reading.bad_row(where, "a quote is opened and not closed")
        elif (used := header.used_width(cells)) > width:
            reading.bad_row(where, f"{counted(used, 'cell')} where {width} are expected")
        else:
            is_good[row] = True
    rows, columns = np.flatnonzero(is_good), block.columns[:width]
    if not is_good.all():
        columns = [take(column, rows) for column in columns]
    return Batch(columns, lambda row: f"{name}, line {block.lines[rows[row]]}")


class _Block:
    """Whole lines, from `line` on, as columns. Most rows have `width` cells; short ones get ""."""

    def __init__(
        self, text: bytes, dialect: Dialect, width: int, name: str, line: int, is_last: bool
    ) -> None:
        self._dialect, self._first_line = dialect, line
        self.unclosed: list[int] = []  # the lines of rows in which a quote is never closed
        self.rest = b""  # from the row whose quoted cell goes on in the next block
        if dialect.delimiter == " ":  # a run of spaces is one delimiter
            text = re.sub(rb'("[^"\n]*")|(?<![^ \n]) +| +(?=\n)', rb"\1", text)
        if has_quotes := dialect.quote.encode() in text:
            text = self._with_text_quotes_escaped(text, is_last)
        self.columns, ragged = self._parse(text, width)
        self.widths = np.full(len(self.columns[0]) + len(ragged), width)  # the cells in each row
        self.next_line = line + (text.count(b"\n") if has_quotes else len(self.widths))
        if not ragged:
            return
        # Arrow takes rows of one width only, so the others are padded and parsed by themselves.
        rows = np.array([row.number - 1 for row in ragged])
        self.widths[rows] = [row.actual_columns for row in ragged]
        if (most := max(width, int(self.widths.max()))) > limits.MAX_COLUMNS:
            raise limits.too_many_columns(name)
        limits.check_density(name, most * len(self.widths), int(self.widths.sum()))
        padded = (row.text + dialect.delimiter * (most - row.actual_columns) for row in ragged)
        others, _ = self._parse(("\n".join(padded) + "\n").encode(), most)
        self.columns += [repeated("", len(self.columns[0])).dictionary_decode()] * (most - width)
        order = np.argsort(np.append(np.delete(np.arange(len(self.widths)), rows), rows))
        pairs = zip(self.columns, others, strict=True)
        self.columns = [take(pa.concat_arrays(pair), order) for pair in pairs]

    @cached_property
    def lines(self) -> np.ndarray:
        """The line on which each row starts, and then the line after the last."""
        breaks = sum(to_numpy(pc.count_substring(column, "\n")) for column in self.columns)
        return self._first_line + offsets_of(1 + breaks)

    def _parse(self, text: bytes, width: int) -> tuple[list[pa.Array], list[csv.InvalidRow]]:
        """The columns of the rows that have `width` cells, and the other rows."""
        ragged: list[csv.InvalidRow] = []

        def set_aside(row: csv.InvalidRow) -> str:
            ragged.append(row)
            return "skip"

        types, (delimiter, quote, _) = {str(at): TEXT for at in range(width)}, self._dialect
        table = csv.read_csv(
            pa.BufferReader(text or b"\n"),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 2, column_names=list(types)),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char=quote,
                newlines_in_values=quote.encode() in text,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            csv.ConvertOptions(check_utf8=False, column_types=types),
        )
        return [column.combine_chunks()[: None if text else 0] for column in table.columns], ragged

    def _with_text_quotes_escaped(self, text: bytes, is_last: bool) -> bytes:
        """Arrow takes any quote at the start of a cell to open it, and would join rows in silence.
        So one that is only text, as in `"Weird Al" Yankovic`, is escaped first."""
        delimiter, quote, bare_tabs = self._dialect
        end, spaces = rf"\n\x{ord(delimiter):02x}", "" if delimiter == " " else " *+"
        sound = f"{quote}(?:[^{quote}]|{quote}{quote})*{quote}|[^{quote}{end}]*"
        if not bare_tabs and matches(text_array([text.decode()]), f"^(?:(?:{sound})[{end}])*$")[0]:
            return text
        inside, mark = f"(?:[^{quote}]++|{quote}{quote})*+", quote.encode()
        opening = re.compile(f"(?<![^{end}]){spaces}{quote}[^{end}]*".encode())
        quoted = re.compile(f"{spaces}({quote}({inside}){quote}){spaces}(?=[{end}])".encode())
        never_closed = re.compile(rf" *{quote}{inside}\Z".encode())
        rows, row = bytearray(), bytearray()  # those that are finished, and the one at hand
        done, row_start, line = 0, 0, self._first_line
        while cell := opening.search(text, done):
            if next_row := text.rfind(b"\n", done, cell.start()) + 1:
                rows += row + text[done:next_row]
                line += text.count(b"\n", row_start, next_row)
                row, done, row_start = bytearray(), next_row, next_row
            row += text[done : cell.start()]
            whole = quoted.match(text, cell.start())
            is_one_line = bare_tabs and _starts_two_rows(text, row_start, bare_tabs)
            if whole and bare_tabs and not _NEEDS_QUOTES.search(whole[2]):
                whole = None
            if whole and not (is_one_line and b"\n" in whole[2]):
                row += whole[1]
                done = whole.end()
            elif not (is_last or is_one_line) and never_closed.match(text, cell.start()):
                self.rest = text[row_start:]
                return bytes(rows)
            else:
                if cell[0].count(b'"') % 2 and not bare_tabs:
                    self.unclosed.append(line)
                row += mark + cell[0].replace(mark, 2 * mark) + mark
                done = cell.end()
        return bytes(rows + row + text[done:])


def _starts_two_rows(text: bytes, start: int, tabs: int) -> bool:
    """Whether this line and the next are whole rows as they stand, which no quote may join."""
    middle = text.index(b"\n", start) + 1
    end = max(text.find(b"\n", middle), middle)
    return text.count(b"\t", start, middle) == text.count(b"\t", middle, end) == tabs
