"""What solvers read from rows of distances: centres, and shortest paths."""

from bisect import bisect_left

import numpy as np

from kg_retriever.distances.protocol import unreachable
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel, local_kernel

ROUNDING = 1e-12  # relative: back ends add the same costs in different orders

Edge = tuple[int, int]


def alone(vertex: int) -> np.ndarray:
    """The group of one vertex."""
    return frozen([vertex], np.int32)


def find_centre(rows: np.ndarray) -> tuple[int, np.ndarray]:
    """The first vertex whose distances have the least sum, and every vertex's sum."""
    # Single precision is exact for sums of bytes, and twice as quick.
    totals = np.empty(rows.shape[1], np.float32 if rows.itemsize == 1 else np.float64)
    add_rows(rows, unreachable(rows.dtype), totals)
    return lowest(totals) if rows.dtype.kind == "f" else int(totals.argmin()), totals


def lowest(totals: np.ndarray) -> int:
    """The first vertex of least total, whatever order a back end added the costs in."""
    first = totals.argmin()
    return int((totals[: first + 1] <= totals.item(first) * (1 + ROUNDING)).argmax())


@kernel
def add_rows(rows: np.ndarray, no_path: float, totals: np.ndarray) -> None:
    as_total = totals.dtype.type
    for group in range(len(rows)):
        row = rows[group]
        for vertex in range(len(row)):
            distance = as_total(row[vertex])
            distance = as_total(np.inf) if distance == as_total(no_path) else distance
            totals[vertex] = totals[vertex] + distance if group else distance


def path_to_group(
    adjacency: Adjacency, row: np.ndarray, group: np.ndarray, start: int
) -> list[int]:
    """The vertices of a shortest path from `start` to a member of `group`, whose row is `row`.

    Among equal paths it takes the lowest neighbour, so every back end gives the same one.
    """
    path = walk_down(adjacency, row, int(start))
    while not _has(group, path[-1]):
        path += _cross_plateau(adjacency, row, group, path[-1])
        path += walk_down(adjacency, row, path[-1])[1:]
    return path


def _has(group: np.ndarray, vertex: int) -> bool:
    members = group.data
    i = bisect_left(members, vertex)
    return i < len(members) and members[i] == vertex


def _cross_plateau(
    adjacency: Adjacency, row: np.ndarray, group: np.ndarray, start: int
) -> list[int]:
    """Follow zero-cost edges to a member, or to a vertex that is nearer the group."""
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
        is_tight = row[others] + adjacency.costs[slots] <= level * (1 + ROUNDING)
        for other in others[is_tight].tolist():
            if other not in before:
                before[other] = vertex
                queue.append(other)
    raise KGRetrieverError("The index's distances do not fit its graph. Build the index again.")


@kernel
def walk_down_each(
    adjacency: Adjacency, rows: np.ndarray, start: int, chosen: np.ndarray
) -> list[Edge]:
    """The edges of `walk_down` in each chosen row."""
    edges = []
    for group in chosen:
        path = walk_down(adjacency, rows[group], start)
        for i in range(1, len(path)):
            edges.append((path[i - 1], path[i]))
    return edges


@kernel
def star_edges(adjacency: Adjacency, rows: np.ndarray, start: int) -> np.ndarray:
    """`walk_down_each` for all the rows, as an array."""
    return edge_array(walk_down_each(adjacency, rows, start, np.arange(len(rows))))


@kernel
def edge_array(edges: list[Edge]) -> np.ndarray:
    pairs = np.empty((len(edges), 2), np.int32)
    for i, (parent, child) in enumerate(edges):
        pairs[i, 0], pairs[i, 1] = parent, child
    return pairs


@local_kernel
def walk_down(adjacency: Adjacency, row: np.ndarray, start: int) -> list[int]:
    """A shortest path from `start` towards the row's group, as far as each step gets nearer."""
    path = [start]
    while path[-1] >= 0:
        path.append(step_down(adjacency, row, path[-1]))
    return path[:-1]


@kernel
def step_down(adjacency: Adjacency, row: np.ndarray, vertex: int) -> int:
    """The lowest-numbered neighbour that is strictly nearer on a shortest path, or -1."""
    offsets, neighbours, costs, unit = adjacency
    level = row[vertex]
    if level == 0:
        return -1
    for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
        below = row[np.uint32(neighbours[slot])]
        if below < level and (unit or below + costs[slot] <= level * (1 + ROUNDING)):
            return int(neighbours[slot])
    return -1
