"""A table of named features, with one column for each candidate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

Record = dict[str, float]  # one candidate's features


def without_zeros(record: Record) -> Record:
    """For features that many candidates share: fewer are then copied, and `sparse` reads fewer."""
    return {name: value for name, value in record.items() if value}


class Features(NamedTuple):
    names: tuple[str, ...]
    values: np.ndarray  # (features, candidates), float32

    @classmethod
    def of(cls, count: int, columns: Mapping[str, Any]) -> Features:
        """Each feature is one number for all `count` candidates, or one for each."""
        values = np.empty((len(columns), count), np.float32)
        for index, column in enumerate(columns.values()):
            values[index] = column
        return cls(tuple(columns), values)

    @classmethod
    def of_records(cls, records: list[dict[str, Any]]) -> Features:
        values = np.array([[*record.values()] for record in records], np.float32)
        return cls(tuple(records[0]), values.T.copy())

    @classmethod
    def sparse(cls, names: tuple[str, ...], records: Sequence[Record]) -> Features:
        """A feature that a record lacks is 0, and one that is not among `names` is left out."""
        rows, spare = _rows(names), len(names)
        # Features far outnumber candidates, so NumPy is quicker with a candidate's side by side.
        table = np.zeros((len(records), spare + 1), np.float32)
        owners = np.arange(len(records)).repeat(list(map(len, records)))
        indexes = np.fromiter(map(rows.get, chain(*records), repeat(spare)), int, len(owners))
        table[owners, indexes] = np.fromiter(chain(*map(dict.values, records)), float, len(owners))
        return cls(names, table[:, :spare].T)

    def named(self, name: str) -> np.ndarray:
        return np.asarray(self.values[self.names.index(name)])

    def only(self, names: tuple[str, ...]) -> Features:
        return Features(names, self.values.take(_indexes(self.names, names), axis=0))

    def take(self, candidates: np.ndarray) -> Features:
        return Features(self.names, self.values.take(candidates, axis=1))


@lru_cache(maxsize=64)
def _indexes(names: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray:
    return np.array([names.index(name) for name in wanted])


@lru_cache(maxsize=64)
def _rows(names: tuple[str, ...]) -> dict[str, int]:
    return {name: row for row, name in enumerate(names)}
