"""GCTKG+: split the star where groups lie the same way, and give each part a centre of its own.

Algorithm 5 of Xie, Shi, Zhang and Yi, "GCTKG: Group Center for Keyword Search over Knowledge
Graphs". A part keeps its whole groups, where the paper keeps only the member of each that is
nearest the first centre: that needs no further rows for the members, and is never a costlier star.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from kg_retriever.errors import require_count
from kg_retriever.solvers.common.centres import find_centre
from kg_retriever.solvers.common.paths import ROUNDING, Edge, alone, path_to_group
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.support.jit import kernel

_ROUNDS = 20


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

    exact_distances_up_to = 4  # groups; see `needs_exact_distances`

    rounds: int = _ROUNDS

    def __post_init__(self) -> None:
        require_count("rounds", self.rounds, least=0)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "gctkg+")
        view = GraphView(problem, few=3)
        return [
            view.finish(min(map(view.clean, star_candidates(view, self.rounds)), key=view.cost))
        ]


def star_candidates(view: GraphView, rounds: int = _ROUNDS) -> list[list[Edge]]:
    """The edges of the star and, if it splits, of the split star.

    The star can still be the cheaper, once the edges that its paths share are counted once.
    """
    rows, all_groups = view.rows, list(range(len(view.groups)))
    star = [view.paths_to_groups(view.centre, [group]) for group in all_groups]
    edges: list[Edge] = []
    waiting = [(0.0, view.centre, all_groups)]  # the costliest part first
    splits = 0
    while waiting:
        _, centre, chosen = heappop(waiting)
        can_split = splits < rounds and len(chosen) > 1 and len(all_groups) > 3
        parts = _split(view, centre, chosen) if can_split else []
        staying = [] if parts else chosen
        if parts:
            splits += 1
            source = alone(centre)
            parent = view.distances.rows([source])
        for part in parts:
            if len(part) > 1:
                child, totals = find_centre(np.concatenate((rows.take(part, axis=0), parent)))
                if totals.item(child) < totals.item(centre) * (1 - ROUNDING):
                    edges += pairwise(path_to_group(view.adjacency, parent[0], source, child))
                    heappush(waiting, (parent.item(child) - totals.item(child), child, part))
                    continue
            staying += part
        for group in staying:
            edges += star[group] if centre == view.centre else view.paths_to_groups(centre, [group])
    whole_star = [edge for path in star for edge in path]
    return [whole_star, edges] if splits else [whole_star]


def _split(view: GraphView, centre: int, chosen: list[int]) -> list[list[int]]:
    """The groups that are nearer the best neighbour, and the rest. Empty if no split saves cost."""
    neighbour = _best_neighbour(*view.adjacency[:3], view.rows, np.array(chosen, np.int64), centre)
    if neighbour < 0:
        return []
    there, here = view.rows[:, neighbour].tolist(), view.rows[:, centre].tolist()
    nearer = {group: there[group] < here[group] * (1 - ROUNDING) for group in chosen}
    return [[group for group in chosen if nearer[group] == side] for side in (True, False)]


@kernel
def _best_neighbour(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    rows: np.ndarray,
    chosen: np.ndarray,
    centre: int,
) -> int:
    start, stop = offsets[centre], offsets[centre + 1]
    savings = np.empty(stop - start, np.float64)
    for i in range(len(savings)):
        savings[i] = -costs[start + i]
    noise, others = 0.0, neighbours[start:stop]
    for group in chosen:
        row, here = rows[group], np.float64(rows[group, centre])
        noise += here * ROUNDING
        for i in range(len(savings)):
            saving = here - row[np.uint32(others[i])]
            savings[i] += saving if saving > 0 else 0.0
    best, most = -1, 0.0
    for i in range(len(savings)):
        if savings[i] > most + noise:
            best, most = neighbours[start + i], savings[i]
    return best
