"""Building hub labels by pruned landmark labelling.

Vertices become hubs one after another, the most central first. Each searches outward, and stops
at every vertex whose distance the earlier hubs already give.
"""

from typing import NamedTuple

import numpy as np

from kg_retriever.distances.balls import path_trees
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.machine import require_memory
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.support.jit import kernel
from kg_retriever.support.progress import tracked

_SAMPLED_TREES = 256
_SAMPLING_ARCS = 200_000_000  # fewer trees are sampled where they would scan more than this
_TIE = 1 + 1e-14  # tolerance for the same costs added in another order
_BATCHES = 200


class Labels(NamedTuple):
    """CSR over vertices. Every shortest path has a hub that is in the labels of both its ends."""

    offsets: np.ndarray  # int64
    hubs: np.ndarray  # int32: the hub's rank, ascending within a label
    lengths: np.ndarray  # the distance to that hub: uint8 where that is exact, else float64
    parents: np.ndarray  # int32: the next vertex toward that hub; at the hub, itself


class _LabelPool(NamedTuple):
    """Growable labels in shared arrays. A label that is full moves to the end of the used part."""

    used: np.ndarray  # one number: the length of that part
    starts: np.ndarray  # of each vertex's label, as are the next two
    sizes: np.ndarray
    capacities: np.ndarray
    entries: tuple[np.ndarray, ...]  # the hubs, lengths and parents


def build_labels(adjacency: Adjacency, progress: bool) -> Labels:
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
