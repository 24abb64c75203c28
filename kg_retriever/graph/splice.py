"""How the rows of a column change when some go and others are added."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa

from kg_retriever.graph.arrow import take
from kg_retriever.graph.strings import StringLists, Strings

Column = TypeVar("Column", Strings, StringLists)


@dataclass(frozen=True, eq=False)
class Splice:
    """The new position of each old row and each added row, or -1 if it is dropped.

    An old row and an added row have the same position if they are of the same thing.
    """

    old: np.ndarray
    added: np.ndarray
    size: int

    @classmethod
    def in_order(cls, kept: np.ndarray, located: np.ndarray, wanted: np.ndarray) -> Splice:
        """Merge two sorted columns: the `kept` rows of one and the `wanted` rows of the other.

        `located` says where each row of the second is, or would go, in the first (`lookup.locate`).
        """
        known, fresh = wanted & (located >= 0), wanted & (located < 0)
        kept = kept.copy()
        kept[located[known]] = True
        kept_before = np.concatenate(([0], np.cumsum(kept)))
        fresh_before = np.cumsum(np.bincount(~located[fresh], minlength=len(kept) + 1))
        old = np.where(kept, (kept_before + fresh_before)[:-1], -1).astype(np.int32)
        added = np.full(len(located), -1, np.int32)
        added[known] = old[located[known]]
        added[fresh] = kept_before[~located[fresh]] + np.arange(fresh_before[-1])
        return cls(old, added, int(kept_before[-1] + fresh_before[-1]))

    @classmethod
    def appending(cls, kept: np.ndarray, found: np.ndarray) -> Splice:
        """Put the added rows last, except those `found` among the `kept` ones (else -1)."""
        n_kept, old = int(np.count_nonzero(kept)), new_positions(kept)
        known = found >= 0
        known[known] = kept[found[known]]
        added = (n_kept + np.cumsum(~known) - 1).astype(np.int32)
        added[known] = old[found[known]]
        return cls(old, added, n_kept + int(np.count_nonzero(~known)))

    @cached_property
    def old_rows(self) -> np.ndarray:
        """The old row at each position, or -1."""
        rows = np.full(self.size + 1, -1)  # the last position takes the rows that go
        rows[self.old] = np.arange(len(self.old))
        return rows[:-1]

    def column(self, old: Column, added: Column) -> Column:
        """Where both have a row, the added one wins unless it is empty."""
        n_old, n_added = len(old), len(added)
        if not n_old and not n_added:
            return old
        pool = pa.concat_arrays([part.to_arrow() for part in (old, added, old.of([""]))])
        blank = n_old + n_added
        rows = np.where((self.old_rows >= 0) & (n_old > 0), self.old_rows, blank)
        filled = np.flatnonzero((self.added[:n_added] >= 0) & (np.diff(added.offsets) > 0))
        rows[self.added[filled]] = n_old + filled
        return old.from_arrow(take(pool, rows))

    def joined(
        self, old: StringLists, added: StringLists, merge: Callable[[list[str]], Iterable[str]]
    ) -> StringLists:
        """Where both have a row, it gets `merge` of the old values and then the added ones."""
        rows = []
        for row, position in enumerate(self.added[: len(added)].tolist()):
            before = self.old_rows[position] if position >= 0 else -1
            rows.append(merge((old.get(before) if before >= 0 else []) + added.get(row)))
        return self.column(old, StringLists.of(rows))


def new_positions(kept: np.ndarray) -> np.ndarray:
    """Each row's position among those that are kept, or -1."""
    if kept.all():
        return np.arange(len(kept), dtype=np.int32)
    return np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)
