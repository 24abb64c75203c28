"""A table from any format, and its cells as trimmed text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, from_numpy, is_filled, text_array, to_numpy
from kg_retriever.readers.limits import MAX_FIELD_BYTES, check_density, field_too_long
from kg_retriever.readers.reading import blamed_on
from kg_retriever.readers.relational.cells import float_texts
from kg_retriever.readers.values import as_text, as_texts, is_list, split_list

SAMPLE_ROWS = 300
_CONTROL = r"[\x00-\x08\x0e-\x1f]"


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
    describe: Callable[[int], str]

    @classmethod
    def of_rows(
        cls, rows: Sequence[Sequence[Any]], width: int, describe: Callable[[int], str]
    ) -> Batch:
        if rows:
            check_density(describe(0), len(rows) * width, sum(map(len, rows)))
        columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
        return cls(columns, describe)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def where(self, row: int | np.integer) -> RowLocation:
        return RowLocation(self.describe, int(row))

    def text(self, column: int) -> pa.Array:
        """Missing values are empty."""
        return pc.utf8_trim_whitespace(self.exact_text(column))

    def keys(self, column: int) -> pa.DictionaryArray:
        """The text of a column of ids, in which each distinct id is trimmed only once."""
        encoded = self.exact_text(column).dictionary_encode()
        trimmed = pc.utf8_trim_whitespace(encoded.dictionary)
        return pa.DictionaryArray.from_arrays(encoded.indices, trimmed, safe=False)

    def cells(self, column: int, split: bool = False) -> Cells:
        """The values that are filled in. `split` takes a text such as `a|b` for a list."""
        values = self.columns[column]
        if isinstance(values, pa.Array) and not pa.types.is_nested(values.type):
            cells = Cells(np.arange(len(values)), self.text(column))
            if not split:
                return cells.where(is_filled(cells.values))
            if not pc.any(pc.match_substring_regex(cells.values, "^\\[['\"]|<SEP>")).as_py():
                lists = pc.split_pattern(cells.values, "|")
                items = pc.utf8_trim_whitespace(lists.flatten())
                return Cells(to_numpy(pc.list_parent_indices(lists)), items).where(is_filled(items))
        pairs = []
        for row, value in enumerate(self.python_values(column)):
            texts = split_list(as_text(value)) if split and not is_list(value) else as_texts(value)
            pairs += [(row, text.strip()) for text in texts]
        return Cells.of(pairs)

    def holds_lists(self, column: int) -> np.ndarray:
        """Which rows have a list or an object where an id should be."""
        values = self.columns[column]
        if isinstance(values, pa.Array):
            return np.full(len(values), pa.types.is_nested(values.type))
        return np.array([isinstance(value, list | dict) for value in values], bool)

    def is_blank(self) -> np.ndarray:
        filled = np.zeros(len(self), bool)
        for column in range(len(self.columns)):
            filled |= is_filled(self.text(column))
        return ~filled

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
    decimal: str | None = None  # the mark that files of this kind usually have
    title: str = ""  # of its sheet or key, if that says what its rows are
    is_written: bool = True  # as CSV or a sheet is, where cells have no exact type


def _cast_to_text(values: pa.Array) -> pa.Array | None:
    """None for types that Python writes better, or that Arrow cannot write at all."""
    is_binary = pa.types.is_binary(values.type) or pa.types.is_fixed_size_binary(values.type)
    if is_binary and pc.any(pc.match_substring_regex(values.cast(pa.binary()), _CONTROL)).as_py():
        return None
    if pa.types.is_float64(values.type):
        return float_texts(to_numpy(values.fill_null(from_numpy(np.full(1, np.nan))[0])))
    kinds = (pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration, pa.types.is_time)
    if any(is_of_kind(values.type) for is_of_kind in kinds):
        return None
    try:
        text = values.cast(TEXT)
    except pa.ArrowException:
        return None
    return text.fill_null(text_array([""])[0]) if text.null_count else text
