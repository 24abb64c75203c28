"""A problem on a few of the graph's vertices, numbered afresh in the same order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.protocol import FlatGroups, flatten
from kg_retriever.distances.search import SearchDistances
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.support.jit import local_kernel


class Subgraph(NamedTuple):
    adjacency: Adjacency
    groups: tuple[np.ndarray, ...]  # the members that it holds, which may be none
    vertices: np.ndarray  # ascending: the number of each vertex in the graph that it came from

    def problem(self) -> Problem:
        return Problem(self.adjacency, self.groups, SearchDistances(self.adjacency, 0))

    def lift(self, tree: Solution) -> Solution:
        """Renumber a tree of the subgraph to the vertex numbers of the whole graph."""
        centre = self.vertices.item(tree.centre)
        return replace(tree, centre=centre, edges=self.vertices[tree.edges])

    def lower(self, tree: Solution) -> Solution:
        """The inverse of `lift`."""
        centre = int(self.vertices.searchsorted(tree.centre))
        return replace(tree, centre=centre, edges=self.vertices.searchsorted(tree.edges))


def whole_graph(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> Subgraph:
    return Subgraph(adjacency, tuple(groups), np.arange(adjacency.n_vertices, dtype=np.int32))


def induced(adjacency: Adjacency, groups: Sequence[np.ndarray], vertices: np.ndarray) -> Subgraph:
    """The subgraph induced by `vertices`, which must be ascending and distinct."""
    vertices = frozen(vertices, np.int32)
    bounds, members = map(np.ndarray.copy, flatten(groups))
    offsets, neighbours, costs = induce(adjacency, vertices, bounds, members)
    for array in (offsets, neighbours, costs):
        array.setflags(write=False)
    part = Adjacency(offsets, neighbours, costs, adjacency.unit)
    return Subgraph(part, FlatGroups.of(bounds.tolist(), members), vertices)


@local_kernel
def induce(
    adjacency: Adjacency, vertices: np.ndarray, bounds: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The subgraph's offsets, neighbours and costs. The groups are renumbered in place."""
    offsets, neighbours, costs, unit = adjacency
    local_ids, arcs = np.zeros(len(offsets), np.int32), 0  # from 1, so that 0 means outside
    for i, vertex in enumerate(vertices):
        local_ids[vertex] = i + 1
        arcs += min(offsets[vertex + 1] - offsets[vertex], len(vertices))
    new_offsets, slots = np.zeros(len(vertices) + 1, np.int64), np.empty(arcs + 1, np.int64)
    arcs = 0
    for i, vertex in enumerate(vertices):
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            slots[np.uint64(arcs)] = slot
            arcs += local_ids[np.uint32(neighbours[slot])] != 0
        new_offsets[i + 1] = arcs
    new_neighbours, new_costs = np.empty(arcs, np.int32), np.empty(arcs, np.float64)
    for arc in range(arcs):
        new_neighbours[arc] = local_ids[neighbours[slots[arc]]] - 1
        new_costs[arc] = 1.0 if unit else costs[slots[arc]]

    kept = start = 0
    for group in range(1, len(bounds)):
        for i in range(start, bounds[group]):
            members[kept] = local_ids[members[i]] - 1
            kept += members[kept] >= 0
        start, bounds[group] = bounds[group], kept
    return new_offsets, new_neighbours, new_costs
