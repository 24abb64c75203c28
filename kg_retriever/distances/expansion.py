"""Grows a ball of bounded work around each group, and returns the subgraph where they meet.

In a small-world graph two balls meet after each has scanned O(√edges) arcs. A hub that would use up
a ball's work is not expanded, but balls may still meet there. Vertices are kept in a hash table, so
no array is as large as the graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.support.jit import Int, kernel

_VERTEX, _BALL, _DEGREE, _IS_EXPANDED = range(4)
_NODES, _ARCS = range(2)
_HUB_SHARE = 8  # a vertex is expanded only if its degree is at most work / this


class _Explored(NamedTuple):
    table: np.ndarray  # the hash table: a row of `nodes` plus 1, or 0 for an empty slot
    nodes: np.ndarray  # a row for each vertex that was seen, with the four columns above
    distances: np.ndarray  # of each node, from the latest ball that reached it
    arcs: np.ndarray  # pairs of nodes
    arc_costs: np.ndarray
    sizes: np.ndarray  # the numbers of nodes and of arcs


class Expansion:
    def __init__(self, adjacency: Adjacency, most_work: int, n_sources: int) -> None:
        """`most_work` and `n_sources` are for all its balls together."""
        self._adjacency, self._n_balls, room = adjacency, 0, most_work + n_sources + 1
        table = np.zeros(2 << room.bit_length(), np.int32)
        nodes = np.empty((room, 4), np.int32), np.empty(room)
        arcs = np.empty((most_work, 2), np.int32), np.empty(most_work)
        self._explored = _Explored(table, *nodes, *arcs, np.zeros(2, np.int64))

    def grow(self, sources: np.ndarray, work: int) -> None:
        self._n_balls += 1
        _grow(self._adjacency, np.array(sources, np.int32), self._n_balls, work, self._explored)

    def region(self, groups: Sequence[np.ndarray]) -> tuple[Adjacency, np.ndarray]:
        """The scanned arcs as a graph without dead ends, and its vertices' original numbers."""
        table, nodes, _, arcs, arc_costs, (n_nodes, n_arcs) = self._explored
        members = np.concatenate(groups)
        kept = _without_dead_ends(table, nodes[:n_nodes], arcs[:n_arcs], members.astype(np.int32))
        ends = nodes[arcs[kept], _VERTEX]
        vertices = np.union1d(ends, members)
        first, second = vertices.searchsorted(ends).T
        near, far = np.concatenate((first, second)), np.concatenate((second, first))
        order = np.argsort(near * len(vertices) + far)
        offsets = offsets_of(np.bincount(near, minlength=len(vertices)))
        neighbours, costs = frozen(far[order], np.int32), frozen(np.tile(arc_costs[kept], 2)[order])
        return Adjacency(offsets, neighbours, costs, self._adjacency.unit), vertices


@kernel
def _slot(table: np.ndarray, nodes: np.ndarray, vertex: Int) -> Int:
    """The vertex's hash slot, by linear probing."""
    slot = (np.int64(vertex) * 0x9E3779B1 >> 15) & (len(table) - 1)
    while table[slot] and nodes[table[slot] - 1, _VERTEX] != vertex:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _grow(
    adjacency: Adjacency, sources: np.ndarray, ball: int, work: int, explored: _Explored
) -> None:
    """Dijkstra's algorithm. The sources are relaxed first, as if they were one vertex's arcs."""
    offsets, neighbours, costs, _ = adjacency
    table, nodes, distances, arcs, arc_costs, sizes = explored
    keys = np.empty(work + len(sources) + 1, np.float64)
    items = np.empty(len(keys), np.int64)
    size, near, distance, max_degree = np.int64(0), -1, 0.0, work // _HUB_SHARE
    start, stop, is_new = 0, len(sources), False
    while True:
        for at in range(start, stop):
            vertex, through = (
                (sources[at], 0.0) if near < 0 else (neighbours[at], distance + costs[at])
            )
            slot = _slot(table, nodes, vertex)
            if not table[slot]:
                sizes[_NODES] += 1
                table[slot] = sizes[_NODES]
                nodes[table[slot] - 1, _VERTEX] = vertex
                for column in range(1, 4):
                    nodes[table[slot] - 1, column] = 0
            far = np.int64(table[slot] - 1)
            if is_new and not nodes[far, _IS_EXPANDED]:  # each edge is kept once
                arcs[sizes[_ARCS], 0], arcs[sizes[_ARCS], 1] = near, far
                arc_costs[sizes[_ARCS]] = costs[at]
                sizes[_ARCS] += 1
                nodes[near, _DEGREE] += 1
                nodes[far, _DEGREE] += 1
            if nodes[far, _BALL] != ball or through < distances[far]:
                nodes[far, _BALL], distances[far] = ball, through
                sift_up(keys, items, size, through, far)
                size += 1
        start = stop
        while start == stop:
            if size == 0:
                return
            distance, near = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            if distance <= distances[near]:
                start, stop = offsets[nodes[near, _VERTEX]], offsets[nodes[near, _VERTEX] + 1]
                if stop - start > max_degree and size:
                    start = stop
        work -= stop - start
        if work < 0:
            return
        is_new, nodes[near, _IS_EXPANDED] = not nodes[near, _IS_EXPANDED], 1


@kernel
def _without_dead_ends(
    table: np.ndarray, nodes: np.ndarray, arcs: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """The arcs to keep. A dead end is scanned after its parent, so one backward pass finds most."""
    degrees, kept, count = nodes[:, _DEGREE].copy(), np.empty(len(arcs), np.int64), 0
    for member in members:
        degrees[table[_slot(table, nodes, member)] - 1] += 2
    for arc in range(len(arcs) - 1, -1, -1):
        if degrees[arcs[arc, 1]] == 1:
            degrees[arcs[arc, 0]] -= 1
        else:
            kept[count], count = arc, count + 1
    return kept[:count]
