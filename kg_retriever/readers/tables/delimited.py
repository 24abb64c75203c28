"""CSV, TSV and their kin, read a block at a time so that no file is ever in memory whole."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from kg_retriever.graph.arrow import TEXT, text_array
from kg_retriever.readers.limits import MAX_FIELD_BYTES, check_density, field_too_long
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.dialect import DELIMITER_NAMES, sniff
from kg_retriever.readers.tables.header import find_start, is_comment, used_width
from kg_retriever.readers.tables.records import Dialect
from kg_retriever.readers.tables.table import Batch, Table
from kg_retriever.readers.text import line_blocks


def open_delimited(source: Source, reading: Reading) -> list[Table]:
    blocks = line_blocks(source, reading)
    first = next(blocks, b"")
    dialect, records, rows = sniff(first.decode(), source.name, reading)
    header, first_row, width = find_start(rows, source.name, reading)
    if not reading.wants_nodes:
        name = DELIMITER_NAMES.get(dialect.delimiter, repr(dialect.delimiter))
        reading.note("format", f"{name}-separated text, {'with a' if header else 'no'} header")
    if first_row < len(records):
        line = records[first_row].line
    else:
        line = records[-1].line + 1 + sum(cell.count("\n") for cell in records[-1].cells)
    data = chain([first.split(b"\n", line - 1)[-1]], blocks)
    parser = _Parser(source.name, dialect, width, reading)
    sample = [row for row in rows[first_row:] if any(row) and not is_comment(row)]
    decimal = "," if dialect.delimiter == ";" else None
    return [Table(source.name, header, width, parser.batches(data, line), sample, decimal)]


class _Parser:
    def __init__(self, name: str, dialect: Dialect, width: int, reading: Reading) -> None:
        self.name, self.dialect, self.width, self.reading = name, dialect, width, reading
        self.types = {str(at): TEXT for at in range(width)}

    def batches(self, blocks: Iterator[bytes], line: int) -> Iterator[Batch]:
        rest = b""
        for block in filter(None, blocks):
            if b"\xef" in block:  # files that were joined end to end have a mark each
                block = block.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
            block, rest = rest + block, b""
            if self.width > 100:
                check_density(self.name, block.count(b"\n") * self.width, len(block))
            parsed = self._parse_regular(block, line)
            if parsed is None:
                batch, rest, line = self._parse_any(block, line, is_last=False)
            else:
                batch, line = parsed
            if len(rest) > MAX_FIELD_BYTES:
                raise field_too_long(f"{self.name}, line {line}")
            yield batch
        if rest:
            yield self._parse_any(rest, line, is_last=True)[0]

    def _parse_regular(self, block: bytes, line: int) -> tuple[Batch, int] | None:
        """By Arrow, if it is sure to give what `_parse_any` would. Also gives the next line."""
        delimiter = self.dialect.delimiter
        has_quotes = b'"' in block and _contains(block, rf'(^|[\n\x{ord(delimiter):02x}]) *"')
        if delimiter == " " or (has_quotes and not self._is_well_quoted(block)):
            return None
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=list(self.types)
                ),
                csv.ParseOptions(
                    delimiter=delimiter,
                    quote_char='"' if has_quotes else False,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                ),
                csv.ConvertOptions(check_utf8=False, column_types=self.types),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.chunk(0) for column in table.combine_chunks().columns]
        lines = block.count(b"\n") if has_quotes else len(table)
        return Batch(columns, self._describer(block, line)), line + lines

    def _is_well_quoted(self, block: bytes) -> bool:
        mark = rf"\x{ord(self.dialect.delimiter):02x}"
        cell = rf'(?:"(?:[^"]|"")*"|[^"\n{mark}]*)'
        return not self.dialect.bare_tabs and _contains(block, rf"^(?:{cell}[\n{mark}])*$")

    def _describer(self, block: bytes, line: int) -> Callable[[int], str]:
        @cache
        def lines() -> list[int]:
            return [record.line for record in self.dialect.records(block.decode(), line)]

        return lambda row: f"{self.name}, line {lines()[row]}"

    def _parse_any(self, block: bytes, line: int, is_last: bool) -> tuple[Batch, bytes, int]:
        """Also gives the text that has to wait for the next block, and the line it starts on."""
        text, rows, lines = block.decode(), [], []
        rest, next_line = b"", line + block.count(b"\n")
        for record in self.dialect.records(text, line):
            if record.is_cut and not is_last:
                rest, next_line = text[record.offset :].encode(), record.line
                break
            cells, problem = record.cells, record.problem
            if self.dialect.delimiter == " ":
                cells = [*filter(None, cells)]
            if len(cells) != self.width:
                if text.startswith("#", record.offset) and is_comment([" ".join(cells)]):
                    self.reading.note("comments", f"lines of {self.name} that start with #")
                    continue
                used = used_width([cell.strip() for cell in cells])
                if used > self.width and not problem:
                    problem = f"{counted(used, 'cell')} where {self.width} are expected"
            if problem:
                self.reading.bad_row(f"{self.name}, line {record.line}", problem)
            else:
                rows.append(cells)
                lines.append(record.line)
        batch = Batch.of_rows(rows, self.width, lambda row: f"{self.name}, line {lines[row]}")
        return Batch(list(map(text_array, batch.columns)), batch.describe), rest, next_line


def _contains(block: bytes, pattern: str) -> bool:
    """By RE2, which takes linear time and no stack, however long the block is."""
    offsets = pa.py_buffer(np.array([0, len(block)], np.int64))
    array = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(block)])
    return pc.match_substring_regex(array, pattern)[0].as_py()
