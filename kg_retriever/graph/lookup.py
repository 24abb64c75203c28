"""Binary search of many strings in a sorted column."""

from collections.abc import Iterable

import numpy as np

from kg_retriever.graph.strings import Strings
from kg_retriever.support.jit import kernel


def find_sorted(column: Strings, texts: Iterable[str], start: int, stop: int) -> np.ndarray:
    """The row of each text within rows `start:stop`, which are in byte order; -1 if absent."""
    return np.maximum(locate(column, Strings.of(texts), start, stop), -1)


def locate(column: Strings, wanted: Strings, start: int, stop: int) -> np.ndarray:
    """Like `find_sorted`, but an absent text gives `~row`, the row that it would go before."""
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
        while low < high:
            middle = (low + high) // 2
            other_length = offsets[middle + 1] - offsets[middle]
            order = other_length - length
            for i in range(min(length, other_length)):
                if data[offsets[middle] + i] != wanted[first + i]:
                    order = 1 if data[offsets[middle] + i] > wanted[first + i] else -1
                    break
            if order == 0:
                break
            if order < 0:
                low = middle + 1
            else:
                high = middle
        rows[query] = (low + high) // 2 if low < high else ~low
