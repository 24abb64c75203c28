"""Dijkstra's algorithm that keeps its paths, and can stop at a radius or at enough targets."""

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
    limits, paths = (float(radius), int(count), int(max_arcs)), np.empty((2, n), np.int32)
    work, _ = _grow(adjacency, np.array(sources, np.int64), is_target, limits, row, paths)
    return (row if work <= max_arcs else None), work


def path_trees(adjacency: Adjacency, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's next vertex toward the nearest root (a root's is itself; -1 if unreached), and
    the reached vertices, each after its parent."""
    n = adjacency.n_vertices
    row, is_target, paths = np.full(n, np.inf), np.zeros(n, np.bool_), np.full((2, n), -1, np.int32)
    limits = np.inf, 1, len(adjacency.neighbours)
    _, n_reached = _grow(adjacency, np.array(roots, np.int64), is_target, limits, row, paths)
    return paths[0], paths[1, :n_reached]


@kernel
def _grow(
    adjacency: Adjacency,
    sources: np.ndarray,
    is_target: np.ndarray,
    limits: tuple[float, int, int],
    row: np.ndarray,
    paths: np.ndarray,
) -> tuple[int, int]:
    """Returns the numbers of arcs scanned and of vertices settled."""
    offsets, neighbours, costs, _ = adjacency
    (radius, count, max_arcs), parents, order = limits, paths[0], paths[1]
    keys = np.empty(len(sources) + len(neighbours) + 1, np.float64)  # unused pages are not touched
    items = np.empty(len(keys), np.int64)
    size, work, settled, radius = np.int64(0), 0, 0, radius * _SLACK
    for source in sources:
        if row[source] > 0:
            row[source], parents[source] = 0.0, source
            sift_up(keys, items, size, 0.0, source)
            size += 1
    while size and keys[0] <= radius:
        distance, vertex = keys[0], items[0]
        size -= 1
        drop_top(keys, items, size)
        if distance > row[vertex]:
            continue
        order[settled] = vertex
        settled += 1
        count -= is_target[vertex]
        if count == 0 and is_target[vertex]:
            radius = distance * _SLACK
        work += offsets[vertex + 1] - offsets[vertex]
        if work > max_arcs:
            break
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other, through = np.uint32(neighbours[slot]), distance + costs[slot]
            if through <= radius and through < row[other]:
                row[other], parents[other] = through, vertex
                sift_up(keys, items, size, through, np.int64(other))
                size += 1
    for i in range(size):
        if row[items[i]] > radius:
            row[items[i]] = np.inf
    return work, settled
