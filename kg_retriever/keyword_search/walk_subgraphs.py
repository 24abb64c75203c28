"""Members that a random walk ties strongly: problem 8 of the survey."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, starmap

import numpy as np
from scipy import sparse

from kg_retriever.distances.survey import survey
from kg_retriever.index.connect import connect_groups
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import (
    MOST_CELLS,
    KeywordGraph,
    k_smallest,
    result_count,
)
from kg_retriever.keyword_search.result import Result

RESTART = 0.15
_STEPS = 32  # of Chebyshev's iteration, which leave an error under 1e-7
_NOISE = 1e-9


def walk_subgraphs(index: KGIndex, groups: Sequence[Sequence[str]], k: int) -> list[Result]:
    """Choose one member of each group by random walks with restart: Bryson and others' heuristic.

    Each member of the smallest group starts a candidate. From each further group, smallest first,
    it takes the member that a walk from those chosen so far visits most. A walk restarts with the
    chance 0.15, and takes every edge alike. Nothing bounds how far this is from the best choice.

    Args:
        index: The graph, with its edge costs.
        groups: Lists of entity ids.
        k: The most results.

    Returns:
        Members in the order of the groups, joined by a cheap tree. The score is the sum, over each
            two, of the mean share of time that a walk from one spends at the other.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> walk_subgraphs(index, [["Tom Hanks"], ["Meg Ryan"]], 1)[0].entities
        ['Tom Hanks', 'Meg Ryan']
    """
    graph, k = KeywordGraph(index), result_count(k)
    sets = graph.groups(groups)
    order = sorted(range(len(sets)), key=lambda i: len(sets[i]))
    parts, seeds = survey(graph.adjacency).components, sets[order[0]]
    for group in sets:
        seeds = seeds[np.isin(parts[seeds], parts[group])]
    walks = _Walks(graph, np.unique(np.concatenate(sets)))
    grown = [[seed] for seed in seeds.tolist()]
    for group in (sets[i] for i in order[1:]):
        walks.run({chosen[-1] for chosen in grown})
        for chosen in grown:
            reachable = group[parts[group] == parts[chosen[0]]]
            chosen.append(_next_member(graph, walks, chosen, reachable))
    affinities = [sum(starmap(walks.affinity, combinations(each, 2))) for each in grown]
    scores = np.array(affinities, float)
    results = []
    for i in k_smallest(-scores, k):
        chosen = np.array(grown[i])[np.argsort(order)].tolist()
        edges = connect_groups(index, [[member] for member in chosen])[0].edge_numbers
        title = "One member of each group, strongly tied by random walks"
        results.append(graph.result(title, chosen, edges, scores[i], exact=False))
    return results


def _next_member(graph: KeywordGraph, walks: _Walks, chosen: list[int], group: np.ndarray) -> int:
    if covering := [member for member in chosen if member in group]:
        return covering[0]
    visits = np.sum([walks.visits(member, group) for member in set(chosen)], axis=0)
    if visits.max() < _NOISE:  # too far for any walk to tell
        visits = -graph.towards(chosen[0], group, 1)
    return int(group[k_smallest(-visits, 1)[0]])


class _Walks:
    """How often a walk that restarts at one member is at each of the others."""

    def __init__(self, graph: KeywordGraph, members: np.ndarray) -> None:
        offsets, neighbours = graph.adjacency[:2]
        self._graph, self._members, self._rows = graph, members, dict[int, np.ndarray]()
        self._degrees = np.maximum(np.diff(offsets), 1)
        chances, n = (1 - RESTART) / self._degrees[neighbours], graph.adjacency.n_vertices
        self._step = sparse.csr_array((chances, neighbours, offsets), (n, n))

    def run(self, sources: set[int]) -> None:
        new, n = sorted(sources - self._rows.keys()), self._step.shape[0]
        self._graph.spend(len(new) * _STEPS * (self._step.nnz + 4 * n) / 8)
        size = max(1, min(16, MOST_CELLS // (4 * n)))
        for block in (new[first : first + size] for first in range(0, len(new), size)):
            restarts = block, range(len(block))
            before, now, weight = np.zeros((n, len(block))), np.zeros((n, len(block))), 2.0
            now[restarts] = RESTART
            for _ in range(_STEPS):
                weight, later = 1 / (1 - (1 - RESTART) ** 2 * weight / 4), self._step @ now
                later[restarts] += RESTART
                before, now = now, before + weight * (later - before)
            self._rows |= dict(zip(block, now[self._members].T.clip(0), strict=True))

    def visits(self, source: int, targets: np.ndarray | int) -> np.ndarray:
        return np.asarray(self._rows[source][self._members.searchsorted(targets)])

    def affinity(self, first: int, second: int) -> float:
        """The mean of both directions. The reverse follows from the degrees, by reversibility."""
        there = float(self.visits(first, second))
        return (there + there * self._degrees[first] / self._degrees[second]) / 2
