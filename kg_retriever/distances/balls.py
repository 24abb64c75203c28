"""Dijkstra's algorithm that stops at a radius, or once enough targets are settled."""

from __future__ import annotations

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel

_SLACK = 1 + 1e-12  # so that rounding cannot lose a tie


def ball(
    adjacency: Adjacency,
    sources: np.ndarray,
    radius: float,
    targets: np.ndarray,
    count: int,
    max_arcs: int,
) -> tuple[np.ndarray | None, int]:
    """The distances from `sources`, and the number of arcs that were scanned.

    Distances past `radius`, or past the nearest `count` targets and their ties, are infinite. The
    row is None if the search would scan more than `max_arcs`.
    """
    n = adjacency.n_vertices
    row, is_target = np.full(n, np.inf), np.zeros(n, np.bool_)
    is_target[targets] = True
    keys = np.empty(len(sources) + len(adjacency.neighbours) + 1)  # unused pages are not touched
    heap = keys, np.empty(len(keys), np.int64)
    starts = np.array(sources, np.int64)
    limits = float(radius), int(count), int(max_arcs)
    work = _grow(*adjacency[:3], starts, is_target, *limits, *heap, row)
    return (row if work <= max_arcs else None), work


@kernel
def _grow(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    sources: np.ndarray,
    is_target: np.ndarray,
    radius: float,
    count: int,
    max_arcs: int,
    keys: np.ndarray,
    items: np.ndarray,
    row: np.ndarray,
) -> int:
    size, work, radius = np.int64(0), 0, radius * _SLACK
    for source in sources:
        row[source] = 0.0
        sift_up(keys, items, size, 0.0, source)
        size += 1
    while size and keys[0] <= radius:
        distance, vertex = keys[0], items[0]
        size -= 1
        drop_top(keys, items, size)
        if distance > row[vertex]:
            continue
        count -= is_target[vertex]
        if count == 0 and is_target[vertex]:
            radius = distance * _SLACK
        work += offsets[vertex + 1] - offsets[vertex]
        if work > max_arcs:
            break
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other, through = np.uint32(neighbours[slot]), distance + costs[slot]
            if through <= radius and through < row[other]:
                row[other] = through
                sift_up(keys, items, size, through, np.int64(other))
                size += 1
    for i in range(size):
        if row[items[i]] > radius:
            row[items[i]] = np.inf
    return work
