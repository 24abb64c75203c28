"""Rows on any costs: Dijkstra's algorithm from many sources."""

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.jit import kernel


def fill_costs(adjacency: Adjacency, group: np.ndarray, row: np.ndarray) -> None:
    """Write each vertex's distance to the nearest member of `group` into a float64 row."""
    row.fill(np.inf)
    row[group] = 0.0
    spread(adjacency.offsets, adjacency.neighbours, adjacency.costs, row)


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
