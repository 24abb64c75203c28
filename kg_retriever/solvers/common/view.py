"""A problem with its groups' distances, restricted to a corridor where that saves work."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from math import ceil

import numpy as np

from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.distances.early_stop import Corridor, find_corridor
from kg_retriever.distances.machine import SMALL_BYTES, require_memory
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.search import SearchDistances
from kg_retriever.distances.survey import survey
from kg_retriever.errors import KGRetrieverError
from kg_retriever.solvers.common.centres import find_centre
from kg_retriever.solvers.common.cleanup import clean_tree, tree_cost
from kg_retriever.solvers.common.coarse_corridor import coarse_corridor
from kg_retriever.solvers.common.paths import Edge, paths_to_groups
from kg_retriever.solvers.common.star import tidy_star
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.protocol import Problem, Solution

# Early stopping is used from this many arcs. Below that, whole rows are cheaper.
ARCS_FOR_FEW_GROUPS = 20_000
ARCS_FOR_MANY_GROUPS = 4_000_000
MANY_GROUPS = 16
_MOST_COST = 1e300


class GraphView:
    """The whole graph or, where there is no exact table, the corridor between the groups.

    Both have the same group centre and the same shortest paths from it. For up to `few` groups the
    corridor is also used on medium-sized graphs. `complete` is true if the view is sure to hold an
    optimal tree. `totals` has each vertex's summed distance to the groups, and `whole` is true if
    all costs are integers.
    """

    def __init__(
        self,
        problem: Problem,
        few: int = 4,
        centre_suffices: bool = True,
        corridor: Corridor | None = None,
    ) -> None:
        self.adjacency, self.groups = problem.adjacency, problem.groups
        self.distances = problem.distances
        costs = survey(problem.adjacency)
        self.whole, self._has_free_edge = costs.whole, costs.least == 0
        self.complete = True
        self._part: Subgraph | None = None
        g, arcs = len(self.groups), len(self.adjacency.neighbours)
        least_arcs = ARCS_FOR_FEW_GROUPS if g <= few else ARCS_FOR_MANY_GROUPS
        has_table = self.distances.is_exact_table
        if corridor is None and isinstance(self.distances, CoarseDistances) and 1 < g <= 4:
            corridor = coarse_corridor(self.distances, self.groups)
        if corridor is None and not has_table and 1 < g <= MANY_GROUPS and arcs >= least_arcs:
            # Give up at a fraction of the work of whole rows, which share one pass on unit costs.
            most_work = 1000 + arcs // 8 * (1 if self.adjacency.unit else g)
            corridor = find_corridor(
                self.adjacency, self.groups, most_work, centre_suffices and g > 4
            )
        if corridor is not None:
            self._part = Subgraph.induced(self.adjacency, self.groups, corridor.vertices)
            self.adjacency, self.groups = self._part.adjacency, self._part.groups
            self.distances = SearchDistances(self.adjacency, cache_bytes=0)
            self.complete = corridor.complete

        n = self.adjacency.n_vertices
        if (size := 16 * g * n) > SMALL_BYTES:
            require_memory(size, f"Connecting {g:,} groups among {n:,} entities", "Pass fewer.")
        self.rows = self.distances.rows(self.groups)
        self.centre, self.totals = find_centre(self.rows)
        if self.totals.item(self.centre) > _MOST_COST:
            raise KGRetrieverError("The edge costs are too large to add up. Scale them down.")

    def paths_to_groups(self, start: int, chosen: Iterable[int]) -> list[Edge]:
        return paths_to_groups(self.adjacency, self.groups, self.rows, start, chosen)

    def star_tree(self) -> Solution:
        tree = None if self._has_free_edge else tidy_star(self.adjacency, self.rows, self.centre)
        return tree or self.clean(self.paths_to_groups(self.centre, range(len(self.groups))))

    def clean(self, edges: list[Edge]) -> Solution:
        """The tree of connected `edges`, centred on the group centre if it passes there."""
        centre = self.centre if not edges or self.centre in chain(*edges) else edges[0][0]
        return clean_tree(self.adjacency, self.groups, centre, edges)

    def cost(self, tree: Solution) -> float:
        return tree_cost(self.adjacency, tree)

    def gaps(self) -> np.ndarray:
        """The distance between each two groups."""
        bounds, members = flatten(self.groups)
        gaps = np.minimum.reduceat(self.rows.take(members, axis=1), bounds[:-1], axis=1)
        return gaps.astype(np.float64)

    def finish(self, tree: Solution, bound: float = 0.0) -> Solution:
        """`tree` in the whole graph's numbering, given a lower bound that holds within this view.

        The best star is optimal for three groups, and at most g/2 times the optimum for more.
        """
        g, star = len(self.groups), self.totals.item(self.centre)
        optimal = g <= 3 or (bound == np.inf and self.complete)
        bound = self.cost(tree) if optimal else max(bound if self.complete else 0.0, 2 * star / g)
        if self.whole and not optimal:
            bound = ceil(bound * (1 - 1e-9))
        tree = Solution(tree.centre, tree.edges, float(bound), optimal)
        return tree if self._part is None else self._part.lift(tree)
