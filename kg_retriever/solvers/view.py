"""A problem with its rows of distances, on as little of the graph as will do."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from math import ceil

import numpy as np

from kg_retriever.distances.early_stop import find_corridor
from kg_retriever.distances.machine import require_memory
from kg_retriever.distances.protocol import flatten, unreachable
from kg_retriever.distances.search import SearchDistances
from kg_retriever.distances.survey import survey
from kg_retriever.errors import KGRetrieverError
from kg_retriever.jit import kernel
from kg_retriever.solvers.cleanup import clean_tree, tree_cost
from kg_retriever.solvers.paths import ROUNDING, Edge, path_to_group
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.subgraph import Subgraph

# Stopping early pays from so many arcs. Below them, whole rows cost less or compile less.
ARCS_FOR_FEW_GROUPS = 20_000
ARCS_FOR_MANY_GROUPS = 4_000_000
_MANY_GROUPS = 16
_MOST_COST = 1e300


class View:
    """The whole graph, or the corridor between the groups where whole rows would be searched for.

    Either way it has the same group centre, with the same shortest paths. Up to `few` groups, the
    corridor is used on graphs of middling size too; `complete` says if it holds an optimal tree.
    """

    def __init__(self, problem: Problem, few: int = 4, centre_suffices: bool = True) -> None:
        self.adjacency, self.groups = problem.adjacency, problem.groups
        self.distances = problem.distances
        self.whole = survey(problem.adjacency).whole
        self.complete = True
        self._part: Subgraph | None = None
        g, arcs = len(self.groups), len(self.adjacency.neighbours)
        least_arcs = ARCS_FOR_FEW_GROUPS if g <= few else ARCS_FOR_MANY_GROUPS
        has_table = self.distances.name in ("dense", "compressed")
        if not has_table and 1 < g <= _MANY_GROUPS and arcs >= least_arcs:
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
        require_memory(16 * g * n, f"Connecting {g:,} groups among {n:,} entities", "Pass fewer.")
        self.rows = self.distances.rows(self.groups)
        self.totals = sum_rows(self.rows)
        self.centre = lowest(self.totals)
        if self.totals.item(self.centre) > _MOST_COST:
            raise KGRetrieverError("The edge costs are too large to add up. Scale them down.")

    def leg(self, start: int, group: int) -> list[Edge]:
        path = path_to_group(self.adjacency, self.rows[group], self.groups[group], start)
        return list(pairwise(path))

    def legs(self, start: int, chosen: Iterable[int]) -> list[Edge]:
        return [edge for group in chosen for edge in self.leg(start, group)]

    def star(self) -> list[Edge]:
        return self.legs(self.centre, range(len(self.groups)))

    def clean(self, edges: list[Edge]) -> Solution:
        """The tree of connected `edges`, centred on the group centre if it passes there."""
        centre = self.centre if not edges or any(self.centre in e for e in edges) else edges[0][0]
        return clean_tree(self.adjacency, self.groups, centre, edges)

    def cost(self, tree: Solution) -> float:
        return tree_cost(self.adjacency, tree)

    def gaps(self) -> np.ndarray:
        """The distance between each two groups."""
        bounds, members = flatten(self.groups)
        gaps = np.minimum.reduceat(self.rows.take(members, axis=1), bounds[:-1], axis=1)
        return gaps.astype(np.float64)

    def finish(self, tree: Solution, bound: float = 0.0) -> Solution:
        """`tree` in the graph's own numbers, given a bound that holds within this view.

        The best star is optimal for three groups, and at most g/2 times the optimum for more.
        """
        g, star = len(self.groups), self.totals.item(self.centre)
        optimal = g <= 3 or (bound == np.inf and self.complete)
        bound = self.cost(tree) if optimal else max(bound if self.complete else 0.0, 2 * star / g)
        if self.whole and not optimal:
            bound = ceil(bound * (1 - 1e-9))
        tree = Solution(tree.centre, tree.edges, float(bound), optimal)
        return tree if self._part is None else self._part.lift(tree)


def sum_rows(rows: np.ndarray, chosen: list[int] | None = None) -> np.ndarray:
    """The sum of all or the `chosen` rows, as float64, and infinite where any of them is."""
    n = rows.shape[1]
    places = np.arange(len(rows)) if chosen is None else np.array(chosen, np.int64)
    if rows.dtype.kind == "f":
        totals = np.zeros(n)
        with np.errstate(over="ignore"):
            for place in places:
                totals += rows[place]
        return totals
    # Bytes are added as small integers, four times as many at once as floats.
    sums = np.zeros(n, np.uint16 if rows.itemsize == 1 and len(places) <= 256 else np.uint64)
    totals = np.empty(n)
    _add_rows(rows, places, float(unreachable(rows.dtype)), sums, np.zeros(n, rows.dtype), totals)
    return totals


def lowest(totals: np.ndarray) -> int:
    """The first vertex of least total, whatever order a back end added the costs in."""
    first = totals.argmin()
    return int((totals[: first + 1] <= totals.item(first) * (1 + ROUNDING)).argmax())


@kernel
def _add_rows(
    rows: np.ndarray,
    chosen: np.ndarray,
    far: float,
    sums: np.ndarray,
    peaks: np.ndarray,
    totals: np.ndarray,
) -> None:
    for group in chosen:
        row = rows[group]
        for vertex in range(len(row)):
            sums[vertex] += row[vertex]
            peaks[vertex] = row[vertex] if row[vertex] > peaks[vertex] else peaks[vertex]
    for vertex in range(len(totals)):
        totals[vertex] = np.inf if peaks[vertex] == far else sums[vertex]
