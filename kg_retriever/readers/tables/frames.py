"""Tables whose columns have types: Parquet and Arrow files, and data frames."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from kg_retriever.graph.arrays import offsets_of
from kg_retriever.graph.arrow import from_numpy, repeated, text_array, to_numpy
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.arrow_sizes import spelled_size
from kg_retriever.readers.tables.header import find_start
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Batch, Table
from kg_retriever.readers.values import as_text, is_embedding

_BATCH_ROWS = 1 << 16
_BATCH_BYTES = 1 << 28
_UNNAMED = re.compile(r"(column_|f)?\d+")  # as pandas, Polars and Arrow number their columns


def open_parquet(source: Source, reading: Reading) -> list[Table]:
    from pyarrow import parquet

    with blamed_on(source.name, "Parquet"):
        data = pa.py_buffer(source.read())
        about = parquet.read_metadata(pa.BufferReader(data))
        filled = [at for at in range(about.num_row_groups) if about.row_group(at).num_rows]
        groups, file = (
            list(map(about.row_group, filled)),
            parquet.ParquetFile(pa.BufferReader(data)),
        )
        source.claim("rows", sum(group.total_byte_size for group in groups))
        for at in filled:  # a damaged column's metadata raises here, but would abort below
            next(file.iter_batches(1, [at]), None)
        leaves = [about.schema.column(at) for at in range(about.num_columns)]
        chunks = [(leaf, group.column(at)) for group in groups for at, leaf in enumerate(leaves)]
        widths = (max(leaf.length, 1) * chunk.num_values for leaf, chunk in chunks)
        source.claim("rows", sum(widths))
        # A text is kept once, as it is stored, until its size has been checked. One that is stored
        # as a difference from the one before cannot be, so then few rows are read at a time.
        deltas = {
            leaf.path: chunk.total_uncompressed_size
            for leaf, chunk in sorted(chunks, key=lambda pair: pair[1].total_uncompressed_size)
            if any(name.startswith("DELTA_") and "BYTE" in name for name in chunk.encodings)
        }
        texts = [x.path for x in leaves if x.physical_type == "BYTE_ARRAY" and x.path not in deltas]
        file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
        n_rows = min(_BATCH_ROWS, max(_BATCH_BYTES // max(sum(deltas.values()), 1), 16))
        header = file.schema_arrow.names
    reading.note("format", "Parquet")
    batches = (b for at in filled for b in file.iter_batches(n_rows, [at]))
    return [_file_table(source, header, batches)]


def open_arrow(source: Source, reading: Reading) -> list[Table]:
    with blamed_on(source.name, "an Arrow file"):
        file = pa.ipc.open_file(pa.BufferReader(source.read()))
        header = file.schema.names
    reading.note("format", "Arrow")
    return [_file_table(source, header, map(file.get_batch, range(file.num_record_batches)))]


def _file_table(source: Source, header: list[str], batches: Iterable[pa.RecordBatch]) -> Table:
    constants = {name: value for name, value in source.constants if name not in header}

    def checked() -> Iterator[pa.RecordBatch]:
        size = 0
        for batch in batches:
            batch.validate(full=True)
            source.claim("rows", size := size + sum(map(spelled_size, batch.columns)))
            for name, value in constants.items():
                batch = batch.append_column(name, repeated(value, len(batch)))
            yield batch

    return _arrow_table(source.name, [*header, *constants], checked())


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


def table_of_batches(name: str, columns: Sequence[object], batches: Iterable[Batch]) -> Table:
    """A table whose columns come with names, which may be mere numbers."""
    titles = [str(title).strip() for title in columns]
    rest = iter(batches)
    first = next(rest, None) or Batch([[] for _ in titles], str)
    head = Batch([column[:SAMPLE_ROWS] for column in first.columns], first.describe)
    sampled = [
        [""] * len(head) if is_embedding(title) else head.text(at).to_pylist()
        for at, title in enumerate(titles)
    ]
    sample = [row for row in zip(*sampled, strict=True) if any(row)]
    is_named = not all(map(_UNNAMED.fullmatch, titles))
    header = titles if is_named else None
    return Table(name, header, len(titles), chain([first], rest), sample, is_written=False)


def _arrow_table(name: str, header: list[str], batches: Iterable[pa.RecordBatch]) -> Table:
    def numbered() -> Iterator[Batch]:
        start = 0
        with blamed_on(name, "a table"):
            for batch in filter(len, batches):
                batch.validate(full=True)
                yield Batch(list(map(_readable, batch.columns)), _row_describer(name, start))
                start += len(batch)

    return table_of_batches(name, header, numbered())


def _pandas_table(name: str, frame: Any) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        try:
            columns.append(_readable(pa.table({"values": series}).column(0).combine_chunks()))
        except (pa.ArrowException, TypeError, ValueError, OverflowError):  # mixed Python objects
            columns.append(series.tolist())
    return table_of_batches(name, list(frame.columns), [Batch(columns, _row_describer(name, 0))])


def _readable(array: pa.Array) -> pa.Array:
    """UUIDs as text, and a narrow float as the decimal that was meant: 0.1, not 0.10000000149."""
    if pa.types.is_dictionary(array.type):
        is_view = pa.types.is_string_view(array.type.value_type)  # which Arrow cannot take from
        words = array.dictionary.cast(pa.large_string()) if is_view else array.dictionary
        array = words.take(array.indices)
    kind = getattr(array.type, "storage_type", array.type)
    if pa.types.is_fixed_size_binary(kind) and kind.byte_width == 16:
        values = getattr(array, "storage", array).to_pylist()
        return text_array([str(UUID(bytes=value)) if value else "" for value in values])
    if pa.types.is_float16(kind) or pa.types.is_float32(kind):
        return from_numpy(array.to_numpy(zero_copy_only=False).astype(str).astype(np.float64))
    is_a_list = pa.types.is_list(array.type) or pa.types.is_large_list(array.type)
    if is_a_list and not (
        pa.types.is_floating(kind.value_type) and len(array.values) > 64 * len(array)
    ):
        offsets = offsets_of(np.diff(to_numpy(array.offsets)) * to_numpy(array.is_valid()))
        return pa.LargeListArray.from_arrays(from_numpy(offsets), _readable(array.flatten()))
    return array


def _row_describer(name: str, start: int) -> Callable[[int], str]:
    return lambda row: f"{name}, row {start + row + 1}"
