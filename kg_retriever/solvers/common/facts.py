"""Entity ids and edge directions, which a few solvers need besides the adjacency."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.common.options import ByEntity

_Value = TypeVar("_Value")

_MOST_REMEMBERED = 8  # for each graph, so that a new solver on every call cannot fill the memory
_lock = Lock()


class GraphFacts(ABC):
    """Implemented by the owner of the graph: an index, or the NetworkX adapter."""

    def __init__(
        self, adjacency: Adjacency, memory: dict[Hashable, Any], caches: dict[str, Any]
    ) -> None:
        self.adjacency, self._memory = adjacency, memory
        self.caches = caches  # named sets of arrays, which an index saves

    def per_vertex(self, given: ByEntity, default: float | None) -> np.ndarray:
        """An option's values as float64, one row a vertex. With no default, all must be given."""
        n_vertices, vertices = self.adjacency.n_vertices, self._vertices(given.ids)
        if len(unknown := np.flatnonzero((vertices < 0) | (vertices >= n_vertices))):
            raise KGRetrieverError(
                f"{given.option} names {given.ids[unknown[0]]!r}, which is not an entity of this "
                f"graph ({len(unknown):,} such in all). Its keys must be entity ids."
            )
        if default is None and len(absent := np.setdiff1d(np.arange(n_vertices), vertices)):
            raise KGRetrieverError(
                f"{given.option} has nothing for {self._id(absent.item(0))!r} "
                f"({len(absent):,} such in all). Give a value for every entity."
            )
        values = np.full((n_vertices, *given.values.shape[1:]), default or 0.0)
        values[vertices] = given.values
        return frozen(values)

    def inbound(self) -> np.ndarray:
        """For each slot of the adjacency, whether an arc leads from it to its row's vertex."""

        def find() -> np.ndarray:
            offsets, neighbours, _, _ = self.adjacency
            heads, tails = self._arcs()
            rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
            return frozen(np.isin(rows << 32 | neighbours, tails.astype(np.int64) << 32 | heads))

        return self.remembered("inbound", find)

    def remembered(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """`make()`, worked out once for this graph and then kept in memory."""
        with _lock:
            if key in self._memory:
                self._memory[key] = self._memory.pop(key)  # mark it as the most recently used
                return self._memory[key]
        value = make()
        with _lock:
            self._memory[key] = value
            if len(self._memory) > _MOST_REMEMBERED:
                del self._memory[next(iter(self._memory))]
        return value

    @abstractmethod
    def _vertices(self, ids: list[Any]) -> np.ndarray:
        """The vertex of each id, or -1."""

    @abstractmethod
    def _id(self, vertex: int) -> Hashable: ...

    @abstractmethod
    def _arcs(self) -> tuple[np.ndarray, np.ndarray]:
        """The heads and the tails."""


def require_facts(facts: GraphFacts | None, solver: str) -> GraphFacts:
    if facts is None:
        raise KGRetrieverError(f"{solver} needs an index. Pass it to KGIndex.connect as solver=.")
    return facts
