"""Shortest paths, read from a row of distances and the adjacency."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel

ROUNDING = 1e-12  # relative: back ends add the same costs in different orders

Edge = tuple[int, int]


def path_to_group(
    adjacency: Adjacency, row: np.ndarray, group: np.ndarray, start: int
) -> list[int]:
    """The vertices of a shortest path from `start` to a member of `group`, whose row is `row`.

    Among equal paths it takes the lowest neighbour, so every back end gives the same one.
    """
    offsets, neighbours, costs, unit = adjacency
    vertex = int(start)
    path = [vertex]
    while True:
        level = row.item(vertex)
        if level and (lower := step_down(offsets, neighbours, costs, row, vertex)) >= 0:
            path.append(lower)
        elif (unit and not level) or _has(group, vertex):
            return path
        else:
            path += _cross_level(adjacency, row, group, vertex)
        vertex = path[-1]


def paths_to_groups(
    adjacency: Adjacency,
    groups: Sequence[np.ndarray],
    rows: np.ndarray,
    start: int,
    chosen: Iterable[int],
) -> list[Edge]:
    """The edges of a shortest path from `start` to each chosen group."""
    edges: list[Edge] = []
    for group in chosen:
        edges += pairwise(path_to_group(adjacency, rows[group], groups[group], start))
    return edges


def alone(vertex: int) -> np.ndarray:
    """The group of one vertex."""
    return frozen([vertex], np.int32)


def _has(group: np.ndarray, vertex: int) -> bool:
    i = bisect_left(group.data, vertex)
    return i < len(group) and group.item(i) == vertex


def _cross_level(adjacency: Adjacency, row: np.ndarray, group: np.ndarray, start: int) -> list[int]:
    """Cross a plateau of zero-cost edges, to a member or to a vertex that is nearer the group."""
    level = float(row[start])
    before, queue = {start: start}, [start]
    for vertex in queue:
        if row[vertex] < level or _has(group, vertex):
            path = []
            while vertex != start:
                path.append(vertex)
                vertex = before[vertex]
            return path[::-1]
        slots = slice(adjacency.offsets[vertex], adjacency.offsets[vertex + 1])
        others = adjacency.neighbours[slots]
        tight = row[others] + adjacency.costs[slots] <= level * (1 + ROUNDING)
        for other in others[tight].tolist():
            if other not in before:
                before[other] = vertex
                queue.append(other)
    raise KGRetrieverError("The index's distances do not fit its graph. Build the index again.")


@kernel
def step_down(
    offsets: np.ndarray, neighbours: np.ndarray, costs: np.ndarray, row: np.ndarray, vertex: int
) -> int:
    """The lowest-numbered neighbour that is strictly nearer on a shortest path, or -1."""
    level = row[vertex]
    if level == 0:
        return -1
    for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
        below = row[np.uint32(neighbours[slot])]
        if below < level and below + costs[slot] <= level * (1 + ROUNDING):
            return neighbours[slot]
    return -1
