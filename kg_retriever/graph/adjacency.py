"""The simple undirected graph that trees are sought in, with its edge costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrays import Arrays, frozen, offsets_of
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.support.jit import kernel

WEIGHTS = ("unit", "degree", "given")


def require_weights(weights: object) -> None:
    if not isinstance(weights, str) or weights not in WEIGHTS:
        raise unknown_choice("weights", weights, ("auto", *WEIGHTS))


class Adjacency(NamedTuple):
    """CSR over entities alone: no literals, no loops, and one edge for parallel triples."""

    offsets: np.ndarray  # int64
    neighbours: np.ndarray  # int32, ascending within a row
    costs: np.ndarray  # float64, finite and not negative
    unit: bool  # every cost is 1

    @property
    def n_vertices(self) -> int:
        return len(self.offsets) - 1

    @classmethod
    def build(
        cls,
        columns: Columns,
        incidence: Incidence,
        weights: str,
        relation_factors: np.ndarray | None = None,
    ) -> Adjacency:
        """`relation_factors` multiplies each relation's cost; infinity leaves the relation out."""
        require_weights(weights)
        if weights == "given" and len(columns.costs) != len(columns.heads):
            raise KGRetrieverError(
                "weights='given' needs a cost for each triple, and this graph has none. "
                "Add a cost column, or use weights='unit' or 'degree'."
            )
        factors = (
            np.ones(len(columns.relation_ids)) if relation_factors is None else relation_factors
        )
        factors = frozen(factors, np.float64)
        degrees = np.zeros(columns.n_entities, np.int64)
        _count_neighbours(*incidence[:3], factors, degrees)
        offsets = offsets_of(degrees)
        neighbours, costs = np.empty(offsets[-1], np.int32), np.ones(offsets[-1])
        given = columns.costs if weights == "given" else frozen([], np.float64)
        uneven = weights == "given" or relation_factors is not None
        cursors, outputs = offsets[:-1].copy(), (neighbours, costs if uneven else costs[:0])
        _merge_parallels(*incidence, factors, given, cursors, *outputs)
        if weights == "degree":
            _scale_by_degree(offsets, neighbours, np.log2(1.0 + degrees), costs)
        if uneven and float(costs.max(initial=0)) * len(degrees) == np.inf:
            raise KGRetrieverError("The edge costs are too large to add up. Scale them down.")
        return cls(offsets, frozen(neighbours), frozen(costs), bool((costs == 1).all()))

    def extended(
        self, vertices: np.ndarray, columns: Columns, first: int, weights: str
    ) -> Adjacency:
        """What `build` gives on unit or degree costs, once `vertices` has renumbered this one's in
        order, and the triples from `first` on are added."""
        n, heads, tails = columns.n_entities, columns.heads[first:], columns.tails[first:]
        ends = np.stack((heads, tails)).astype(np.int64)[:, (tails < n) & (heads != tails)]
        arcs = np.unique(ends * n + ends[::-1])
        offsets, neighbours = (
            np.zeros(n + 1, np.int64),
            np.empty(len(self.neighbours) + len(arcs), np.int32),
        )
        _extend(*self[:2], frozen(vertices[: self.n_vertices], np.int32), arcs, offsets, neighbours)
        offsets, neighbours, costs = (
            frozen(offsets),
            neighbours[: offsets[-1]],
            np.ones(offsets[-1]),
        )
        if weights == "degree":
            _scale_by_degree(offsets, neighbours, np.log2(1.0 + np.diff(offsets)), costs)
        return Adjacency(
            offsets, frozen(neighbours), frozen(costs), bool(costs.max(initial=1) == 1)
        )

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self._asdict(), "unit": np.array([self.unit])}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Adjacency:
        return cls(arrays["offsets"], arrays["neighbours"], arrays["costs"], arrays["unit"].item())


# The kernels index with unsigned numbers, which spares them Numba's test for a negative index.


@kernel
def _count_neighbours(
    offsets: np.ndarray, steps: np.ndarray, ends: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    n_entities = len(out)
    last_met = np.full(n_entities, -1, np.int32)
    for vertex in range(n_entities):
        count, last_met[vertex] = 0, vertex
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            end = np.uint32(ends[slot])
            if end < n_entities and factors[np.uint32(steps[slot] >> 1)] != np.inf:
                count += last_met[end] != vertex
                last_met[end] = vertex
        out[vertex] = count


@kernel
def _merge_parallels(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    factors: np.ndarray,
    given: np.ndarray,
    cursors: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Append each vertex to its neighbours' rows, which sorts them. `costs` may be empty."""
    n_entities = len(cursors)
    last_added = np.full(n_entities, -1, np.int32)
    for vertex in range(n_entities):
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            end = np.uint32(ends[slot])
            cost = factors[np.uint32(steps[slot] >> 1)]
            if end == vertex or end >= n_entities or cost == np.inf:
                continue
            is_new = last_added[end] != vertex
            last_added[end] = vertex
            cursors[end] += is_new
            position = np.uint64(cursors[end] - 1)
            neighbours[position] = vertex
            if len(costs):
                if len(given):
                    cost *= given[triples[slot]]
                costs[position] = cost if is_new else min(cost, costs[position])


@kernel
def _extend(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    vertices: np.ndarray,
    arcs: np.ndarray,
    out_offsets: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each of the sorted `arcs` is its start times the number of vertices, plus its end."""
    n, size, old, arc = len(out_offsets) - 1, 0, 0, 0
    for vertex in range(n):
        if old < len(vertices) and vertices[old] == vertex:
            for slot in range(np.uint64(offsets[old]), np.uint64(offsets[old + 1])):
                out[np.uint64(size)] = vertices[np.uint32(neighbours[slot])]
                size += 1
            old += 1
        at, stop = out_offsets[vertex], size
        while arc < len(arcs) and arcs[arc] < (vertex + 1) * n:
            end, arc = arcs[arc] - vertex * n, arc + 1
            while at < stop and out[at] < end:
                at += 1
            if at == stop or out[at] != end:
                out[size], size = end, size + 1
        if size > stop:  # merge the new ends into the row, from the back
            added, last = out[stop:size].copy(), stop - 1
            for position in range(len(added) - 1, -1, -1):
                while last >= out_offsets[vertex] and out[last] > added[position]:
                    out[last + position + 1], last = out[last], last - 1
                out[last + position + 1] = added[position]
        out_offsets[vertex + 1] = size


@kernel
def _scale_by_degree(
    offsets: np.ndarray, neighbours: np.ndarray, factors: np.ndarray, costs: np.ndarray
) -> None:
    """Multiply each edge's cost by the higher factor of its two ends."""
    for vertex in range(len(factors)):
        factor = factors[vertex]
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other = factors[np.uint32(neighbours[slot])]
            costs[slot] *= other if other > factor else factor
