"""A problem with its groups' distances, restricted to a corridor where that saves work."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from math import ceil

import numpy as np

from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.distances.dijkstra import spread
from kg_retriever.distances.early_stop import Corridor, find_corridor
from kg_retriever.distances.machine import SMALL_BYTES, require_memory
from kg_retriever.distances.protocol import as_floats, flatten
from kg_retriever.distances.survey import survey
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import Edge, find_centre, path_to_group, star_edges, walk_down_each
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.subgraph import induced
from kg_retriever.solvers.trees import clean_tree, tree_cost
from kg_retriever.support.jit import kernel

# Early stopping is used from this many arcs. Below that, whole rows are cheaper.
ARCS_FOR_FEW_GROUPS = 20_000
ARCS_FOR_MANY_GROUPS = 4_000_000
MANY_GROUPS = 16
PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))  # the ways to split four groups in two pairs
_MOST_COST = 1e300


class GraphView:
    """The whole graph or, where there is no exact table, the corridor between the groups.

    Both have the same group centre and the same shortest paths from it. `complete` is true if the
    view is sure to hold an optimal tree. `totals` has each vertex's summed distance to the groups,
    and `whole` is true if all costs are integers.
    """

    def __init__(self, problem: Problem, corridor: Corridor | None = None) -> None:
        self.whole, self.complete, self._part = survey(problem.adjacency).whole, True, None
        if corridor is not None:
            self._part = induced(problem.adjacency, problem.groups, corridor.vertices)
            problem, self.complete = self._part.problem(), corridor.complete
        self.adjacency, self.groups = problem.adjacency, problem.groups
        self.distances = problem.distances
        g, n = len(self.groups), self.adjacency.n_vertices
        if (size := 16 * g * n) > SMALL_BYTES:
            require_memory(size, f"Connecting {g:,} groups among {n:,} entities", "Pass fewer.")
        self.rows = self.distances.rows(self.groups)
        self.centre, self.totals = find_centre(self.rows)
        if self.totals.item(self.centre) > _MOST_COST:
            raise KGRetrieverError("The edge costs are too large to add up. Scale them down.")

    def columns(self, vertices: Sequence[int] | np.ndarray) -> np.ndarray:
        """The distances from each group to `vertices`."""
        return as_floats(self.rows[:, vertices])

    def path(self, group: int, start: int) -> list[int]:
        return path_to_group(self.adjacency, self.rows[group], self.groups[group], start)

    def paths_to_groups(self, start: int, chosen: Iterable[int]) -> list[Edge]:
        """The edges of a shortest path from `start` to each chosen group."""
        if self.adjacency.unit:  # there is no plateau to cross, so one kernel finds them all
            return walk_down_each(self.adjacency, self.rows, start, np.fromiter(chosen, np.int64))
        return [edge for group in chosen for edge in pairwise(self.path(group, start))]

    def star_tree(self) -> Solution:
        return self.clean(self.paths_to_groups(self.centre, range(len(self.groups))))

    def optimal_star(self) -> Solution:
        """`star_tree` where no tree costs less than its paths do together. On unit costs they then
        share no edge and end in no useless leaf, so there is nothing to clean."""
        if not self.adjacency.unit:
            return self.star_tree()
        return Solution(self.centre, star_edges(self.adjacency, self.rows, self.centre))

    def clean(self, edges: list[Edge]) -> Solution:
        """The tree of connected `edges`, centred on the group centre if it passes there."""
        centre = self.centre if not edges or self.centre in chain(*edges) else edges[0][0]
        return clean_tree(self.adjacency, self.groups, centre, edges)

    def cheapest(self, candidates: Iterable[list[Edge]]) -> Solution:
        return min(map(self.clean, candidates), key=self.cost)

    def cost(self, tree: Solution) -> float:
        return tree_cost(self.adjacency, tree)

    def gaps(self) -> np.ndarray:
        return gaps_between(self.rows, *flatten(self.groups))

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


def view_of(problem: Problem, few: int = 4, centre_suffices: bool = True) -> GraphView:
    """With a corridor if that saves work, as it does for `few` groups on medium-sized graphs."""
    adjacency, groups, corridor = problem.adjacency, problem.groups, None
    g, arcs = len(groups), len(adjacency.neighbours)
    is_large = arcs >= (ARCS_FOR_FEW_GROUPS if g <= few else ARCS_FOR_MANY_GROUPS)
    if isinstance(problem.distances, CoarseDistances) and 1 < g <= 4:
        corridor = _coarse_corridor(problem.distances, groups)
    elif is_large and not problem.distances.is_exact_table and 1 < g <= MANY_GROUPS:
        # Give up at a fraction of the work of whole rows, which share one pass on unit costs.
        most_work = 1000 + arcs // 8 * (1 if adjacency.unit else g)
        corridor = find_corridor(adjacency, groups, most_work, centre_suffices and g > 4)
    return GraphView(problem, corridor)


def _coarse_corridor(coarse: CoarseDistances, groups: Sequence[np.ndarray]) -> Corridor:
    """The centres and paths to the groups that are optimal to within the table's rounding error."""
    rows = coarse.table.rows(groups)
    centre, totals = find_centre(rows)
    star = totals.item(centre) * coarse.error
    starts = [np.flatnonzero(totals <= star)]
    if len(groups) == 4:
        least_gaps = least_paired_gaps(rows, *flatten(groups))
        # As in `auto` for four groups, the path between the two branch vertices can use only these.
        between = np.flatnonzero(totals <= 2 * star - least_gaps)
        part = induced(coarse.adjacency, (), between).adjacency
        near, through = rows[:, between].astype(np.float64), np.full(len(between), np.inf)
        for a, b, c, d in PAIRINGS:
            one, other = near[a] + near[b], near[c] + near[d]
            for fork in (one, other):
                spread(*part[:3], fork)
            np.minimum(through, one + other, out=through)
        starts.append(between[through <= through.min() * coarse.error])
    marks = _descend(coarse.adjacency, rows, np.unique(np.concatenate(starts)), coarse.error)
    return Corridor(np.flatnonzero(marks).astype(np.int32), True, 0)


