"""A column of Python values as text, without losing a digit or a space."""

from __future__ import annotations

from collections.abc import Sequence
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, from_numpy, take, text_array, to_numpy
from kg_retriever.readers.values import as_text, as_texts, is_list

_EXACT_IN_A_FLOAT = 2**53


def cells_of(values: Sequence[Any] | np.ndarray) -> Cells:
    """None, NaN and bytes give no cell, and a list gives one for each member.

    A column of one plain type, as most are, is converted whole and not value by value.
    """
    objects = values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
    types, rows = set(map(type, objects)), np.arange(len(objects))
    if NoneType in types and types <= {NoneType, str, int, float}:
        rows = np.flatnonzero(np.not_equal(objects, None))  # type: ignore[call-overload]
        objects = objects[rows]
        types.remove(NoneType)
    if types <= {str}:
        return Cells(rows, _joined_texts(objects.tolist()))
    if types == {int} and objects.min() >= -(2**63) and objects.max() < 2**63:
        return Cells(rows, from_numpy(objects.astype(np.int64)).cast(TEXT))
    if types == {float} or (types == {int, float} and abs(objects).max() < _EXACT_IN_A_FLOAT):
        numbers = objects.astype(np.float64)
        return Cells(rows, float_texts(numbers)).where(~np.isnan(numbers))
    pairs = zip(rows.tolist(), objects.tolist(), strict=True)
    return Cells.of([(row, text) for row, value in pairs for text in _texts(value)])


def float_texts(numbers: np.ndarray) -> pa.Array:
    """As `as_text` writes them. Arrow agrees with it but for the very large and the very small."""
    encoded = from_numpy(numbers + 0.0).dictionary_encode()  # the sum makes 0 of -0
    distinct = to_numpy(encoded.dictionary)
    texts, is_usual = encoded.dictionary.cast(TEXT), (abs(distinct) >= 1e-4) & (abs(distinct) < 1e9)
    if not is_usual.all():
        others = text_array(list(map(as_text, distinct[~is_usual].tolist())))
        texts = pc.replace_with_mask(texts, from_numpy(1 - is_usual).cast(pa.bool_()), others)
    return take(texts, to_numpy(encoded.indices))


def _joined_texts(texts: list[str]) -> pa.Array:
    """Encoding them as one text and splitting that is faster than encoding each."""
    parts = pc.split_pattern(text_array(["\0".join(texts)]), "\0").flatten()
    return parts if len(parts) == len(texts) else text_array(texts)


def _texts(value: Any) -> list[str]:
    if isinstance(value, str):
        return [value]
    if isinstance(value, bytes | memoryview):
        return []
    return as_texts(value) if is_list(value) else list(filter(None, [as_text(value)]))
