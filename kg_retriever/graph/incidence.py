"""The triples at each vertex, with their relations and directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.graph.columns import Columns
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
        found = np.empty(len(heads), np.int32)
        _find(*self, frozen([heads, relations, tails], np.int32), found)
        return found

    def merged(
        self, vertices: np.ndarray, relations: np.ndarray, triples: np.ndarray, added: Incidence
    ) -> Incidence:
        """Renumber by three maps that keep order, drop the triples that map to -1, and add more.

        `added` is in the new numbers, except that its triples count from 0 and come last.
        """
        n_kept = int(np.count_nonzero(triples >= 0))
        offsets = np.zeros(len(added.offsets), np.int64)
        steps, ends, numbers = np.empty((3, 2 * n_kept + len(added.steps)), np.int32)
        old_vertices = np.full(len(offsets) - 1, -1, np.int32)
        old_vertices[vertices[vertices >= 0]] = np.flatnonzero(vertices >= 0)
        step_map = np.stack((2 * relations, 2 * relations + 1), axis=1).ravel()
        maps = (old_vertices, step_map, vertices, triples)
        _merge(*self, *added, n_kept, *maps, offsets, steps, ends, numbers)
        return Incidence(frozen(offsets), frozen(steps), frozen(ends), frozen(numbers))


@kernel
def _scatter(order: np.ndarray, keys: np.ndarray, cursors: np.ndarray, out: np.ndarray) -> None:
    for item in order:
        out[cursors[keys[item]]] = item
        cursors[keys[item]] += 1


@kernel
def _find(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    wanted: np.ndarray,
    found: np.ndarray,
) -> None:
    heads, relations, tails = wanted[0], wanted[1], wanted[2]
    for query in range(len(found)):
        found[query] = -1
        if heads[query] < 0:
            continue
        step, end = 2 * relations[query], tails[query]
        low, high = offsets[heads[query]], offsets[heads[query] + 1]
        while low < high:
            middle = (low + high) // 2
            if steps[middle] == step and ends[middle] == end:
                found[query] = triples[middle]
                break
            if steps[middle] < step or (steps[middle] == step and ends[middle] < end):
                low = middle + 1
            else:
                high = middle


@kernel
def _merge(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    added_offsets: np.ndarray,
    added_steps: np.ndarray,
    added_ends: np.ndarray,
    added_triples: np.ndarray,
    n_kept: int,
    old_vertices: np.ndarray,
    step_map: np.ndarray,
    vertex_map: np.ndarray,
    triple_map: np.ndarray,
    out_offsets: np.ndarray,
    out_steps: np.ndarray,
    out_ends: np.ndarray,
    out_triples: np.ndarray,
) -> None:
    """Copy each old row, then merge the added entries into it from the back."""
    size = 0
    for vertex in range(len(old_vertices)):
        start, old = size, old_vertices[vertex]
        if old >= 0 and n_kept == len(triple_map):  # none goes, so the loop needs no branch
            first, to = np.uint64(offsets[old]), np.uint64(start)
            for position in range(np.uint64(offsets[old + 1] - offsets[old])):
                out_steps[to + position] = step_map[np.uint32(steps[first + position])]
                out_ends[to + position] = vertex_map[np.uint32(ends[first + position])]
                out_triples[to + position] = triples[first + position]
            size += offsets[old + 1] - offsets[old]
        elif old >= 0:
            for slot in range(np.uint64(offsets[old]), np.uint64(offsets[old + 1])):
                triple = triple_map[np.uint32(triples[slot])]
                if triple >= 0:
                    out_steps[np.uint64(size)] = step_map[np.uint32(steps[slot])]
                    out_ends[np.uint64(size)] = vertex_map[np.uint32(ends[slot])]
                    out_triples[np.uint64(size)] = triple
                    size += 1
        last = size - 1
        size += added_offsets[vertex + 1] - added_offsets[vertex]
        free = size - 1
        for new in range(added_offsets[vertex + 1] - 1, added_offsets[vertex] - 1, -1):
            step, end = added_steps[new], added_ends[new]
            while last >= start and (
                out_steps[last] > step or (out_steps[last] == step and out_ends[last] > end)
            ):
                out_steps[free] = out_steps[last]
                out_ends[free] = out_ends[last]
                out_triples[free] = out_triples[last]
                last -= 1
                free -= 1
            out_steps[free] = step
            out_ends[free] = end
            out_triples[free] = n_kept + added_triples[new]
            free -= 1
        out_offsets[vertex + 1] = size