@kernel
def _descend(
    adjacency: Adjacency, rows: np.ndarray, starts: np.ndarray, error: float
) -> np.ndarray:
    """Bit i of a vertex's mark is set if it may lie on a shortest path from a start to group i."""
    offsets, neighbours, costs, _ = adjacency
    marks = np.zeros(len(offsets) - 1, np.uint8)
    for group, row in enumerate(rows):
        bit, stack = np.uint8(1 << group), list(starts)
        while stack:
            vertex = stack.pop()
            if marks[vertex] & bit:
                continue
            marks[vertex] |= bit
            most = row[vertex] * error
            for slot in range(offsets[vertex], offsets[vertex + 1] if most else 0):
                if costs[slot] + row[neighbours[slot]] <= most:
                    stack.append(neighbours[slot])
    return marks


@kernel
def least_paired_gaps(rows: np.ndarray, bounds: np.ndarray, members: np.ndarray) -> float:
    """The least sum of the two gaps, over the ways to split four groups in two pairs."""
    gaps = gaps_between(rows, bounds, members)
    return min(gaps[0, 1] + gaps[2, 3], gaps[0, 2] + gaps[1, 3], gaps[0, 3] + gaps[1, 2])


@kernel
def gaps_between(rows: np.ndarray, bounds: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The distance between each two groups."""
    gaps = np.full((len(rows), len(rows)), np.inf)
    for first, row in enumerate(rows):
        for second in range(len(rows)):
            for member in members[bounds[second] : bounds[second + 1]]:
                gaps[first, second] = min(gaps[first, second], row[member])
    return gaps
