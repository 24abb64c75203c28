"""Shortest-path trees with their parents, which landmarks and hub labels are built from."""

from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel


class PathTrees(NamedTuple):
    parents: np.ndarray  # int32: the next vertex toward the root, or itself; -1 if unreached
    order: np.ndarray  # the reached vertices, each after its parent


def path_trees(adjacency: Adjacency, seeds: np.ndarray, at_once: int) -> PathTrees:
    """Grow from the first `at_once` seeds together, then from each later one still unreached."""
    parents = np.full(adjacency.n_vertices, -1, np.int32)
    order = np.empty_like(parents)
    distances = np.full(len(parents), np.inf)
    reached = _grow(*adjacency[:3], np.array(seeds, np.int64), at_once, distances, parents, order)
    return PathTrees(parents, order[:reached])


@kernel
def _grow(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    seeds: np.ndarray,
    at_once: int,
    distances: np.ndarray,
    parents: np.ndarray,
    order: np.ndarray,
) -> int:
    keys = np.empty(len(seeds) + len(neighbours) + 1, np.float64)
    items = np.empty(len(keys), np.int64)
    size, reached = np.int64(0), 0
    for i in range(len(seeds)):
        seed = seeds[i]
        if parents[seed] < 0:
            distances[seed], parents[seed] = 0.0, seed
            sift_up(keys, items, size, distances[seed], seed)
            size += 1
        while size and i + 1 >= at_once:
            distance, vertex = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            if distance > distances[vertex]:
                continue
            order[reached] = vertex
            reached += 1
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                other = np.uint32(neighbours[slot])
                through = distance + costs[slot]
                if through < distances[other]:
                    distances[other], parents[other] = through, vertex
                    sift_up(keys, items, size, through, np.int64(other))
                    size += 1
    return reached
