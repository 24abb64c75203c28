"""Arrow arrays to and from Python and NumPy, and the operations on text that readers share.

`pa.array`, `pa.scalar` and `to_numpy` import pandas where it is installed, which takes longer
than reading most graphs. These go through buffers instead.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.strings import Strings

TEXT = pa.large_string()


def text_array(texts: Sequence[str]) -> pa.Array:
    array = Strings.of(texts).to_arrow()
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        broken = next(text for text in texts if text.encode(errors="replace").decode() != text)
        raise KGRetrieverError(
            f"The text {broken[:60]!a} holds half of a surrogate pair, which is not Unicode. "
            "Mend or remove it."
        ) from None
    return array


def text_scalar(text: str) -> pa.Scalar:
    return text_array([text])[0]


def to_numpy(array: pa.Array) -> np.ndarray:
    """Numbers or booleans without nulls."""
    if pa.types.is_boolean(array.type):
        return to_numpy(array.cast(pa.int8())).view(bool)
    dtype = np.dtype(f"{'f' if pa.types.is_floating(array.type) else 'i'}{array.type.byte_width}")
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def from_numpy(values: np.ndarray) -> pa.Array:
    if values.dtype == bool:
        return from_numpy(values.view(np.int8)).cast(pa.bool_())
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def take(array: pa.Array, rows: np.ndarray) -> pa.Array:
    return array.take(from_numpy(rows))


def take_or_null(array: pa.Array, rows: np.ndarray) -> pa.Array:
    """Like `take`, but the row -1 gives null."""
    indices = from_numpy(rows)
    return array.take(pc.if_else(from_numpy(rows >= 0), indices, pa.nulls(len(rows), indices.type)))


def positions_in(wanted: pa.Array, values: pa.Array) -> np.ndarray:
    """Where each wanted value first stands among `values`, or -1."""
    found = pc.index_in(wanted, values, skip_nulls=True).cast(pa.int64())
    return to_numpy(found.fill_null(from_numpy(np.full(1, -1))[0])).copy()


def repeated(text: str, count: int) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(from_numpy(np.zeros(count, np.int32)), text_array([text]))


def is_filled(texts: pa.Array) -> np.ndarray:
    return to_numpy(pc.binary_length(texts)) > 0


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts contain a match of an RE2 pattern."""
    return to_numpy(pc.match_substring_regex(texts, pattern))


def filled_or(texts: pa.Array, others: pa.Array) -> pa.Array:
    """Each text, or the other of its row where it is empty."""
    return pc.if_else(from_numpy(is_filled(texts)), texts, others)


def concatenated(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    """Joins texts row by row. A str stands in every row."""
    texts = (text_scalar(part) if isinstance(part, str) else part for part in (*parts, separator))
    return pc.binary_join_element_wise(*texts)


class Cells(NamedTuple):
    """A sparse column of text, in which a row has any number of values."""

    rows: np.ndarray
    values: pa.Array

    @classmethod
    def of(cls, pairs: Sequence[tuple[int, str]]) -> Cells:
        rows = np.array([row for row, _ in pairs], np.int64)
        return cls(rows, text_array([text for _, text in pairs]))

    @classmethod
    def filled(cls, texts: pa.Array) -> Cells:
        """From one text for each row. An empty text is no cell."""
        return cls(np.arange(len(texts)), texts).where(is_filled(texts))

    @classmethod
    def joined(cls, parts: Iterable[Cells]) -> Cells:
        rows, values = zip(cls.of([]), *parts, strict=True)
        return cls(np.concatenate(rows), pa.concat_arrays(values))

    def where(self, keep: np.ndarray) -> Cells:
        if keep.all():
            return self
        return Cells(self.rows[keep], take(self.values, np.flatnonzero(keep)))

    def picked(self, rows: np.ndarray) -> Cells:
        """A column whose row `i` has the values of row `rows[i]`. This one is sorted by row."""
        starts, ends = np.searchsorted(self.rows, rows), np.searchsorted(self.rows, rows, "right")
        new_rows = np.repeat(np.arange(len(rows)), ends - starts)
        positions = np.arange(len(new_rows)) + (ends - np.cumsum(ends - starts))[new_rows]
        return Cells(new_rows, take(self.values, positions))

    def moved(self, new_rows: np.ndarray) -> Cells:
        """The same values, with row `i` now called `new_rows[i]`."""
        return Cells(new_rows[self.rows], self.values)

    def sorted_by_row(self) -> Cells:
        order = np.argsort(self.rows, kind="stable")
        return Cells(self.rows[order], take(self.values, order))

    def one_a_row(self, n_rows: int) -> pa.Array:
        """The first value of each row, or "" if it has none."""
        if len(self.rows) == n_rows and (np.diff(self.rows) == 1).all():
            return self.values
        positions = np.full(n_rows, len(self.rows))
        positions[self.rows[::-1]] = np.arange(len(self.rows))[::-1]
        return take(pa.concat_arrays([self.values, text_array([""])]), positions)
