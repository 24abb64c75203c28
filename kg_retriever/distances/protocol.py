"""What every distance back end offers."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np


class Distances(Protocol):
    """Exact shortest distances on one adjacency. Safe to share between threads."""

    name: str
    is_exact_table: bool  # true distances are read from a table, and not searched for

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        """Row i holds each vertex's distance to the nearest member of group i, which is not empty.

        The result is a new C-ordered array of shape (groups, vertices). Its type is an unsigned
        integer or float64, whichever the back end works in; `unreachable` tells its infinity.
        """
        ...

    def arrays(self) -> dict[str, np.ndarray]:
        """What must be saved to open this back end again."""
        ...


def unreachable(dtype: np.dtype) -> float:
    """The value that stands for "no path" in rows of this type."""
    return np.inf if dtype.kind == "f" else (1 << 8 * dtype.itemsize) - 1


def as_floats(rows: np.ndarray) -> np.ndarray:
    """Rows as float64, with infinity where there is no path."""
    if rows.dtype.kind == "f":
        return rows
    return np.where(rows == unreachable(rows.dtype), np.inf, rows)


class FlatGroups(tuple[np.ndarray, ...]):
    """Read-only groups that are slices of one array, and so need not be flattened again."""

    flat: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, bounds: list[int], members: np.ndarray) -> "FlatGroups":
        shown = members[:]
        shown.setflags(write=False)
        groups = cls([shown[start:stop] for start, stop in pairwise(bounds)])
        groups.flat = np.fromiter(bounds, np.int64, len(bounds)), members[: bounds[-1]]
        return groups


def flatten(groups: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Groups as a kernel reads them: the bounds of each (int64), and all the members (int32)."""
    if type(groups) is FlatGroups:
        return groups.flat
    bounds = np.fromiter(accumulate(map(len, groups), initial=0), np.int64, len(groups) + 1)
    return bounds, np.concatenate(groups, dtype=np.int32) if len(groups) else np.empty(0, np.int32)
