"""What a solver is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from kg_retriever.distances.protocol import Distances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.facts import GraphFacts


@dataclass(frozen=True, eq=False)
class Problem:
    """Groups of vertices to connect. At least one component holds a member of every group."""

    adjacency: Adjacency
    groups: tuple[np.ndarray, ...]  # each int32, read-only, ascending and not empty
    distances: Distances
    top_k: int = 1
    facts: GraphFacts | None = None  # for the package's own solvers: directions, landmarks


@dataclass(frozen=True, eq=False)
class Solution:
    """A tree that touches every group."""

    centre: int  # a vertex of the tree; the whole of it when there are no edges
    edges: np.ndarray  # shape (edges, 2)
    lower_bound: float = 0.0  # no tree for these groups costs less
    optimal: bool = False  # proven so, on the whole graph
    objective: float | None = None  # the solver's own measure, where that is not the edge cost


@runtime_checkable
class Solver(Protocol):
    """Anything with this method can be passed as `solver=`."""

    def solve(self, problem: Problem) -> Sequence[Solution]:
        """Up to `problem.top_k` trees, best first."""
        ...


def require_one_tree(problem: Problem, solver: str) -> None:
    """For a solver that cannot rank several trees."""
    if problem.top_k != 1:
        raise KGRetrieverError(
            f"The {solver!r} solver finds one tree, not the top {problem.top_k}. "
            "Use solver='dpbf' or 'banks' for several."
        )
