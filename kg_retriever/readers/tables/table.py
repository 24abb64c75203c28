"""A table from any format, and its cells as text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import (
    TEXT,
    Cells,
    from_numpy,
    is_filled,
    matches,
    take,
    text_array,
    text_scalar,
    to_numpy,
)
from kg_retriever.readers.limits import MAX_FIELD_BYTES, field_too_long
from kg_retriever.readers.reading import blamed_on
from kg_retriever.readers.values import as_text, as_texts, is_list, split_list

SAMPLE_ROWS = 300
_CONTROL = r"[\x00-\x08\x0e-\x1f]"
_EXACT_IN_A_FLOAT = 2**53


@dataclass(frozen=True)
class RowLocation:
    """Where a row stands. Finding its line can take a second parse, so it waits until shown."""

    describe: Callable[[int], str]
    row: int

    def __str__(self) -> str:
        return self.describe(self.row)


@dataclass
class Batch:
    """Some rows, as columns that are Arrow arrays of any type, or lists of Python values."""

    columns: Sequence[pa.Array | Sequence[Any]]
    describe: Callable[[int], str]  # names a row in a message

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def where(self, row: int | np.integer) -> RowLocation:
        return RowLocation(self.describe, int(row))

    def text(self, column: int) -> pa.Array:
        """Trimmed. Missing values are empty."""
        return pc.utf8_trim_whitespace(self.exact_text(column))

    def keys(self, column: int) -> pa.DictionaryArray:
        """The text of a column of ids, in which each distinct id is trimmed only once."""
        encoded = self.exact_text(column).dictionary_encode()
        trimmed = pc.utf8_trim_whitespace(encoded.dictionary)
        return pa.DictionaryArray.from_arrays(encoded.indices, trimmed, safe=False)

    def cells(self, column: int, split: bool = False) -> Cells:
        """The values that are filled in. `split` takes a text such as `a|b` for a list."""
        if self.is_flat(column):
            texts = self.text(column)
            if not split:
                return Cells.filled(texts)
            if not matches(texts, "^\\[['\"]|<SEP>").any():
                lists = pc.split_pattern(texts, "|")
                items = Cells.filled(pc.utf8_trim_whitespace(lists.flatten()))
                return items.moved(to_numpy(pc.list_parent_indices(lists)))
        pairs = []
        for row, value in enumerate(self.python_values(column)):
            parts = split_list(as_text(value)) if split and not is_list(value) else as_texts(value)
            pairs += [(row, part.strip()) for part in parts]
        return Cells.of(pairs)

    def is_flat(self, column: int) -> bool:
        """Whether a column is an Arrow array with no lists or objects."""
        values = self.columns[column]
        return isinstance(values, pa.Array) and not pa.types.is_nested(values.type)

    def is_blank(self) -> np.ndarray:
        return ~np.any([is_filled(self.text(at)) for at in range(len(self.columns))], axis=0)

    def python_values(self, column: int) -> Sequence[Any]:
        values = self.columns[column]
        if not isinstance(values, pa.Array):
            return values
        with blamed_on(self.describe(0), "text"):
            return values.to_pylist()

    def exact_text(self, column: int) -> pa.Array:
        """Untrimmed. Missing values are empty."""
        values = self.columns[column]
        text = _cast_to_text(values) if isinstance(values, pa.Array) else None
        if text is None:
            text = text_array(list(map(as_text, self.python_values(column))))
        if text.nbytes > MAX_FIELD_BYTES:
            lengths = to_numpy(pc.binary_length(text))
            if lengths.max() > MAX_FIELD_BYTES:
                raise field_too_long(self.describe(int(lengths.argmax())))
        return text


@dataclass(eq=False)
class Table:
    name: str
    header: list[str] | None
    width: int
    batches: Iterable[Batch]  # can be read once
    sample: Sequence[Sequence[str]] = ()  # the first rows after the header
    decimal: str | None = None  # the decimal mark that files of this kind usually have
    title: str = ""  # of its sheet or JSON key, if that says what its rows are
    is_typed: bool = False  # as Parquet and JSON are, where CSV and sheets hold what people wrote

    def sampled(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.sample]


def cells_of(values: Sequence[Any] | np.ndarray) -> Cells:
    """Python values as exact text. None, NaN and bytes give no cell, and a list gives several.

    A column of one plain type, as most are, is converted whole and not value by value.
    """
    objects = values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
    types, rows = set(map(type, objects)), np.arange(len(objects))
    if NoneType in types and types <= {NoneType, str, int, float}:
        rows = np.flatnonzero(np.not_equal(objects, None))  # type: ignore[call-overload]
        objects = objects[rows]
        types.remove(NoneType)
    if types <= {str}:  # encoding them as one text and splitting that is faster than one by one
        parts = pc.split_pattern(text_array(["\0".join(objects.tolist())]), "\0").flatten()
        return Cells(rows, parts if len(parts) == len(rows) else text_array(objects.tolist()))
    if types == {int} and objects.min() >= -(2**63) and objects.max() < 2**63:
        return Cells(rows, from_numpy(objects.astype(np.int64)).cast(TEXT))
    if types == {float} or (types == {int, float} and abs(objects).max() < _EXACT_IN_A_FLOAT):
        return Cells.filled(_float_texts(objects.astype(np.float64))).moved(rows)
    pairs = []
    for row, value in zip(rows.tolist(), objects.tolist(), strict=True):
        if not isinstance(value, bytes | memoryview):
            texts = [value] if isinstance(value, str) else as_texts(value)
            pairs += [(row, text) for text in texts]
    return Cells.of(pairs)


def _float_texts(numbers: np.ndarray) -> pa.Array:
    """As `as_text` writes them. Arrow agrees with it but for the very large and the very small."""
    encoded = from_numpy(numbers + 0.0).dictionary_encode()  # the sum makes 0 of -0
    distinct = to_numpy(encoded.dictionary)
    is_rare = ~((abs(distinct) >= 1e-4) & (abs(distinct) < 1e9))
    rare = text_array(list(map(as_text, distinct[is_rare].tolist())))
    texts = pc.replace_with_mask(encoded.dictionary.cast(TEXT), from_numpy(is_rare), rare)
    return take(texts, to_numpy(encoded.indices))


def _cast_to_text(values: pa.Array) -> pa.Array | None:
    """None for types that Python writes better, or that Arrow cannot write at all."""
    is_binary = pa.types.is_binary(values.type) or pa.types.is_fixed_size_binary(values.type)
    if is_binary and matches(values.drop_null().cast(pa.binary()), _CONTROL).any():
        return None
    if pa.types.is_float64(values.type):
        return _float_texts(to_numpy(values.fill_null(from_numpy(np.full(1, np.nan))[0])))
    kinds = (pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration, pa.types.is_time)
    if any(is_of_kind(values.type) for is_of_kind in kinds):
        return None
    try:
        text = values.cast(TEXT)
    except pa.ArrowException:
        return None
    return text.fill_null(text_scalar("")) if text.null_count else text
