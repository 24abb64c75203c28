"""A table of named features, with one column for each candidate."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.jit import kernel


class Features(NamedTuple):
    names: tuple[str, ...]
    values: np.ndarray  # (features, candidates), float32

    @classmethod
    def of(cls, count: int, columns: Mapping[str, Any]) -> Features:
        """Each feature is one number for all `count` candidates, or one for each."""
        values = np.empty((len(columns), count), np.float32)
        for place, column in enumerate(columns.values()):
            values[place] = column
        return cls(tuple(columns), values)

    @classmethod
    def of_records(cls, records: list[dict[str, Any]]) -> Features:
        values = np.array([[*record.values()] for record in records], np.float32)
        return cls(tuple(records[0]), values.T.copy())

    def named(self, name: str) -> np.ndarray:
        return np.asarray(self.values[self.names.index(name)])

    def only(self, names: tuple[str, ...]) -> Features:
        return Features(names, self.values[_places(self.names, names)])

    def take(self, candidates: np.ndarray) -> Features:
        return Features(self.names, self.values.take(candidates, axis=1))


def joined(*tables: Features) -> Features:
    """More features of the same candidates."""
    names = sum((table.names for table in tables), ())
    return Features(names, np.concatenate([table.values for table in tables]))


@kernel
def gather(values: np.ndarray, candidates: np.ndarray, out: np.ndarray) -> None:
    """`take`, into some rows of a larger table."""
    for feature in range(len(values)):
        for place in range(len(candidates)):
            out[feature, place] = values[feature, candidates[place]]


@cache
def _places(names: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray:
    return np.array([names.index(name) for name in wanted])
