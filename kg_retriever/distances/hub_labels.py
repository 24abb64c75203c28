"""Exact distances from hub labels, with the per-query group labels of KeyKG+.

Labels are built by pruned landmark labelling. Vertices become hubs one after another, the most
central first. Each searches outward, and stops where the earlier hubs already give the distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.balls import path_trees
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.machine import require_memory
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.search import SearchDistances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen, offsets_of
from kg_retriever.support.jit import kernel
from kg_retriever.support.progress import tracked

_SAMPLED_TREES = 256
_SAMPLING_ARCS = 200_000_000  # fewer trees are sampled where they would scan more than this
_TIE = 1 + 1e-14  # tolerance for the same costs added in another order
_BATCHES = 200
_DAMAGED = "The index's hub labels do not fit its graph. Build the index again."


class Labels(NamedTuple):
    """CSR over vertices. Every shortest path has a hub that is in the labels of both its ends."""

    offsets: np.ndarray  # int64
    hubs: np.ndarray  # int32: the hub's rank, ascending within a label
    lengths: np.ndarray  # the distance to that hub: uint8 where that is exact, else float64
    parents: np.ndarray  # int32: the next vertex toward that hub; at the hub, itself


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
        return cls(adjacency, _build_labels(adjacency, progress))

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


class _LabelPool(NamedTuple):
    """Growable labels in shared arrays. A label that is full moves to the end of the used part."""

    used: np.ndarray  # one number: the length of that part
    starts: np.ndarray  # of each vertex's label, as are the next two
    sizes: np.ndarray
    capacities: np.ndarray
    entries: tuple[np.ndarray, ...]  # the hubs, lengths and parents


def _build_labels(adjacency: Adjacency, progress: bool) -> Labels:
    order = _central_first(adjacency)
    pool = _repacked(None, np.zeros(len(order), np.int64), spare=True)
    step = len(order) // _BATCHES + 1
    batches = range(0, len(order), step)
    for rank in tracked(batches, "Hub labels", len(batches), progress):
        stop = min(rank + step, len(order))
        while (rank := _label(adjacency, order, rank, stop, pool)) < stop:
            pool = _repacked(pool, pool.sizes, spare=True)
    hubs, lengths, parents = _repacked(pool, pool.sizes, spare=False).entries
    if lengths.max(initial=0) < 256 and (lengths.astype(np.uint8) == lengths).all():
        lengths = lengths.astype(np.uint8)
    return Labels(offsets_of(pool.sizes), frozen(hubs), frozen(lengths), frozen(parents))


def _central_first(adjacency: Adjacency) -> np.ndarray:
    """Vertices by betweenness, estimated from sampled shortest-path trees, and by degree."""
    n_vertices = adjacency.n_vertices
    random = np.random.default_rng(0)
    score = np.diff(adjacency.offsets).astype(np.float64)
    samples = min(_SAMPLED_TREES, _SAMPLING_ARCS // (len(adjacency.neighbours) + 1))
    for root in random.permutation(n_vertices)[:samples]:
        _add_descendants(*path_trees(adjacency, np.array([root])), score)
    # Noise breaks near ties: ranked in order, the vertices of a long path get n²/2 entries.
    return np.argsort(-score * random.lognormal(0, 0.15, n_vertices), kind="stable")


@kernel
def _add_descendants(parents: np.ndarray, order: np.ndarray, score: np.ndarray) -> None:
    below = np.zeros(len(parents), np.int64)
    for i in range(len(order) - 1, 0, -1):
        vertex = order[i]
        score[vertex] += below[vertex]
        below[parents[vertex]] += below[vertex] + 1


def _repacked(old: _LabelPool | None, sizes: np.ndarray, spare: bool) -> _LabelPool:
    """The labels end to end, with room to grow if `spare`."""
    capacities = sizes + (sizes // 2 + 4 if spare else 0)
    starts, used = np.cumsum(capacities) - capacities, int(capacities.sum())
    room = used * 3 // 2 if spare else used
    require_memory(16 * room, "Building hub labels", "Use distances='search'.")
    entries = tuple(np.empty(room, dtype) for dtype in (np.int32, np.float64, np.int32))
    if old is not None:
        for source, target in zip(old.entries, entries, strict=True):
            _move_labels(source, old.starts, sizes, target, starts)
    return _LabelPool(np.array([used]), starts, sizes, capacities, entries)


@kernel
def _move_labels(
    old: np.ndarray, starts: np.ndarray, sizes: np.ndarray, new: np.ndarray, new_starts: np.ndarray
) -> None:
    for vertex in range(len(starts)):
        for step in range(sizes[vertex]):
            new[new_starts[vertex] + step] = old[starts[vertex] + step]


@kernel
def _label(adjacency: Adjacency, order: np.ndarray, first: int, stop: int, pool: _LabelPool) -> int:
    """Make hubs of `order[first:stop]`. Returns `stop`, or the rank at which the pool is full."""
    offsets, neighbours, costs, _ = adjacency
    used, starts, sizes, capacities, (hubs, lengths, parents) = pool
    n_vertices = len(order)
    keys = np.empty(len(neighbours) + 2, np.float64)
    items = np.empty(len(keys), np.int64)
    distances, to_hub = np.full(n_vertices, np.inf), np.full(n_vertices, np.inf)
    before, seen = np.empty(n_vertices, np.int64), np.empty(n_vertices, np.int64)
    for rank in range(first):
        distances[order[rank]] = -1.0  # no search enters an earlier hub

    for rank in range(first, stop):
        root = order[rank]
        for entry in range(starts[root], starts[root] + sizes[root]):
            to_hub[hubs[entry]] = lengths[entry]
        distances[root], before[root], keys[0], items[0] = 0.0, root, 0.0, root
        size, n_seen, needed = np.int64(1), 0, 0
        while size:
            distance, vertex = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            if distance > distances[vertex]:
                continue
            seen[n_seen] = vertex
            n_seen += 1
            limit, label = distance * _TIE, np.uint64(starts[vertex])
            for entry in range(label, label + np.uint64(sizes[vertex])):
                if to_hub[np.uint32(hubs[entry])] + lengths[entry] <= limit:
                    before[vertex] = -1
                    break
            if before[vertex] < 0:
                continue
            if sizes[vertex] == capacities[vertex]:
                needed += 2 * capacities[vertex]
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                other = np.uint32(neighbours[slot])
                through = distance + costs[slot]
                if through < distances[other]:
                    distances[other], before[other] = through, vertex
                    sift_up(keys, items, size, through, np.int64(other))
                    size += 1
        if used[0] + needed > len(hubs):
            return rank

        for entry in range(starts[root], starts[root] + sizes[root]):
            to_hub[hubs[entry]] = np.inf
        for i in range(n_seen):
            vertex = seen[i]
            if before[vertex] >= 0:
                if sizes[vertex] == capacities[vertex]:
                    for step in range(sizes[vertex]):
                        old, new = starts[vertex] + step, used[0] + step
                        hubs[new], parents[new] = hubs[old], parents[old]
                        lengths[new] = lengths[old]
                    starts[vertex] = used[0]
                    capacities[vertex] *= 2
                    used[0] += capacities[vertex]
                entry = starts[vertex] + sizes[vertex]
                hubs[entry], parents[entry] = rank, before[vertex]
                lengths[entry] = distances[vertex]
                sizes[vertex] += 1
            distances[vertex] = np.inf
        distances[root] = -1.0
    return stop
