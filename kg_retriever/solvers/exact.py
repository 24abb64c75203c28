"""The exact solver: `auto`'s tree, then a search of all that might be cheaper."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from kg_retriever.distances.machine import free_memory
from kg_retriever.errors import require_count
from kg_retriever.solvers.auto.refine import refine, settle
from kg_retriever.solvers.auto.solver import Auto, stopping_time
from kg_retriever.solvers.common.best_first import LABEL_BYTES, Budget
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.view import View
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree

_ASCENTS = 6
_STEPS_A_LABEL = 250  # merging can take long and store little, so memory bounds the steps too


@dataclass(frozen=True)
class Exact:
    """An optimal tree, by PrunedDP++'s A* over subsets of groups, with bounds from dual ascent.

    The time can double with each group. Past a limit, the best tree so far is returned with its
    bound, and `optimal` false.

    Args:
        memory_limit: Bytes for the search.
        deadline: Seconds for it.

    Raises:
        KGRetrieverError: For an option out of its range.
    """

    memory_limit: int = 2**30
    deadline: float | None = None

    def __post_init__(self) -> None:
        require_count("memory_limit", self.memory_limit)
        stopping_time(self.deadline)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "exact")
        if len(problem.groups) <= 4:
            return Auto().solve(problem)
        stop_at = stopping_time(self.deadline)
        view = View(problem, centre_suffices=False)
        tree, bound = refine(view, 1.0, stop_at)
        n, arcs = view.adjacency.n_vertices, len(view.adjacency.neighbours)
        ascent_bytes = 32 * (len(view.groups) * n + arcs)
        labels = (min(self.memory_limit, free_memory()) - ascent_bytes) // LABEL_BYTES
        if bound < inf and labels > 0:
            budget = Budget(_ASCENTS, labels * _STEPS_A_LABEL, min(labels, 2**30), stop_at)
            everything = Subgraph.entire(view.adjacency, view.groups)
            tree, proven = settle(view, everything, tree, budget)
            bound = max(bound, proven)
        return [view.finish(tree, bound)]
