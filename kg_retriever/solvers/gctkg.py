"""GCTKG and GCTKG+: shortest paths from one or several centres to the groups.

Xie, Shi, Zhang and Yi, "GCTKG: Group Center for Keyword Search over Knowledge Graphs". GCTKG+ is
their algorithm 5. There a part keeps only the member of each group that is nearest the first
centre. Here it keeps whole groups, which needs no further rows and is never a costlier star.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from kg_retriever.errors import require_count
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import ROUNDING, Edge, alone, find_centre, path_to_group
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.view import GraphView, view_of
from kg_retriever.support.jit import local_kernel

_ROUNDS = 20


class GCTKG:
    """A star from the vertex whose distances to the g groups have the least sum.

    Optimal up to three groups, and at most g/2 times the optimum beyond. It takes g rows of
    distances and O(gn) further work.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, GCTKG()).edges)
        5
    """

    exact_distances_up_to = 4  # groups; see `run_solver`

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "gctkg")
        view = view_of(problem)
        return [view.finish(view.star_tree())]


@dataclass(frozen=True)
class GCTKGPlus:
    """GCTKG's star, split at further centres. It is never costlier.

    Args:
        rounds: The most splits. Each takes a row of distances and O(gn) work.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, GCTKGPlus(rounds=5)).edges)
        5
    """

    exact_distances_up_to = 4  # groups; see `run_solver`

    rounds: int = _ROUNDS

    def __post_init__(self) -> None:
        require_count("rounds", self.rounds, least=0)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "gctkg+")
        view = view_of(problem, few=3)
        return [view.finish(view.cheapest(star_candidates(view, self.rounds)))]


def star_candidates(view: GraphView, rounds: int = _ROUNDS) -> list[list[Edge]]:
    """The edges of the star and, if it splits, of the split star.

    The star can still be the cheaper, once the edges that its paths share are counted once.
    """
    adjacency, rows, everything = view.adjacency, view.rows, list(range(len(view.groups)))
    star = view.paths_to_groups(view.centre, everything)
    edges: list[Edge] = []
    waiting, splits = [(0.0, view.centre, everything)], 0  # the costliest part first
    while waiting:
        _, centre, chosen = heappop(waiting)
        nearer = []
        if splits < rounds and len(everything) > 3:
            nearer = _nearer_groups(adjacency, rows, np.fromiter(chosen, np.int64), centre)
        if nearer:
            splits, source = splits + 1, alone(centre)
            parent = view.distances.rows([source])
            for part in (nearer, [group for group in chosen if group not in nearer]):
                if len(part) < 2:
                    continue
                child, totals = find_centre(np.concatenate((rows.take(part, axis=0), parent)))
                if totals.item(child) < totals.item(centre) * (1 - ROUNDING):
                    edges += pairwise(path_to_group(adjacency, parent[0], source, child))
                    heappush(waiting, (parent.item(child) - totals.item(child), child, part))
                    chosen = [group for group in chosen if group not in part]
        if not splits:
            return [star]
        edges += view.paths_to_groups(centre, chosen)
    return [star, edges]


@local_kernel
def _nearer_groups(
    adjacency: Adjacency, rows: np.ndarray, chosen: np.ndarray, centre: int
) -> list[int]:
    """The chosen groups that are nearer the neighbour whose edge they save most by sharing.
    Empty if no edge saves more than it costs."""
    start, stop = adjacency.offsets[centre], adjacency.offsets[centre + 1]
    others, noise = adjacency.neighbours[start:stop], 0.0
    savings = np.zeros(0 if adjacency.unit else len(others))
    n_nearer = np.zeros(rows.shape[1] if adjacency.unit else 0, np.uint16)
    for group in chosen:
        row, here = rows[group], rows[group, centre]
        noise += here * ROUNDING
        if adjacency.unit:  # comparing a whole row is quicker than picking out a hub's neighbours
            for vertex in range(len(row)):
                n_nearer[vertex] += row[vertex] < here
        else:
            for i, other in enumerate(others):
                savings[i] += max(np.float64(here) - row[np.uint32(other)], 0.0)
    best, most, most_nearer = centre, 0.0, 1
    if adjacency.unit:
        for other in others:
            if n_nearer[np.uint32(other)] > most_nearer:
                best, most_nearer = other, n_nearer[np.uint32(other)]
    for i in range(len(savings)):
        if savings[i] - adjacency.costs[start + i] > most + noise:
            best, most = others[i], savings[i] - adjacency.costs[start + i]
    return [int(i) for i in chosen if rows[i, best] < rows[i, centre] * (1 - ROUNDING)]
