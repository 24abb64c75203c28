"""A graph made ready for questions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kg_retriever.distances.choice import back_end
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.knowledge_graph import KnowledgeGraph

if TYPE_CHECKING:
    from kg_retriever.distances.protocol import Distances
    from kg_retriever.index.tree import Tree
    from kg_retriever.matching.names import NameIndex
    from kg_retriever.solvers.protocol import Solver

DEFAULT_WEIGHTS = "degree"


class KGIndex:
    """A graph with its names, edge costs and distances."""

    def __init__(
        self, graph: KnowledgeGraph, weights: str, factors: np.ndarray | None, distances: str
    ) -> None:
        self.graph = graph
        self.weights = weights
        self.relation_factors = factors
        self.adjacency = Adjacency.build(graph.columns, graph.incidence, weights, factors)
        self.distances: Distances = back_end(distances).build(self.adjacency)
        self.distances_reason = "it was asked for"
        self._attachments: dict[str, dict[str, np.ndarray]] = {}

    @classmethod
    def build(
        cls,
        graph: KnowledgeGraph,
        weights: str = "auto",
        distances: str = "auto",
        *,
        relation_costs: Mapping[str, float] | None = None,
        progress: bool = False,
    ) -> KGIndex:
        if weights == "auto":
            weights = "given" if len(graph.columns.costs) else DEFAULT_WEIGHTS
        factors = None
        if relation_costs:
            ids = graph.columns.relation_ids
            factors = frozen([relation_costs.get(name, 1.0) for name in ids], np.float64)
        return cls(graph, weights, factors, "search" if distances == "auto" else distances)

    @cached_property
    def names(self) -> NameIndex:
        from kg_retriever.matching.names import NameIndex

        return NameIndex.build(self.graph.columns)

    def connect(self, groups: Sequence[Sequence[str]], solver: str | Solver = "auto") -> Tree:
        from kg_retriever.index.connect import connect

        return connect(self, groups, solver)

    def connect_top(
        self, groups: Sequence[Sequence[str]], k: int, solver: str | Solver = "dpbf"
    ) -> list[Tree]:
        from kg_retriever.index.connect import connect_top

        return connect_top(self, groups, k, solver)

    def _recosted(self, factors: np.ndarray) -> KGIndex:
        index = KGIndex(self.graph, self.weights, factors, "search")
        index.names, index._attachments = self.names, self._attachments
        return index
