"""Bulk operations on sorted columns and CSR rows: look-ups, insertions and deletions."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kg_retriever.graph.arrays import allocated, frozen
from kg_retriever.graph.strings import Strings
from kg_retriever.support.jit import Int, kernel


class Keys(NamedTuple):
    """A column that is read as `numbers[column]`, or as it is if there are no numbers.

    The numbers ascend, apart from a -1 for each key that goes.
    """

    column: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, column: np.ndarray, numbers: ArrayLike = ()) -> "Keys":
        numbers = frozen(numbers, np.int32)
        # Ascending from 0 with no gap, they change nothing, and a plain copy is quicker.
        is_identity = not len(numbers) or (numbers[-1] == len(numbers) - 1 and numbers.min() >= 0)
        return cls(frozen(column), numbers[:0] if is_identity else numbers)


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


def inserted(keys: Keys, values: np.ndarray, slots: np.ndarray | None = None) -> np.ndarray:
    """The keys with `values` put before the ascending `slots`, or else last, in a single pass."""
    if not len(values) and not len(keys.numbers):
        return keys.column
    size = len(keys.column)
    slots = np.full(len(values), size) if slots is None else slots
    column = allocated(size + len(values), keys.column.dtype)
    column[slots + np.arange(len(values))] = values
    _copy_runs(keys, np.append(slots, size), True, column)
    return frozen(column)


def deleted(keys: Keys, slots: np.ndarray) -> Keys:
    """The keys without those at the ascending `slots`, in a single pass."""
    if not len(slots):
        return keys
    column = allocated(len(keys.column) - len(slots), keys.column.dtype)
    _copy_runs(keys, np.append(slots, len(keys.column)), False, column)
    return Keys.of(column)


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
def _copy_runs(keys: Keys, stops: np.ndarray, inserts: bool, out: np.ndarray) -> None:
    """Copy the keys into `out`. At each of `stops`, leave a gap if `inserts`, or else skip one."""
    (column, numbers), start = keys, 0
    for run, stop in enumerate(stops):
        source, target = column[start:stop], out[start + (run if inserts else -run) :]
        if len(numbers):
            for i in range(len(source)):
                target[i] = numbers[np.uint32(source[i])]
        else:  # a loop of its own, which is vectorised
            for i in range(len(source)):
                target[i] = source[i]
        start = stop if inserts else stop + 1
