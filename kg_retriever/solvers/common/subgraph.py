"""A problem on a few of the graph's vertices, numbered afresh in the same order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.protocol import FlatGroups, flatten
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.protocol import Solution
from kg_retriever.support.jit import kernel


class Subgraph(NamedTuple):
    adjacency: Adjacency
    groups: tuple[np.ndarray, ...]  # the members that it holds, which may be none
    vertices: np.ndarray  # ascending: the number of each vertex in the graph that it came from

    @classmethod
    def induced(
        cls, adjacency: Adjacency, groups: Sequence[np.ndarray], vertices: np.ndarray
    ) -> Subgraph:
        """The subgraph induced by `vertices`, which must be ascending and distinct."""
        vertices = frozen(vertices, np.int32)
        bounds, members = map(np.ndarray.copy, flatten(groups))
        local_ids = np.zeros(adjacency.n_vertices, np.int32)
        offsets, neighbours, costs = _induce(*adjacency[:3], vertices, bounds, members, local_ids)
        for array in (offsets, neighbours, costs):
            array.setflags(write=False)
        return cls(
            Adjacency(offsets, neighbours, costs, adjacency.unit),
            FlatGroups.of(bounds.tolist(), members),
            vertices,
        )

    @classmethod
    def entire(cls, adjacency: Adjacency, groups: Sequence[np.ndarray]) -> Subgraph:
        return cls(adjacency, tuple(groups), np.arange(adjacency.n_vertices, dtype=np.int32))

    def lift(self, solution: Solution) -> Solution:
        """Renumber a tree of the subgraph to the vertex numbers of the whole graph."""
        centre, edges = self.vertices.item(solution.centre), self.vertices[solution.edges]
        return replace(solution, centre=centre, edges=edges)

    def lower(self, solution: Solution) -> Solution:
        """The inverse of `lift`."""
        centre = int(self.vertices.searchsorted(solution.centre))
        return replace(solution, centre=centre, edges=self.vertices.searchsorted(solution.edges))


@kernel
def _induce(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    vertices: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    local_ids: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also renumbers the groups in place. `local_ids` counts from 1, so that 0 means outside."""
    arcs = 0
    for i in range(len(vertices)):
        local_ids[vertices[i]] = i + 1
        arcs += min(offsets[vertices[i] + 1] - offsets[vertices[i]], len(vertices))
    new_offsets = np.empty(len(vertices) + 1, np.int64)
    slots = np.empty(arcs + 1, np.int64)
    new_offsets[0] = arcs = 0
    for i in range(len(vertices)):
        vertex = vertices[i]
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            slots[np.uint64(arcs)] = slot
            arcs += local_ids[np.uint32(neighbours[slot])] != 0
        new_offsets[i + 1] = arcs
    new_neighbours, new_costs = np.empty(arcs, np.int32), np.empty(arcs, np.float64)
    for arc in range(arcs):
        new_neighbours[arc], new_costs[arc] = (
            local_ids[neighbours[slots[arc]]] - 1,
            costs[slots[arc]],
        )

    kept = start = 0
    for group in range(1, len(bounds)):
        for i in range(start, bounds[group]):
            members[kept] = local_ids[members[i]] - 1
            kept += members[kept] >= 0
        start, bounds[group] = bounds[group], kept
    return new_offsets, new_neighbours, new_costs
