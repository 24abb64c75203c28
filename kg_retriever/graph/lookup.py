"""Many look-ups at once: of texts in a sorted column, and of entries in CSR rows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.strings import Strings
from kg_retriever.support.jit import Int, kernel


class Keys(NamedTuple):
    """An int32 column that is read as `numbers[column]`, or as it is if there are no numbers."""

    column: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, column: np.ndarray, numbers: ArrayLike = ()) -> "Keys":
        return cls(frozen(column), frozen(numbers, np.int32))


def find_sorted(column: Strings, texts: Iterable[str], start: int, stop: int) -> np.ndarray:
    """The row of each text within rows `start:stop`, which are in byte order; -1 if absent."""
    rows = locate(Strings(column.offsets[start : stop + 1], column.data), Strings.of(texts))
    return np.where(rows < 0, -1, rows + start)


def locate(column: Strings, wanted: Strings) -> np.ndarray:
    """Each text's row in a sorted column; if it is absent, `~row` for the row it would precede."""
    rows = np.empty(len(wanted), np.int32)
    _search((column.offsets, column.data), (wanted.offsets, wanted.data), rows)
    return rows


def find_slots(offsets: np.ndarray, major: Keys, minor: Keys, wanted: ArrayLike) -> np.ndarray:
    """The same for CSR rows that are sorted by two keys. `wanted` lists rows, major keys and minor
    keys, and a negative row has no entries."""
    wanted = frozen(wanted, np.int32)
    slots = np.empty(wanted.shape[1], np.int64)
    _find_slots(offsets, major, minor, wanted, slots)
    return slots


def inserted(
    columns: Sequence[Keys], values: Sequence[np.ndarray], slots: np.ndarray | None = None
) -> list[np.ndarray]:
    """Each column with its `values` put before the ascending `slots`, or else last.

    This is one pass into one allocation. Most of a small update's time goes on new pages.
    """
    size, n_values = len(columns[0].column), len(values[0])
    slots = np.full(n_values, size) if slots is None else slots
    table = np.empty((len(columns), size + n_values), np.int32)
    table[:, slots + np.arange(n_values)] = values
    for keys, row in zip(columns, table, strict=True):
        _spread(keys, np.append(slots, size), row)
    return list(frozen(table))


@kernel
def _search(
    column: tuple[np.ndarray, ...], texts: tuple[np.ndarray, ...], rows: np.ndarray
) -> None:
    (offsets, data), (wanted_offsets, wanted) = column, texts
    for query in range(len(rows)):
        first = wanted_offsets[query]
        length = wanted_offsets[query + 1] - first
        low, high = 0, len(offsets) - 1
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


@kernel
def _key(keys: Keys, slot: Int) -> Int:
    return keys.numbers[keys.column[slot]] if len(keys.numbers) else keys.column[slot]


@kernel
def _find_slots(
    offsets: np.ndarray, major: Keys, minor: Keys, wanted: np.ndarray, slots: np.ndarray
) -> None:
    for query in range(len(slots)):
        row, key = wanted[0, query], (wanted[1, query], wanted[2, query])
        low, stop = (offsets[row], offsets[row + 1]) if row >= 0 else (0, 0)
        high = stop
        while low < high:
            middle = (low + high) // 2
            if (_key(major, middle), _key(minor, middle)) < key:
                low = middle + 1
            else:
                high = middle
        is_found = low < stop and (_key(major, low), _key(minor, low)) == key
        slots[query] = low if is_found else ~low


@kernel
def _spread(keys: Keys, stops: np.ndarray, out: np.ndarray) -> None:
    """Copy the keys into `out`, leaving a gap at each of `stops`."""
    (column, numbers), start = keys, 0
    for n_gaps, stop in enumerate(stops):
        source, target = column[start:stop], out[start + n_gaps :]
        if len(numbers):
            for i in range(len(source)):
                target[i] = numbers[np.uint32(source[i])]
        else:  # a loop of its own, which is vectorised
            for i in range(len(source)):
                target[i] = source[i]
        start = stop
