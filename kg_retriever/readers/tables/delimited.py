"""CSV, TSV and their kin, read a block at a time so that no file is ever in memory whole."""

from __future__ import annotations

from codecs import BOM_UTF8
from collections.abc import Iterator
from itertools import chain

import numpy as np

from kg_retriever.graph.arrow import take
from kg_retriever.readers.limits import MAX_FIELD_BYTES, field_too_long
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.csv_blocks import Dialect, ParsedBlock, parse_block
from kg_retriever.readers.tables.dialect import DELIMITER_NAMES, sniff
from kg_retriever.readers.tables.header import find_start, is_comment, used_width
from kg_retriever.readers.tables.table import Batch, Table
from kg_retriever.readers.text import line_blocks


def open_delimited(source: Source, reading: Reading) -> list[Table]:
    blocks = line_blocks(source, reading)
    first = next(blocks, b"")
    dialect, lines, rows = sniff(first.decode(), source.name, reading)
    header, first_row, width = find_start(rows, source.name, reading)
    if not reading.wants_nodes:
        name = DELIMITER_NAMES.get(dialect.delimiter, repr(dialect.delimiter))
        reading.note("format", f"{name}-separated text, {'with a' if header else 'no'} header")
    data = chain([first.split(b"\n", lines[first_row] - 1)[-1]], blocks)
    batches = _batches(data, dialect, width, source.name, lines[first_row], reading)
    sample = [row for row in rows[first_row:] if any(row) and not is_comment(row)]
    decimal = "," if dialect.delimiter == ";" else None
    return [Table(source.name, header, width, batches, sample, decimal)]


def _batches(
    blocks: Iterator[bytes], dialect: Dialect, width: int, name: str, line: int, reading: Reading
) -> Iterator[Batch]:
    rest = b""
    for block in chain(filter(None, blocks), [b""]):
        if b"\xef" in block:  # files that were joined end to end have a mark each
            block = block.removeprefix(BOM_UTF8).replace(b"\n" + BOM_UTF8, b"\n")
        if text := rest + block:
            parsed = parse_block(text, dialect, width, name, line, is_last=not block)
            rest = parsed.rest
            line += text.count(b"\n") - rest.count(b"\n")
            if len(rest) > MAX_FIELD_BYTES:
                raise field_too_long(f"{name}, line {line}")
            yield _good_rows(parsed, width, name, reading)


def _good_rows(block: ParsedBlock, width: int, name: str, reading: Reading) -> Batch:
    """Without comments, and without the bad rows, which are reported."""
    is_good = np.ones(len(block.widths), bool)
    is_unclosed = np.isin(block.lines[:-1], block.unclosed) if block.unclosed else ~is_good
    for row in np.flatnonzero((block.widths != width) | is_unclosed).tolist():
        first, more = block.columns[0][row].as_py(), block.columns[width : block.widths[row]]
        used = width + used_width([column[row].as_py().strip() for column in more])
        is_good[row] = False
        if first.startswith("#") and block.widths[row] != width:
            reading.note("comments", f"lines of {name} that start with #")
        elif is_unclosed[row]:
            reading.bad_row(f"{name}, line {block.lines[row]}", "a quote is opened and not closed")
        elif used > width:
            problem = f"{counted(used, 'cell')} where {width} are expected"
            reading.bad_row(f"{name}, line {block.lines[row]}", problem)
        else:
            is_good[row] = True
    rows, columns = np.flatnonzero(is_good), block.columns[:width]
    if not is_good.all():
        columns = [take(column, rows) for column in columns]
    return Batch(columns, lambda row: f"{name}, line {block.lines[rows[row]]}")
