"""An index's entity ids and triple directions, for the solver options that refer to them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.index.parts import IndexParts
from kg_retriever.solvers.common.facts import GraphFacts

_memories: WeakKeyDictionary[IndexParts, dict[Hashable, Any]] = WeakKeyDictionary()


class IndexFacts(GraphFacts):
    """Computes nothing until a solver asks for it."""

    def __init__(self, index: IndexParts) -> None:
        super().__init__(index.adjacency, _memories.setdefault(index, {}), index.caches)
        self._index = index

    def _vertices(self, ids: list[Any]) -> np.ndarray:
        return self._index.graph.vertices([str(each) for each in ids])

    def _id(self, vertex: int) -> str:
        return self._index.graph.columns.ids[vertex]

    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        columns, factors = self._index.graph.columns, self._index.relation_factors
        kept = slice(None) if factors is None else np.isfinite(factors)[columns.relations]
        return columns.heads[kept], columns.tails[kept]
