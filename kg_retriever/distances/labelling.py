"""Building hub labels by pruned landmark labelling.

Vertices become hubs one after another, the most central first. Each searches outward, and stops
at every vertex whose distance the earlier hubs already give.
"""

from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.machine import require_memory
from kg_retriever.distances.path_trees import path_trees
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


def build_labels(adjacency: Adjacency, progress: bool) -> Labels:
    order = _central_first(adjacency)
    pool = _LabelPool(len(order))
    step = len(order) // _BATCHES + 1
    batches = range(0, len(order), step)
    for rank in tracked(batches, "Hub labels", len(batches), progress):
        stop = min(rank + step, len(order))
        while (rank := _label(*adjacency[:3], order, rank, stop, *pool.arrays())) < stop:
            pool.repack(spare=True)
    pool.repack(spare=False)
    lengths = pool.lengths
    if lengths.max(initial=0) < 256 and (lengths.astype(np.uint8) == lengths).all():
        lengths = lengths.astype(np.uint8)
    return Labels(offsets_of(pool.sizes), frozen(pool.hubs), frozen(lengths), frozen(pool.parents))


def _central_first(adjacency: Adjacency) -> np.ndarray:
    """Vertices by betweenness, estimated from sampled shortest-path trees, and by degree."""
    n_vertices = adjacency.n_vertices
    random = np.random.default_rng(0)
    score = np.diff(adjacency.offsets).astype(np.float64)
    samples = min(_SAMPLED_TREES, _SAMPLING_ARCS // (len(adjacency.neighbours) + 1))
    for root in random.permutation(n_vertices)[:samples]:
        _add_descendants(*path_trees(adjacency, np.array([root]), 1), score)
    # Noise breaks near ties: ranked in order, the vertices of a long path get n²/2 entries.
    return np.argsort(-score * random.lognormal(0, 0.15, n_vertices), kind="stable")


@kernel
def _add_descendants(parents: np.ndarray, order: np.ndarray, score: np.ndarray) -> None:
    below = np.zeros(len(parents), np.int64)
    for i in range(len(order) - 1, 0, -1):
        vertex = order[i]
        score[vertex] += below[vertex]
        below[parents[vertex]] += below[vertex] + 1


class _LabelPool:
    """Growable labels in shared arrays. A label that is full moves to the end of the used part."""

    def __init__(self, n_vertices: int) -> None:
        self.sizes = np.zeros(n_vertices, np.int64)
        self.starts = np.zeros_like(self.sizes)
        self.hubs, self.lengths = np.empty(0, np.int32), np.empty(0)
        self.parents = np.empty_like(self.hubs)
        self.repack(spare=True)

    def arrays(self) -> tuple[np.ndarray, ...]:
        return (
            self.used,
            self.starts,
            self.sizes,
            self.capacities,
            self.hubs,
            self.lengths,
            self.parents,
        )

    def repack(self, spare: bool) -> None:
        self.capacities = self.sizes + (self.sizes // 2 + 4 if spare else 0)
        starts = np.cumsum(self.capacities) - self.capacities
        self.used = np.array([self.capacities.sum()])
        capacity = int(self.used[0]) * (3 if spare else 2) // 2
        require_memory(16 * capacity, "Building hub labels", "Use distances='search'.")
        new = np.empty(capacity, np.int32), np.empty(capacity), np.empty(capacity, np.int32)
        _move_all(self.hubs, self.lengths, self.parents, self.starts, self.sizes, starts, *new)
        self.starts, (self.hubs, self.lengths, self.parents) = starts, new


@kernel
def _move_all(
    hubs: np.ndarray,
    lengths: np.ndarray,
    parents: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    new_starts: np.ndarray,
    new_hubs: np.ndarray,
    new_lengths: np.ndarray,
    new_parents: np.ndarray,
) -> None:
    for vertex in range(len(starts)):
        for step in range(sizes[vertex]):
            old, new = starts[vertex] + step, new_starts[vertex] + step
            new_hubs[new], new_lengths[new] = hubs[old], lengths[old]
            new_parents[new] = parents[old]


@kernel
def _label(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    order: np.ndarray,
    first: int,
    stop: int,
    used: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    capacities: np.ndarray,
    hubs: np.ndarray,
    lengths: np.ndarray,
    parents: np.ndarray,
) -> int:
    """Make hubs of `order[first:stop]`. Returns `stop`, or the rank at which the pool is full."""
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
            limit = distance * _TIE
            for entry in range(
                np.uint64(starts[vertex]), np.uint64(starts[vertex] + sizes[vertex])
            ):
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
                        hubs[new], lengths[new], parents[new] = (
                            hubs[old],
                            lengths[old],
                            parents[old],
                        )
                    starts[vertex] = used[0]
                    capacities[vertex] *= 2
                    used[0] += capacities[vertex]
                entry = starts[vertex] + sizes[vertex]
                hubs[entry], lengths[entry], parents[entry] = (
                    rank,
                    distances[vertex],
                    before[vertex],
                )
                sizes[vertex] += 1
            distances[vertex] = np.inf
        distances[root] = -1.0
    return stop
