"""Components, cost range and pendant trees of a graph, found in one pass and then cached."""

from __future__ import annotations

from typing import NamedTuple
from weakref import finalize

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.support.jit import kernel

_surveys: dict[tuple[int, ...], Survey] = {}


class Survey(NamedTuple):
    components: np.ndarray  # int32: the lowest vertex of each vertex's component
    cheapest: np.ndarray  # float64: each vertex's cheapest edge, or 0 if it has none
    stems: np.ndarray  # int32: a vertex's parent in a pendant tree (outside the 2-core); else -1
    whole: bool  # every cost is a whole number
    least: float  # the lowest edge cost; infinite if there is no edge
    most: float

    def arrays(self) -> dict[str, np.ndarray]:
        by_vertex = {"components": self.components, "cheapest": self.cheapest, "stems": self.stems}
        return by_vertex | {"measures": np.array([self.whole, self.least, self.most], float)}


def survey(adjacency: Adjacency) -> Survey:
    """The survey of `adjacency`, made on first use and dropped with it."""
    if found := _surveys.get(_key(adjacency)):
        return found
    n = adjacency.n_vertices
    components, cheapest, stems = np.arange(n, dtype=np.int32), np.zeros(n), np.zeros(n, np.int32)
    measures = _survey(adjacency, components, cheapest, stems)
    return _keep(adjacency, Survey(frozen(components), frozen(cheapest), frozen(stems), *measures))


def remember(adjacency: Adjacency, saved: Arrays) -> None:
    """Cache a survey that was saved with an index."""
    by_vertex = saved["components"], saved["cheapest"], saved["stems"]
    whole, least, most = saved["measures"].tolist()
    _keep(adjacency, Survey(*by_vertex, bool(whole), least, most))


def _key(adjacency: Adjacency) -> tuple[int, ...]:
    return id(adjacency.offsets), id(adjacency.neighbours), id(adjacency.costs)


def _keep(adjacency: Adjacency, found: Survey) -> Survey:
    _surveys[_key(adjacency)] = found
    for array in adjacency[:3]:  # a tuple cannot be referred to weakly, but its arrays can
        finalize(array, _surveys.pop, _key(adjacency), None)
    return found


@kernel
def _survey(
    adjacency: Adjacency, parents: np.ndarray, cheapest: np.ndarray, stems: np.ndarray
) -> tuple[bool, float, float]:
    """Finds the components by union-find in `parents`, and the pendant trees by peeling leaves."""
    offsets, neighbours, costs, _ = adjacency
    degrees = np.zeros(len(parents), np.int32)
    whole, least, most = True, np.inf, 0.0
    for vertex in range(len(parents)):
        root = vertex
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            cost, other = costs[slot], neighbours[slot]
            if slot == offsets[vertex] or cost < cheapest[vertex]:
                cheapest[vertex] = cost
            stems[vertex] ^= other  # XOR of neighbours: for a leaf, this is its parent
            degrees[vertex] += 1 if cost > 0 else 2  # never peel a zero-cost edge: centres may tie
            if other > vertex:
                continue
            whole &= cost < 2.0**53 and cost == np.int64(cost)
            least, most = min(least, cost), max(most, cost)
            while parents[other] != other:
                parents[other] = parents[parents[other]]
                other = parents[other]
            if other < root:
                parents[root] = other
                root = other
            else:
                parents[other] = root
    for vertex in range(len(parents)):  # a parent is always lower, and so is already done
        parents[vertex] = parents[parents[vertex]]
    for start in range(len(parents)):
        leaf = start
        while degrees[leaf] == 1:
            stem, degrees[leaf] = stems[leaf], -1
            stems[stem] ^= leaf
            degrees[stem] -= 1
            leaf = stem
    for vertex in range(len(parents)):
        if degrees[vertex] >= 0:
            stems[vertex] = -1
    return whole, least, most
