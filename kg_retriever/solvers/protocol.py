"""What a solver is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from kg_retriever.distances.protocol import Distances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.options import GraphFacts


@dataclass(frozen=True, eq=False)
class Problem:
    """Groups of vertices to connect. At least one component holds a member of every group.

    Attributes:
        adjacency: The undirected graph in CSR form: `offsets`, `neighbours` and `costs`.
        groups: Each is int32, read-only, ascending and not empty.
        distances: Its `rows(groups)` gives every vertex's distance to each group.
        top_k: The most trees that are wanted.

    Examples:
        >>> class Counting:
        ...     def solve(self, problem):
        ...         print(len(problem.groups), problem.top_k)
        ...         return GCTKG().solve(problem)
        >>> tree = index.connect([["Tom Hanks"], ["Meg Ryan"]], Counting())
        2 1
    """

    adjacency: Adjacency
    groups: tuple[np.ndarray, ...]
    distances: Distances
    top_k: int = 1
    facts: GraphFacts | None = None  # for the package's own solvers: directions, landmarks


@dataclass(frozen=True, eq=False)
class Solution:
    """A tree that touches every group.

    Attributes:
        centre: A vertex of the tree; the whole of it when there are no edges.
        edges: Of shape (edges, 2).
        lower_bound: No tree for these groups costs less.
        optimal: Whether it is proven the cheapest, on the whole graph.
        objective: The solver's own measure, where that is not the edge cost.

    Examples:
        >>> import numpy as np
        >>> Solution(centre=0, edges=np.array([[0, 1]])).optimal
        False
    """

    centre: int
    edges: np.ndarray
    lower_bound: float = 0.0
    optimal: bool = False
    objective: float | None = None


@runtime_checkable
class Solver(Protocol):
    """Anything with this method can be passed as `solver=`.

    Examples:
        >>> class Star:
        ...     def solve(self, problem):
        ...         return GCTKG().solve(problem)
        >>> len(index.connect([["Tom Hanks"], ["Meg Ryan"]], Star()).edges)
        2
    """

    def solve(self, problem: Problem) -> Sequence[Solution]:
        """Connect the groups.

        Args:
            problem: The graph and the groups.

        Returns:
            Up to `problem.top_k` trees, best first.
        """
        ...


def require_one_tree(problem: Problem, solver: str) -> None:
    """For a solver that cannot rank several trees."""
    if problem.top_k != 1:
        raise KGRetrieverError(
            f"The {solver!r} solver finds one tree, not the top {problem.top_k}. "
            "Use solver='exact', 'dpbf' or 'banks' for several."
        )
