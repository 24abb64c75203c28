"""Tables whose columns have types: Parquet and Arrow files, and data frames."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from kg_retriever.readers.limits import check_unpacked_size
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.header import find_start
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Batch, Table
from kg_retriever.readers.values import as_text, is_embedding

_BATCH_ROWS = 1 << 16
_UNNAMED = re.compile(r"(column_|f)?\d+")  # as pandas, Polars and Arrow number their columns


def open_parquet(source: Source, reading: Reading) -> list[Table]:
    from pyarrow import parquet

    with blamed_on(source.name, "Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(source.read()))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size = sum(max(group.total_byte_size, group.num_rows) for group in groups)
        check_unpacked_size(source.name, source.size, size)
        header = file.schema_arrow.names
    reading.note("format", "Parquet")
    return [_arrow_table(source.name, header, file.iter_batches(_BATCH_ROWS))]


def open_arrow(source: Source, reading: Reading) -> list[Table]:
    with blamed_on(source.name, "an Arrow file"):
        file = pa.ipc.open_file(pa.BufferReader(source.read()))
        header = file.schema.names

    def batches() -> Iterator[pa.RecordBatch]:
        size = 0
        for batch in map(file.get_batch, range(file.num_record_batches)):
            size += batch.nbytes
            check_unpacked_size(source.name, source.size, size)
            yield batch

    reading.note("format", "Arrow")
    return [_arrow_table(source.name, header, batches())]


def is_frame(value: object) -> bool:
    library = type(value).__module__.partition(".")[0]
    is_known = library in ("pandas", "polars") and hasattr(type(value), "columns")
    return is_known or hasattr(value, "__arrow_c_stream__")


def open_frame(frame: Any, reading: Reading) -> Table:
    name = f"the {type(frame).__name__}"
    reading.note("format", f"{type(frame).__module__.partition('.')[0]} {type(frame).__name__}")
    with blamed_on(name, "a table"):
        if hasattr(frame, "iloc"):
            return _pandas_table(name, frame)
        table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
    return _arrow_table(name, table.column_names, table.to_batches(_BATCH_ROWS))


def table_of_rows(
    name: str, rows: Sequence[Sequence[Any]], describe: Callable[[int], str], reading: Reading
) -> Table:
    """Rows of Python values, the first of which may be titles or a header."""
    texts = [[as_text(cell).strip() for cell in row] for row in rows[:SAMPLE_ROWS]]
    header, first, width = find_start(texts, name, reading)
    data, numbers = [], []
    for number, row in enumerate(rows[first:], first):
        if len(row) > width and any(as_text(cell).strip() for cell in row[width:]):
            reading.bad_row(describe(number), f"more than the {width} cells that are expected")
        else:
            data.append(row)
            numbers.append(number)
    batch = Batch.of_rows(data, width, lambda row: describe(numbers[row]))
    return Table(name, header, width, [batch], [row for row in texts[first:] if any(row)])


def table_of_batches(name: str, header: Sequence[object], batches: Iterable[Batch]) -> Table:
    """A table whose columns come with names, which may be mere numbers."""
    titles = [str(title).strip() for title in header]
    rest = iter(batches)
    first = next(rest, None) or Batch([[] for _ in titles], str)
    head = Batch([column[:SAMPLE_ROWS] for column in first.columns], first.describe)
    sampled = [
        [""] * len(head) if is_embedding(title) else head.text(at).to_pylist()
        for at, title in enumerate(titles)
    ]
    sample = [row for row in zip(*sampled, strict=True) if any(row)]
    is_named = not all(map(_UNNAMED.fullmatch, titles))
    return Table(name, titles if is_named else None, len(titles), chain([first], rest), sample)


def _arrow_table(name: str, header: list[str], batches: Iterable[pa.RecordBatch]) -> Table:
    def numbered() -> Iterator[Batch]:
        start = 0
        with blamed_on(name, "a table"):
            for batch in filter(len, batches):
                batch.validate(full=True)
                yield Batch(batch.columns, _row_describer(name, start))
                start += len(batch)

    return table_of_batches(name, header, numbered())


def _pandas_table(name: str, frame: Any) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        try:
            columns.append(pa.table({"values": series}).column(0).combine_chunks())
        except (pa.ArrowException, TypeError, ValueError, OverflowError):  # mixed Python objects
            columns.append(series.tolist())
    return table_of_batches(name, list(frame.columns), [Batch(columns, _row_describer(name, 0))])


def _row_describer(name: str, start: int) -> Callable[[int], str]:
    return lambda row: f"{name}, row {start + row + 1}"
