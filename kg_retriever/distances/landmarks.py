"""The sketch index: every vertex's shortest path to its landmark in each of log n seed sets.

Das Sarma et al. (2010), with paths, as in Gubichev and Neumann (2012).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.balls import path_trees
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.survey import survey
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.graph.runs import first_above
from kg_retriever.support.jit import kernel

_DAMAGED = "The index's landmarks do not fit its graph. Build the index again."


class Sketches(NamedTuple):
    """The sketches of some groups' members, one entry for each vertex of each sketch."""

    bounds: np.ndarray  # of each group's entries
    vertices: np.ndarray
    members: np.ndarray  # the member whose sketch holds the entry
    previous: np.ndarray  # the entry one step nearer to the member; -1 at the member
    lengths: np.ndarray  # of the path from the member
    landmarks: np.ndarray  # whether one of the member's paths ends here

    def path(self, entry: int) -> list[int]:
        """The vertices from an entry back to its member."""
        path = []
        while entry >= 0:
            path.append(self.vertices.item(entry))
            entry = self.previous.item(entry)
        return path


class Landmarks:
    """`parents[v, i]` is the next vertex toward v's landmark in seed set i, or -1 if it has none.

    The sets are random, of sizes 1, 2, 4 and so on. The first has a seed in every component, so
    two vertices share their first landmark exactly when a path joins them.
    """

    def __init__(self, adjacency: Adjacency, parents: np.ndarray, seed: int) -> None:
        self._adjacency, self._parents, self._seed = adjacency, frozen(parents), seed

    @classmethod
    def build(cls, adjacency: Adjacency, seed: int = 0) -> Landmarks:
        n_vertices, random = adjacency.n_vertices, np.random.default_rng(seed)
        parents = np.empty((n_vertices, max(1, n_vertices.bit_length() - 1)), np.int32)
        shuffled = random.permutation(n_vertices)
        firsts = np.unique(survey(adjacency).components[shuffled], return_index=True)[1]
        parents[:, 0] = path_trees(adjacency, shuffled[firsts])[0]
        for i in range(1, parents.shape[1]):
            seeds = random.choice(n_vertices, 1 << i, replace=False)
            parents[:, i] = path_trees(adjacency, seeds)[0]
        return cls(adjacency, parents, seed)

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays, seed: int = 0) -> Landmarks | None:
        """None if there are none for this seed. The values are checked as they are walked."""
        if (parents := arrays.get(f"seed{seed}")) is None:
            return None
        if parents.dtype != np.int32 or parents.shape[:-1] != (adjacency.n_vertices,):
            raise KGRetrieverError(_DAMAGED)
        return cls(adjacency, parents, seed)

    def arrays(self) -> dict[str, np.ndarray]:
        return {f"seed{self._seed}": self._parents}

    def components(self, vertices: np.ndarray) -> np.ndarray:
        """The first landmark of each vertex."""
        for _ in range(len(self._parents) + 1):
            parents = self._parents[vertices, 0]
            if (parents == vertices).all():
                return parents
            if parents.view(np.uint32).max() >= len(self._parents):
                break
            vertices = parents
        raise KGRetrieverError(_DAMAGED)

    def sketches(self, groups: Sequence[np.ndarray]) -> Sketches:
        bounds, members = flatten(groups)
        starts = np.zeros(len(members) + 1, np.int64)
        capacity = 4 * len(members) * self._parents.shape[1]
        while True:
            numbers = np.empty((3, capacity), np.int64)
            columns = (*numbers, np.empty(capacity), np.zeros(capacity, np.bool_))
            size = _walk(self._adjacency, self._parents, members, starts, columns)
            if size < 0:
                raise KGRetrieverError(_DAMAGED)
            if size < capacity:
                return Sketches(starts[bounds], *(column[:size] for column in columns))
            capacity *= 4


@kernel
def _walk(
    adjacency: Adjacency,
    parents: np.ndarray,
    sources: np.ndarray,
    starts: np.ndarray,
    columns: tuple[np.ndarray, ...],
) -> int:
    """Fill the columns, up to their length. Returns the entries, or -1 for an invalid parent."""
    offsets, neighbours, costs, _ = adjacency
    vertices, members, previous, lengths, landmarks = columns
    entry_at = np.zeros(len(parents), np.int64)  # entry + 1; up to `start`, an earlier member's
    size = 0
    for i in range(len(sources)):
        start, member = size, sources[i]
        vertices[size], members[size], previous[size], lengths[size] = member, member, -1, 0.0
        entry_at[member] = size = size + 1
        for tree in range(parents.shape[1]):
            entry, vertex, steps = start, member, 0
            while parents[vertex, tree] >= 0 and size < len(vertices):
                parent = parents[vertex, tree]
                if parent == vertex:
                    landmarks[entry] = True
                    break
                stop = offsets[vertex + 1]
                slot = first_above(neighbours, offsets[vertex], stop, np.int64(parent) - 1)
                steps += 1
                if slot == stop or neighbours[slot] != parent or steps > len(parents):
                    return -1
                if entry_at[parent] <= start:
                    vertices[size], members[size], previous[size] = parent, member, entry
                    lengths[size] = lengths[entry] + costs[slot]
                    entry_at[parent] = size = size + 1
                entry, vertex = entry_at[parent] - 1, parent
        if size == len(vertices):
            break
        starts[i + 1] = size
    return size
