"""The exact solver: `auto`'s tree, then a search of all that might be cheaper."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from kg_retriever.distances.machine import free_memory
from kg_retriever.errors import require_count
from kg_retriever.solvers.auto.refine import refine, solve_exactly
from kg_retriever.solvers.auto.solver import Auto, stopping_time
from kg_retriever.solvers.best_first import LABEL_BYTES, Budget
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.ranked import cheapest_trees
from kg_retriever.solvers.subgraph import whole_graph
from kg_retriever.solvers.view import view_of

_ASCENTS = 6
_STEPS_A_LABEL = 250  # merges take time but no memory, so the steps need their own limit


@dataclass(frozen=True)
class Exact:
    """An optimal tree, by PrunedDP++'s A* over subsets of groups, with bounds from dual ascent.

    The time can double with each group. Past a limit, the best tree so far is returned with its
    bound, and `optimal` false.

    Asked for several trees, it gives the true cheapest that have no useless leaf, by Lawler's
    partitioning. That takes a table of 2^g rows, and past a limit it is refused.

    Args:
        memory_limit: Bytes for the search.
        deadline: Seconds for it.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, Exact(deadline=5)).edges)
        5
    """

    memory_limit: int = 2**30
    deadline: float | None = None

    def __post_init__(self) -> None:
        require_count("memory_limit", self.memory_limit)
        stopping_time(self.deadline)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        if len(problem.groups) <= 4 and problem.top_k == 1:
            return Auto().solve(problem)
        stop_at, memory = stopping_time(self.deadline), min(self.memory_limit, free_memory())
        if problem.top_k > 1:
            return cheapest_trees(problem, memory, stop_at)
        view = view_of(problem, centre_suffices=False)
        tree, bound = refine(view, 1.0, stop_at)
        n, arcs = view.adjacency.n_vertices, len(view.adjacency.neighbours)
        ascent_bytes = 32 * (len(view.groups) * n + arcs)
        labels = (memory - ascent_bytes) // LABEL_BYTES
        if bound < inf and labels > 0:
            budget = Budget(_ASCENTS, labels * _STEPS_A_LABEL, min(labels, 2**30), stop_at)
            everything = whole_graph(view.adjacency, view.groups)
            tree, proven = solve_exactly(view, everything, tree, budget)
            bound = max(bound, proven)
        return [view.finish(tree, bound)]
