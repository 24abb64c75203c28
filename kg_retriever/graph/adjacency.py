"""The simple undirected graph that trees are sought in, with its edge costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrays import Arrays, frozen, offsets_of
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.jit import kernel

WEIGHTS = ("unit", "degree", "given")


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
        if weights not in WEIGHTS:
            raise unknown_choice("weights", weights, ("auto", *WEIGHTS))
        if weights == "given" and len(columns.costs) != len(columns.heads):
            raise KGRetrieverError(
                "weights='given' needs a cost for each triple, and this graph has none. "
                "Add a cost column, or use weights='unit' or 'degree'."
            )
        if relation_factors is None:
            relation_factors = np.ones(len(columns.relation_ids))
        given = columns.costs if weights == "given" else frozen([], np.float64)
        arguments = (*incidence, frozen(relation_factors, np.float64), given)

        degrees = np.zeros(columns.n_entities, np.int64)
        _merge_parallels(*arguments, degrees, np.empty(0, np.int32), np.empty(0))
        offsets = offsets_of(degrees)
        neighbours, costs = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
        _merge_parallels(*arguments, offsets[:-1].copy(), neighbours, costs)
        if weights == "degree":
            toll = np.log2(1.0 + degrees)
            costs *= np.maximum(np.repeat(toll, degrees), toll[neighbours])
        return cls(offsets, frozen(neighbours), frozen(costs), bool((costs == 1).all()))

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self._asdict(), "unit": np.array([self.unit])}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Adjacency:
        return cls(arrays["offsets"], arrays["neighbours"], arrays["costs"], arrays["unit"].item())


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
    """Append each vertex to its neighbours' rows, which sorts them. With no output, only count."""
    n_entities = len(cursors)
    last_added = np.full(n_entities, -1, np.int32)
    for vertex in range(n_entities):
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            end = ends[slot]
            cost = factors[steps[slot] >> 1]
            if end == vertex or end >= n_entities or cost == np.inf:
                continue
            is_new = last_added[end] != vertex
            if is_new:
                last_added[end] = vertex
                cursors[end] += 1
            if len(neighbours):
                if len(given):
                    cost *= given[triples[slot]]
                place = cursors[end] - 1
                neighbours[place] = vertex
                costs[place] = cost if is_new else min(cost, costs[place])
