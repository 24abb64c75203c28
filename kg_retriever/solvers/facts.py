"""What a few solvers must know about the graph beyond its adjacency, still as arrays."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.solvers.options import ByEntity

Value = TypeVar("Value")


class GraphFacts(Protocol):
    """Served by the index, which alone knows ids, directions and where things are saved."""

    def per_vertex(self, given: ByEntity, default: float | None) -> np.ndarray:
        """An option's values as float64, one row a vertex. With no default, all must be given."""
        ...

    def inbound(self) -> np.ndarray:
        """For each slot of the adjacency, whether a triple points from it to its row's vertex."""
        ...

    def remembered(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """`make()`, worked out once for this index and then kept in memory."""
        ...

    def attachments(self) -> dict[str, Any]:
        """Named sets of arrays that are saved with the index."""
        ...


def require_facts(facts: GraphFacts | None, solver: str) -> GraphFacts:
    if facts is None:
        raise KGRetrieverError(f"{solver} needs an index. Pass it to KGIndex.connect as solver=.")
    return facts
