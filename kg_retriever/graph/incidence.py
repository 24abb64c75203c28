"""The triples at each vertex, with their relations and directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import frozen, moved_offsets, offsets_of
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.lookup import Keys, deleted, find_slots, inserted
from kg_retriever.support.jit import kernel

_MOST_TRIPLES = 2**30 - 1  # both ends of each are numbered in an int32


class Incidence(NamedTuple):
    """CSR over all vertices, in which each triple stands at both of its ends.

    A step is `2 * relation`, plus 1 when walked from tail to head. A row is sorted by step and
    then by far end, so a hub's facts of one kind are one run, found by binary search.
    """

    offsets: np.ndarray  # int64
    steps: np.ndarray  # int32, as are the next two
    ends: np.ndarray
    triples: np.ndarray

    @classmethod
    def build(cls, columns: Columns) -> Incidence:
        if len(columns.heads) > _MOST_TRIPLES:
            raise KGRetrieverError(
                f"An index holds {_MOST_TRIPLES:,} triples at most. Split the graph."
            )
        starts = np.concatenate((columns.heads, columns.tails))
        ends = np.concatenate((columns.tails, columns.heads))
        steps = np.concatenate((2 * columns.relations, 2 * columns.relations + 1))
        offsets = offsets_of(np.bincount(starts, minlength=len(columns.ids)))
        order = np.arange(len(starts), dtype=np.int32)
        # A radix sort. Vertices are as often a start as an end, so both share their offsets.
        for keys, bounds in (
            (ends, offsets),
            (steps, offsets_of(np.bincount(steps))),
            (starts, offsets),
        ):
            sorted_order = np.empty_like(order)
            _scatter(order, keys, bounds.copy(), sorted_order)
            order = sorted_order
        triples = order % np.int32(max(1, len(columns.heads)))
        return cls(offsets, frozen(steps[order]), frozen(ends[order]), frozen(triples))

    def between(self, first: int, second: int) -> list[int]:
        """The triples that join two vertices, in either direction."""
        offsets = self.offsets
        if offsets[first + 1] - offsets[first] > offsets[second + 1] - offsets[second]:
            first, second = second, first
        row = slice(offsets[first], offsets[first + 1])
        return sorted(set(self.triples[row][self.ends[row] == second].tolist()))

    def only(self, triples: np.ndarray) -> Incidence:
        """With just the triples that are marked. They keep their numbers."""
        is_kept = triples[self.triples]
        offsets = np.append(0, is_kept.cumsum())[self.offsets]
        return Incidence(frozen(offsets), *(frozen(column[is_kept]) for column in self[1:]))

    def find(self, heads: np.ndarray, relations: np.ndarray, tails: np.ndarray) -> np.ndarray:
        """The number of each triple, or -1. A negative part matches nothing."""
        wanted = [heads, 2 * relations, tails]
        slots = find_slots(self.offsets, Keys.of(self.steps), Keys.of(self.ends), wanted)
        found = np.full(len(slots), -1, np.int32)
        found[slots >= 0] = self.triples[slots[slots >= 0]]
        return found

    def slots_of(self, columns: Columns, triples: np.ndarray) -> np.ndarray:
        """Ascending: the two entries of each of these triples."""
        heads, tails = columns.heads[triples], columns.tails[triples]
        steps = 2 * columns.relations[triples]
        wanted = np.hstack(([heads, steps, tails], [tails, steps + 1, heads]))
        return np.sort(find_slots(self.offsets, Keys.of(self.steps), Keys.of(self.ends), wanted))

    def merged(
        self, new_numbers: tuple[np.ndarray, ...], gone: np.ndarray, added: Columns
    ) -> Incidence:
        """Drop the entries `gone`, renumber the rest, and append the triples of `added`.

        `new_numbers` are those of the old vertices, relations and triples, and keep their order.
        `added` has the new numbers already.
        """
        (vertices, relations, triples), new = new_numbers, Incidence.build(added)
        n_kept = len(triples) - len(gone) // 2
        offsets = self.offsets - gone.searchsorted(self.offsets)
        offsets = moved_offsets(offsets, vertices, len(added.ids))
        steps = deleted(Keys.of(self.steps, (2 * relations[:, None] + (0, 1)).ravel()), gone)
        ends = deleted(Keys.of(self.ends, vertices), gone)
        numbers = deleted(Keys.of(self.triples, triples if len(gone) else ()), gone)
        starts = new.offsets.searchsorted(np.arange(len(new.ends)), "right") - 1
        slots = ~find_slots(offsets, steps, ends, [starts, new.steps, new.ends])
        return Incidence(
            frozen(offsets + new.offsets),
            inserted(steps, new.steps, slots),
            inserted(ends, new.ends, slots),
            inserted(numbers, new.triples + n_kept, slots),
        )


@kernel
def _scatter(order: np.ndarray, keys: np.ndarray, cursors: np.ndarray, out: np.ndarray) -> None:
    for item in order:
        out[cursors[keys[item]]] = item
        cursors[keys[item]] += 1
