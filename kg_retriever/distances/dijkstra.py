"""Rows on any costs: Dijkstra's algorithm from many sources."""

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel

_BUCKETS = 256


def fill_costs(
    adjacency: Adjacency, group: np.ndarray, row: np.ndarray, cap: float = np.inf
) -> None:
    """Write each vertex's distance to the nearest member of `group` into a float64 row. A distance
    of `cap` or more may be written as `cap`."""
    costs = survey(adjacency)
    has_buckets = costs.least > 1e-300 and costs.most < min(costs.least * (_BUCKETS - 3), 1e290)
    row.fill(cap if has_buckets else np.inf)
    row[group] = 0.0
    if has_buckets:
        entries = np.empty((len(group) + len(adjacency.neighbours) + 1, 2), np.uint32)
        heads, is_fresh = np.zeros(_BUCKETS, np.uint32), np.empty(len(row), np.bool_)
        sources, scale = frozen(group, np.int32), 1.001 / costs.least
        _spread_by_buckets(*adjacency[:3], sources, scale, heads, entries, is_fresh, row)
    else:
        spread(*adjacency[:3], row)


@kernel
def _spread_by_buckets(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    sources: np.ndarray,
    scale: float,
    heads: np.ndarray,
    entries: np.ndarray,
    is_fresh: np.ndarray,
    row: np.ndarray,
) -> None:
    """Dial's algorithm, on a ring of buckets, which is far quicker than a heap.

    A bucket is narrower than any edge, so its vertices cannot improve each other. Each bucket is a
    linked list in `entries`, whose rows are (vertex, next entry).
    """
    none = np.uint32(0)
    count, waiting = none, len(sources)
    for source in sources:
        count = np.uint32(count + 1)
        entries[count, 0], entries[count, 1], is_fresh[source] = source, heads[0], True
        heads[0] = count
    bucket = 0
    while waiting:
        while heads[bucket] == none:
            bucket = (bucket + 1) & (_BUCKETS - 1)
        entry = heads[bucket]
        vertex, heads[bucket] = entries[entry, 0], entries[entry, 1]
        waiting -= 1
        if not is_fresh[vertex]:
            continue
        distance, is_fresh[vertex] = row[vertex], False
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other = np.uint32(neighbours[slot])
            through = distance + costs[slot]
            if through < row[other]:
                row[other], is_fresh[other] = through, True
                later = np.int64(through * scale) & (_BUCKETS - 1)
                count, waiting = np.uint32(count + 1), waiting + 1
                entries[count, 0], entries[count, 1] = other, heads[later]
                heads[later] = count


@kernel
def spread(offsets: np.ndarray, neighbours: np.ndarray, costs: np.ndarray, row: np.ndarray) -> None:
    """Lower each `row[v]` to the least `row[u] + distance(u, v)`."""
    # An arc adds one entry at most. The pages of the heap that go unused are never touched.
    keys = np.empty(len(row) + len(neighbours) + 1, np.float64)
    items = np.empty(len(keys), np.int64)
    size = np.int64(0)
    for source in range(len(row)):
        if row[source] < np.inf:
            sift_up(keys, items, size, row[source], source)
            size += 1
    while size:
        distance, vertex = keys[0], items[0]
        size -= 1
        drop_top(keys, items, size)
        if distance > row[vertex]:
            continue
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other = np.uint32(neighbours[slot])
            through = distance + costs[slot]
            if through < row[other]:
                row[other] = through
                sift_up(keys, items, size, through, np.int64(other))
                size += 1
