"""Solver options as users know them (entity ids, triples), turned into arrays by vertex."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import Lock
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.facts import Value
from kg_retriever.solvers.options import ByEntity

if TYPE_CHECKING:
    from kg_retriever.index import KGIndex

_MOST_REMEMBERED = 8  # for each index, so that a new solver on every call cannot fill the memory
_memories: WeakKeyDictionary[KGIndex, dict[Hashable, Any]] = WeakKeyDictionary()
_lock = Lock()


class IndexFacts:
    """The `GraphFacts` of one index. It costs nothing until a solver asks."""

    def __init__(self, index: KGIndex) -> None:
        self._index = index

    def per_vertex(self, given: ByEntity, default: float | None) -> np.ndarray:
        graph, n_entities = self._index.graph, self._index.adjacency.n_vertices
        option, ids = given.option, [str(key) for key in given.ids]
        vertices = graph.vertices(ids)
        strangers = np.flatnonzero((vertices < 0) | (vertices >= n_entities))
        if len(strangers):
            raise KGRetrieverError(
                f"{option} names {ids[strangers[0]]!r}, which is not the id of an entity in this "
                f"graph ({len(strangers):,} such in all). Its keys must be entity ids."
            )
        if default is None and len(absent := np.setdiff1d(np.arange(n_entities), vertices)):
            raise KGRetrieverError(
                f"{option} has nothing for {graph.columns.ids[int(absent[0])]!r} "
                f"({len(absent):,} such in all). Give a value for every entity."
            )
        values = np.full((n_entities, *given.values.shape[1:]), default or 0.0, np.float64)
        values[vertices] = given.values
        return frozen(values)

    def inbound(self) -> np.ndarray:
        return self.remembered("inbound", self._find_inbound)

    def remembered(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with _lock:
            memory = _memories.setdefault(self._index, {})
            if key in memory:
                memory[key] = memory.pop(key)  # now the last to be forgotten
                return memory[key]
        value = make()
        with _lock:
            memory[key] = value
            if len(memory) > _MOST_REMEMBERED:
                del memory[next(iter(memory))]
        return value

    def attachments(self) -> dict[str, Any]:
        return self._index._attachments

    def _find_inbound(self) -> np.ndarray:
        columns, adjacency = self._index.graph.columns, self._index.adjacency
        arcs = columns.tails.astype(np.int64) << 32 | columns.heads
        if (factors := self._index.relation_factors) is not None:
            arcs = arcs[np.isfinite(factors)[columns.relations]]
        rows = np.repeat(np.arange(adjacency.n_vertices), np.diff(adjacency.offsets))
        return frozen(np.isin(rows << 32 | adjacency.neighbours, arcs))
