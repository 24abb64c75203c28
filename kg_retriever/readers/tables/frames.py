"""Tables that come as columns or as rows of values: Parquet and Arrow files, and data frames."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrays import offsets_of
from kg_retriever.graph.arrow import TEXT, from_numpy, repeated, text_array, to_numpy
from kg_retriever.readers.limits import check_density
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.header import find_start
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Batch, Table
from kg_retriever.readers.values import LONGEST_VECTOR, as_text, is_embedding

_BATCH_ROWS = 1 << 16
_BATCH_BYTES = 1 << 28
_UNNAMED = re.compile(r"(column_|f)?\d+")  # as pandas, Polars and Arrow number their columns


def open_parquet(source: Source, reading: Reading) -> list[Table]:
    from pyarrow import parquet

    with blamed_on(source.name, "Parquet"):
        data = pa.py_buffer(source.read())
        file = parquet.ParquetFile(pa.BufferReader(data))
        numbers = [at for at in range(file.num_row_groups) if file.metadata.row_group(at).num_rows]
        groups = list(map(file.metadata.row_group, numbers))
        source.claim("rows", sum(group.total_byte_size for group in groups))
        for at in numbers:  # a damaged column's metadata raises here, but would abort below
            next(file.iter_batches(1, [at]), None)
        leaves = list(map(file.schema.column, range(file.metadata.num_columns)))
        chunks = [(leaf, group.column(at)) for group in groups for at, leaf in enumerate(leaves)]
        source.claim("rows", sum(max(leaf.length, 1) * chunk.num_values for leaf, chunk in chunks))
        # A repeated text stays one copy until its size has been checked. That is not possible for
        # texts that are stored as differences, so with those fewer rows are read at a time.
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
    batches = (batch for at in numbers for batch in file.iter_batches(n_rows, [at]))
    return [_arrow_table(source.name, header, batches, source)]


def open_arrow(source: Source, reading: Reading) -> list[Table]:
    with blamed_on(source.name, "an Arrow file"):
        file = pa.ipc.open_file(pa.BufferReader(source.read()))
        header = file.schema.names
    reading.note("format", "Arrow")
    batches = map(file.get_batch, range(file.num_record_batches))
    return [_arrow_table(source.name, header, batches, source)]


def is_frame(value: object) -> bool:
    library = type(value).__module__.partition(".")[0]
    is_known = library in ("pandas", "polars") and hasattr(type(value), "columns")
    return is_known or hasattr(value, "__arrow_c_stream__")


def open_frame(frame: Any, reading: Reading) -> Table:
    name = f"the {type(frame).__name__}"
    reading.note("format", f"{type(frame).__module__.partition('.')[0]} {type(frame).__name__}")
    with blamed_on(name, "a table"):
        if not hasattr(frame, "iloc"):
            table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
            return _arrow_table(name, table.column_names, table.to_batches(_BATCH_ROWS))
        if any(level is not None and level not in frame.columns for level in frame.index.names):
            frame = frame.reset_index()
        columns = []
        for _, series in frame.items():
            try:
                columns.append(_readable(pa.table({"values": series})[0].combine_chunks()))
            except (pa.ArrowException, TypeError, ValueError, OverflowError):  # of mixed types
                columns.append(series.tolist())
        return table_of_batches(name, list(frame.columns), [Batch(columns, _row_namer(name, 0))])


def table_of_rows(
    name: str, rows: Sequence[Sequence[Any]], describe: Callable[[int], str], reading: Reading
) -> Table:
    """Rows of Python values, the first of which may be titles or a header."""
    texts = sample_of(rows)
    header, first, width = find_start(texts, name, reading)
    data = {}
    for number, row in enumerate(rows[first:], first):
        if len(row) > width and any(as_text(cell).strip() for cell in row[width:]):
            reading.bad_row(describe(number), f"more than the {width} cells that are expected")
        else:
            data[number] = row
    check_density(name, len(data) * width, sum(map(len, data.values())))
    columns = [[row[at] if at < len(row) else "" for row in data.values()] for at in range(width)]
    numbers = list(data)
    batch = Batch(columns, lambda row: describe(numbers[row]))
    return Table(name, header, width, [batch], [row for row in texts[first:] if any(row)])


def sample_of(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[as_text(cell).strip() for cell in row] for row in rows[:SAMPLE_ROWS]]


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
    header = None if all(map(_UNNAMED.fullmatch, titles)) else titles
    return Table(name, header, len(titles), chain([first], rest), sample, is_typed=True)


def _arrow_table(
    name: str, header: list[str], batches: Iterable[pa.RecordBatch], file: Source | None = None
) -> Table:
    """A `file` may expand only so far, and has the columns that its `key=value` folders give."""
    constants = {key: text for key, text in (file.constants if file else ()) if key not in header}

    def read() -> Iterator[Batch]:
        start = size = 0
        with blamed_on(name, "a table"):
            for batch in filter(len, batches):
                batch.validate(full=True)
                if file:
                    size += sum(map(_expanded_size, batch.columns))
                    file.claim("rows", size)
                columns = (*batch.columns, *(repeated(t, len(batch)) for t in constants.values()))
                yield Batch(list(map(_readable, columns)), _row_namer(name, start))
                start += len(batch)

    return table_of_batches(name, [*header, *constants], read())


def _row_namer(name: str, start: int) -> Callable[[int], str]:
    return lambda row: f"{name}, row {start + row + 1}"


def _readable(array: pa.Array) -> pa.Array:
    """UUIDs as text, and a narrow float as the decimal that was meant: 0.1, not 0.10000000149."""
    if pa.types.is_dictionary(array.type):
        is_view = pa.types.is_string_view(array.type.value_type)  # which Arrow cannot take from
        array = (array.dictionary.cast(TEXT) if is_view else array.dictionary).take(array.indices)
    kind = getattr(array.type, "storage_type", array.type)
    if pa.types.is_fixed_size_binary(kind) and kind.byte_width == 16:
        values = getattr(array, "storage", array).to_pylist()
        return text_array([str(UUID(bytes=value)) if value else "" for value in values])
    if pa.types.is_float16(kind) or pa.types.is_float32(kind):
        return from_numpy(array.to_numpy(zero_copy_only=False).astype(str).astype(np.float64))
    if not (pa.types.is_list(array.type) or pa.types.is_large_list(array.type)):
        return array
    if pa.types.is_floating(kind.value_type) and len(array.values) > LONGEST_VECTOR * len(array):
        return array  # embeddings, which are not read
    offsets = offsets_of(np.diff(to_numpy(array.offsets)) * to_numpy(array.is_valid()))
    return pa.LargeListArray.from_arrays(from_numpy(offsets), _readable(array.flatten()))


def _expanded_size(array: pa.Array) -> int:
    """The bytes that an array takes once each repeated value is a copy, and one for each value."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        indices = to_numpy(array.indices.drop_null().cast(pa.int64()))
        size = _value_sizes(array.dictionary)[indices].sum()
    elif types.is_run_end_encoded(kind):
        size = len(array) * _value_sizes(array.values).max(initial=0)
    elif types.is_struct(kind):
        size = sum(map(_expanded_size, array.flatten()))
    elif types.is_list_view(kind) or types.is_large_list_view(kind):
        size = (pc.sum(array.sizes).as_py() or 0) * (1 + _value_sizes(array.values).max(initial=0))
    elif types.is_nested(kind) and hasattr(array, "values"):
        size = _expanded_size(array.values)
    elif types.is_string_view(kind) or types.is_binary_view(kind):
        size = _value_sizes(array).sum()
    else:
        size = array.nbytes
    return len(array) + int(size)


def _value_sizes(values: pa.Array) -> np.ndarray:
    """As floats, which cannot overflow."""
    if pa.types.is_string_view(values.type) or pa.types.is_binary_view(values.type):
        views = np.frombuffer(values.buffers()[1] or b"", np.int32)  # each starts with its length
        return views[4 * values.offset :: 4][: len(values)].astype(float)
    try:
        return to_numpy(pc.binary_length(values)).astype(float)
    except pa.ArrowNotImplementedError:
        size = _expanded_size(values) if pa.types.is_nested(values.type) else 8
        return np.full(len(values), float(size))
