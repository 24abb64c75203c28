"""The simple undirected graph in which solvers search for trees, with its edge costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrays import Arrays, allocated, frozen, moved_offsets, offsets_of
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.lookup import Keys, find_slots, inserted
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
        if weights == "given" and len(columns.costs) != len(columns.heads):
            raise KGRetrieverError(
                "weights='given' needs a cost for each triple, and this graph has none. "
                "Add a cost column, or use weights='unit' or 'degree'."
            )
        uneven = weights == "given" or relation_factors is not None
        if relation_factors is None:
            relation_factors = np.ones(len(columns.relation_ids))
        factors = frozen(relation_factors, np.float64)
        degrees = np.zeros(columns.n_entities, np.int64)
        _count_neighbours(incidence, factors, degrees)
        offsets = offsets_of(degrees)
        neighbours, costs = allocated(offsets[-1], np.int32), _unit_costs(offsets[-1])
        given = columns.costs if weights == "given" else frozen([], np.float64)
        rows = offsets[:-1].copy(), neighbours, costs if uneven else costs[:0]
        _merge_parallels(incidence, factors, given, rows)
        adjacency = cls._weighted(offsets, frozen(neighbours), costs, weights)
        if uneven and float(costs.max(initial=0)) * len(degrees) == np.inf:
            raise KGRetrieverError("The edge costs are too large to add up. Scale them down.")
        return adjacency

    def extended(
        self, vertices: np.ndarray, columns: Columns, first: int, weights: str
    ) -> Adjacency:
        """What `build` gives on unit or degree costs, once `vertices` has renumbered this one's in
        order, and the triples from `first` on are added."""
        n, heads, tails = columns.n_entities, columns.heads[first:], columns.tails[first:]
        ends = np.stack((heads, tails)).astype(np.int64)[:, (tails < n) & (heads != tails)]
        near, far = np.divmod(np.unique(ends * n + ends[::-1]), n)
        offsets = moved_offsets(self.offsets, vertices[: self.n_vertices], n)
        old = Keys.of(self.neighbours, vertices)
        slots = find_slots(offsets, old, old, [near, far, far])
        is_new = slots < 0
        neighbours = inserted(old, far[is_new], ~slots[is_new])
        offsets = frozen(offsets + offsets_of(np.bincount(near[is_new], minlength=n)))
        return self._weighted(offsets, neighbours, _unit_costs(len(neighbours)), weights)

    @classmethod
    def _weighted(
        cls, offsets: np.ndarray, neighbours: np.ndarray, costs: np.ndarray, weights: str
    ) -> Adjacency:
        if weights == "degree":
            _scale_by_degree(offsets, neighbours, np.log2(1.0 + np.diff(offsets)), costs)
        return cls(offsets, neighbours, frozen(costs), bool((costs == 1).all()))

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self._asdict(), "unit": np.array([self.unit])}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Adjacency:
        return cls(arrays["offsets"], arrays["neighbours"], arrays["costs"], arrays["unit"].item())


def _unit_costs(size: int) -> np.ndarray:
    costs = allocated(size, np.float64)
    costs.fill(1)
    return costs


# The kernels index with unsigned numbers, which spares them Numba's test for a negative index.


@kernel
def _count_neighbours(incidence: Incidence, factors: np.ndarray, out: np.ndarray) -> None:
    offsets, steps, ends, _ = incidence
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
    incidence: Incidence, factors: np.ndarray, given: np.ndarray, rows: tuple[np.ndarray, ...]
) -> None:
    """Append each vertex to its neighbours' rows, which sorts them. `costs` may be empty."""
    offsets, steps, ends, triples = incidence
    cursors, neighbours, costs = rows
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
def _scale_by_degree(
    offsets: np.ndarray, neighbours: np.ndarray, factors: np.ndarray, costs: np.ndarray
) -> None:
    """Multiply each edge's cost by the higher factor of its two ends."""
    for vertex in range(len(factors)):
        factor = factors[vertex]
        for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            other = factors[np.uint32(neighbours[slot])]
            costs[slot] *= other if other > factor else factor
