"""Binary search of many strings in a sorted column."""

from collections.abc import Iterable

import numpy as np

from kg_retriever.graph.strings import Strings
from kg_retriever.jit import kernel


def find_sorted(column: Strings, texts: Iterable[str], start: int, stop: int) -> np.ndarray:
    """The row of each text within rows `start:stop`, which are in byte order; -1 if absent."""
    wanted = Strings.of(texts)
    rows = np.empty(len(wanted), np.int32)
    _search(column.offsets, column.data, wanted.offsets, wanted.data, start, stop, rows)
    return rows


@kernel
def _search(
    offsets: np.ndarray,
    data: np.ndarray,
    wanted_offsets: np.ndarray,
    wanted: np.ndarray,
    start: int,
    stop: int,
    rows: np.ndarray,
) -> None:
    for query in range(len(rows)):
        first = wanted_offsets[query]
        length = wanted_offsets[query + 1] - first
        low, high = start, stop
        rows[query] = -1
        while low < high:
            middle = (low + high) // 2
            other_length = offsets[middle + 1] - offsets[middle]
            order = other_length - length
            for i in range(min(length, other_length)):
                if data[offsets[middle] + i] != wanted[first + i]:
                    order = 1 if data[offsets[middle] + i] > wanted[first + i] else -1
                    break
            if order == 0:
                rows[query] = middle
                break
            if order < 0:
                low = middle + 1
            else:
                high = middle
