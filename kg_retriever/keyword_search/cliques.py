"""One member of each group, all near each other: problem 7 of the survey."""

from collections.abc import Sequence
from heapq import heappush, heappushpop

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import (
    KeywordGraph,
    SearchTooLarge,
    k_smallest,
    result_count,
)
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.options import require_number
from kg_retriever.solvers.paths import ROUNDING, path_to_group

_MOST_BRANCHES = 200_000
_MOST_GROUPS = 50
_APPROXIMATE = "Past the limit of work, so approximate: the first is within twice the least weight."

Clique = tuple[float, tuple[int, ...]]  # its weight and its members


def cliques(index: KGIndex, groups: Sequence[Sequence[str]], radius: float, k: int) -> list[Result]:
    """Find the `k` lightest choices of one member a group, each two within `radius`.

    The weight is the sum of the distances between each two. It is exact by branch and bound. Past
    200,000 branches or the limit of work it is Kargar and An's 2-approximation, and each result
    says so. If that finds no good enough choice within the radius, the query is refused.

    Args:
        index: The graph, with its edge costs.
        groups: Lists of entity ids.
        radius: The greatest distance, in the index's costs.
        k: The most results.

    Returns:
        Members in the order of the groups, with a shortest path between each two. The score is the
            weight.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> cliques(index, [["Tom Hanks"], ["Meg Ryan"]], 20, 1)[0].entities
        ['Tom Hanks', 'Meg Ryan']
    """
    graph, k = KeywordGraph(index), result_count(k)
    sets, radius = graph.groups(groups), require_number("radius", radius, np.inf)
    if len(sets) > _MOST_GROUPS:
        raise KGRetrieverError(f"cliques takes at most {_MOST_GROUPS} groups.")
    rows = [graph.row(group, radius) for group in sets]
    stars = np.sum(rows, axis=0)
    near = [group[np.isfinite(stars[group])] for group in sets]
    if not all(map(len, near)):
        return []
    best: list[Clique] = []  # a heap of negated weights
    caveat = ""
    try:
        _branch_and_bound(graph, near, radius, k, best)
        found = sorted((-weight, members) for weight, members in best)
    except SearchTooLarge:
        graph.work = 0
        known = [(-weight, members) for weight, members in best]
        found, caveat = _approximate(graph, sets, rows, radius, k, known), _APPROXIMATE
    results = []
    for weight, members in found:
        title = f"One member of each group, {weight:g} in all from each other"
        results.append(graph.result(title, members, graph.paths_among(members), weight, caveat))
    return results


def _branch_and_bound(
    graph: KeywordGraph, sets: list[np.ndarray], radius: float, k: int, best: list[Clique]
) -> None:
    order = sorted(range(len(sets)), key=lambda i: len(sets[i]))
    members = np.concatenate([sets[i] for i in order])
    starts = np.cumsum([0, *(len(sets[i]) for i in order)])
    distances = graph.between(members[: starts[-2]], members, radius)
    # For each member, the least that its pairs with later groups can add.
    ahead, branches = np.zeros(len(members)), iter(range(_MOST_BRANCHES))
    for level in range(1, len(sets)):
        first, stop = starts[level : level + 2]
        ahead[:first] += distances[:first, first:stop].min(axis=1)

    def extend(chosen: list[int], weight: float, added: np.ndarray) -> None:
        if next(branches, None) is None:
            raise SearchTooLarge
        graph.spend(len(members))
        level, bounds = len(chosen), added + ahead
        rest = np.minimum.reduceat(bounds, starts[:-1])[level + 1 :].sum()
        level_bounds = bounds[starts[level] : starts[level + 1]]
        for i in (starts[level] + np.argsort(level_bounds, kind="stable")).tolist():
            if weight + bounds[i] + rest >= (-best[0][0] if len(best) == k else np.inf):
                return
            if level + 1 < len(sets):
                extend([*chosen, i], weight + added[i], added + distances[i])
            else:
                clique = tuple(members[[*chosen, i]][np.argsort(order)].tolist())
                (heappushpop if len(best) == k else heappush)(best, (-weight - added[i], clique))

    extend([], 0.0, np.zeros(len(members)))


def _approximate(
    graph: KeywordGraph,
    sets: list[np.ndarray],
    rows: list[np.ndarray],
    radius: float,
    k: int,
    known: list[Clique],
) -> list[Clique]:
    """Kargar and An's method: each of the best centres, with its nearest member of each group."""
    members = np.unique(np.concatenate(sets))
    stars, weights = np.sum(rows, axis=0)[members], {choice: weight for weight, choice in known}
    too_wide = np.inf  # the least weight of a choice that exceeds the radius
    for centre in members[k_smallest(stars, 2 * k)].tolist():
        pairs = zip(rows, sets, strict=True)
        choice = tuple(path_to_group(graph.adjacency, *pair, centre)[-1] for pair in pairs)
        apart = graph.between(np.array(choice), np.array(choice))
        if apart.max() <= radius * (1 + ROUNDING):
            weights[choice] = apart.sum() / 2
        else:
            too_wide = min(too_wide, apart.sum() / 2)
    # No clique weighs less than half the groups times the best star.
    if min(weights.values(), default=np.inf) > max(too_wide, len(sets) * stars.min()):
        raise SearchTooLarge  # only a choice that exceeds the radius is within the guarantee
    return sorted((weight, choice) for choice, weight in weights.items())[:k]
