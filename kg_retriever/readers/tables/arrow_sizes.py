"""How large Arrow data is once each repeated value is spelled out."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import from_numpy


def spelled_size(array: pa.Array) -> int:
    """In bytes, with one for each value."""
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return len(array) + _total(_sizes(array.dictionary).take(array.indices))
    if types.is_run_end_encoded(kind):
        return len(array) * (1 + _most(_sizes(array.values)))
    if types.is_struct(kind):
        return len(array) + sum(map(spelled_size, array.flatten()))
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return _total(array.sizes) * (1 + _most(_sizes(array.values)))
    if types.is_nested(kind) and hasattr(array, "values"):
        return len(array) + spelled_size(array.values)
    if types.is_string_view(kind) or types.is_binary_view(kind):
        return len(array) + _total(_sizes(array))
    return len(array) + int(array.nbytes)


def _sizes(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        views = np.frombuffer(values.buffers()[1] or b"", np.int32)
        return from_numpy(views[4 * values.offset :: 4][: len(values)].astype(np.int64))
    try:
        return pc.binary_length(values)
    except pa.ArrowNotImplementedError:
        return from_numpy(
            np.full(len(values), spelled_size(values) if pa.types.is_nested(kind) else 8)
        )


def _total(numbers: pa.Array) -> int:
    return int(pc.sum(numbers).as_py() or 0)


def _most(numbers: pa.Array) -> int:
    return int(pc.max(numbers).as_py() or 0)
