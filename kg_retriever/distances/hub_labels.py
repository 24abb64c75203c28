"""Exact distances from hub labels, with the per-query group labels of KeyKG+."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.labelling import Labels, build_labels
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.search import SearchDistances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.support.jit import kernel

_DAMAGED = "The index's hub labels do not fit its graph. Build the index again."


class HubLabels:
    """The distance between two vertices is the least sum over the hubs that their labels share."""

    name = "hub-labels"
    is_exact_table = False

    def __init__(self, adjacency: Adjacency, labels: Labels) -> None:
        self._labels = labels
        # A whole row reads every label. That beats Dijkstra's algorithm only where labels are
        # short, and never beats the breadth-first search that serves unit costs.
        short = len(labels.hubs) <= 32 * adjacency.n_vertices + len(adjacency.neighbours)
        self._search = None if short and not adjacency.unit else SearchDistances(adjacency)

    @classmethod
    def build(cls, adjacency: Adjacency, progress: bool = False) -> HubLabels:
        return cls(adjacency, build_labels(adjacency, progress))

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays) -> HubLabels:
        if not all(name in arrays for name in Labels._fields):
            raise KGRetrieverError(_DAMAGED)
        labels = Labels(*(frozen(arrays[name]) for name in Labels._fields))
        if not _are_valid(labels, adjacency.n_vertices):
            raise KGRetrieverError(_DAMAGED)
        return cls(adjacency, labels)

    def arrays(self) -> dict[str, np.ndarray]:
        return self._labels._asdict()

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        if self._search is not None:
            return self._search.rows(groups)
        return self.group_labels(groups).columns(np.arange(len(self._labels.offsets) - 1))

    def group_labels(self, groups: Sequence[np.ndarray]) -> GroupLabels:
        return GroupLabels(self._labels, groups)


class GroupLabels:
    """One label for each group of a query: for each hub, the entry of the nearest member.

    The distance from a vertex to a group then takes one pass over that vertex's label, however
    large the group.
    """

    def __init__(self, labels: Labels, groups: Sequence[np.ndarray]) -> None:
        self._labels = labels
        # Entry numbers plus one, so that zero means none and unused pages are never allocated.
        self._nearest = np.zeros((len(groups), len(labels.offsets) - 1), np.int64)
        _merge(labels, *flatten(groups), self._nearest)

    def columns(self, vertices: Sequence[int] | np.ndarray) -> np.ndarray:
        """Distances as float64, of shape (groups, len(vertices))."""
        found = np.empty((len(self._nearest), len(vertices)))
        _measure(self._labels, self._nearest, np.array(vertices, np.int64), found)
        return found

    def path(self, group: int, start: int) -> list[int]:
        """A shortest walk from `start` to the nearest member of a group that it can reach."""
        offsets, hubs, lengths, _ = self._labels
        entries = np.arange(offsets[start], offsets[start + 1])
        group_entries = self._nearest[group, hubs[entries]] - 1
        sums = np.where(
            group_entries < 0, np.inf, lengths[entries].astype(np.float64) + lengths[group_entries]
        )
        entry = int(group_entries[sums.argmin()])
        member, hub = int(offsets.searchsorted(entry, "right")) - 1, hubs[entry]
        return self._climb(start, hub) + self._climb(member, hub)[-2::-1]

    def _climb(self, start: int, hub: np.int32) -> list[int]:
        offsets, hubs, _, parents = self._labels
        path = [start]
        while len(path) < len(offsets):
            first, stop = offsets[path[-1]], offsets[path[-1] + 1]
            entry = first + hubs[first:stop].searchsorted(hub)
            if entry == stop or hubs[entry] != hub:
                break
            if parents[entry] == path[-1]:
                return path
            path.append(parents.item(entry))
        raise KGRetrieverError(_DAMAGED)


def _are_valid(labels: Labels, n_vertices: int) -> bool:
    """Whether kernels can index with these arrays safely."""
    offsets, hubs, lengths, parents = labels
    return bool(
        (offsets.dtype, hubs.dtype, parents.dtype) == (np.int64, np.int32, np.int32)
        and lengths.dtype in (np.uint8, np.float64)
        and offsets.shape == (n_vertices + 1,)
        and hubs.shape == lengths.shape == parents.shape == (offsets[-1],)
        and offsets[0] == 0
        and (np.diff(offsets) > 0).all()
        and all(not len(a) or a.view(np.uint32).max() < n_vertices for a in (hubs, parents))
        and lengths.min(initial=0) >= 0
    )


@kernel
def _merge(labels: Labels, bounds: np.ndarray, members: np.ndarray, nearest: np.ndarray) -> None:
    offsets, hubs, lengths, _ = labels
    for group in range(len(nearest)):
        for i in range(bounds[group], bounds[group + 1]):
            for entry in range(offsets[members[i]], offsets[members[i] + 1]):
                best = nearest[group, hubs[entry]]
                if best == 0 or lengths[entry] < lengths[best - 1]:
                    nearest[group, hubs[entry]] = entry + 1


@kernel
def _measure(labels: Labels, nearest: np.ndarray, vertices: np.ndarray, found: np.ndarray) -> None:
    offsets, hubs, lengths, _ = labels
    for group in range(len(nearest)):
        for i in range(len(vertices)):
            least = np.inf
            for entry in range(offsets[vertices[i]], offsets[vertices[i] + 1]):
                best = nearest[group, np.uint32(hubs[entry])]
                if best:
                    least = min(least, np.float64(lengths[entry]) + lengths[best - 1])
            found[group, i] = least
