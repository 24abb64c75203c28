"""One member of each group around a centre: problem 6 of the survey."""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest, result_count
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.options import require_number
from kg_retriever.solvers.paths import ROUNDING

_FIRST_CENTRES = 256


def communities(
    index: KGIndex, groups: Sequence[Sequence[str]], radius: float, k: int
) -> list[Result]:
    """Find the `k` cheapest cores, exactly.

    A core is one member of each group, all within `radius` of some centre. Its cost is the least
    sum of their distances to such a centre.

    Args:
        index: The graph, with its edge costs.
        groups: Lists of entity ids.
        radius: The greatest distance, in the index's costs.
        k: The most results.

    Returns:
        One result a core, in the order of the groups, with shortest paths from its best centre. Its
            score is the cost.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> communities(index, [["Tom Hanks"], ["Meg Ryan"]], 10, 1)[0].entities
        ['Tom Hanks', 'Meg Ryan']
    """
    graph, k = KeywordGraph(index), result_count(k)
    sets, radius = graph.groups(groups), require_number("radius", radius, np.inf)
    centres, totals = graph.centres(sets, radius)
    order = np.array(k_smallest(totals, len(totals)), np.int64)
    # No core costs less at a centre than its total, so the best few centres mostly suffice.
    size = max(_FIRST_CENTRES, k)
    while True:
        near = centres[order[:size]]
        cores = _best_cores(graph, graph.from_members(sets, near, radius), k)
        last = cores[-1][0] if len(cores) == k else np.inf
        if size >= len(order) or last <= totals[order[size]] * (1 + ROUNDING):
            break
        size = max(size + 1, int((totals <= last).sum()))
    results = []
    for cost, centre, indexes in cores:
        core = [group.item(i) for group, i in zip(sets, indexes, strict=True)]
        title = f"One member of each group, {cost:g} in all from a centre"
        paths = graph.paths(near.item(centre), core, radius)
        results.append(graph.result(title, core, paths, cost))
    return results


def _best_cores(
    graph: KeywordGraph, distances: list[np.ndarray], k: int
) -> list[tuple[float, int, list[int]]]:
    """By Lawler's partitioning: each core's cost, its centre, and its index in each group."""
    waiting: list[tuple[float, int, int, list[np.ndarray], list[np.ndarray]]] = []
    turns, found = count(), list[tuple[float, int, list[int]]]()

    def add(allowed: list[np.ndarray], least: list[np.ndarray]) -> None:
        totals = np.sum(least, axis=0)
        if len(totals) and np.isfinite(cost := totals.min()):
            heappush(waiting, (cost, next(turns), int(totals.argmin()), allowed, least))

    add([np.arange(len(rows)) for rows in distances], [rows.min(axis=0) for rows in distances])
    while waiting and len(found) < k:
        cost, _, centre, allowed, least = heappop(waiting)
        core = [rows.item(distances[i][rows, centre].argmin()) for i, rows in enumerate(allowed)]
        found.append((cost, centre, core))
        for group, (matrix, member) in enumerate(zip(distances, core, strict=True)):
            graph.spend(matrix.size)
            rest = allowed[group][allowed[group] != member]
            allowed[group], least[group] = rest, matrix[rest].min(axis=0, initial=np.inf)
            add(list(allowed), list(least))
            allowed[group], least[group] = np.array([member]), matrix[member]
    return found
