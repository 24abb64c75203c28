"""Members that are near the start and far from each other: problem 10 of the survey."""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest, result_count
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.options import require_number
from kg_retriever.solvers.paths import ROUNDING, alone

_MOST_CELLS_TRIED = 2_000_000
_MOST_SWAPS = 100
_APPROXIMATE = "There are too many choices to try all: this scores at least half of the best."


def diversified(
    index: KGIndex, start: str, group: Sequence[str], k: int, radius: float, balance: float
) -> list[Result]:
    """Choose `k` members within `radius` of `start` that are near it, and far from each other.

    The score is balance × Rel + (1 - balance) × Div. Rel is the mean of 1 - distance / radius, and
    Div the mean distance between two members over twice the radius. An infinite radius counts as
    the farthest member's distance. With few choices the score is the highest; otherwise it is at
    least half of that, and the result says so.

    Args:
        index: The graph, with its edge costs.
        start: An entity's id.
        group: Entity ids.
        k: How many to choose. If fewer are within the radius, all of them are.
        radius: The greatest distance, in the index's costs.
        balance: From 0 (diversity alone) to 1 (nearness alone).

    Returns:
        One result, with its members nearest first and a shortest path to each.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> diversified(index, "Jaws", ["Tom Hanks", "Meg Ryan"], 1, 50, 0.5)[0].entities
        ['Tom Hanks']
    """
    graph, k = KeywordGraph(index), result_count(k)
    source, (members,) = graph.vertex(start), graph.groups([group])
    radius = require_number("radius", radius, np.inf)
    balance = require_number("balance", balance, 1)
    distances = graph.between(alone(source), members, radius)[0]
    if not len(near := k_smallest(distances, len(members))):
        return []
    members, distances, k = members[near], distances[near], min(k, len(near))
    scale = (radius if radius < np.inf else distances.max()) or 1
    nearness = balance * (1 - distances / scale)
    indexes, score, caveat = [0], nearness[0], ""
    if k > 1:
        # The score is the mean of these over the pairs. They obey the triangle inequality.
        pairs = (1 - balance) * graph.between(members, members, 2 * radius) / (2 * scale)
        pairs += (nearness[:, None] + nearness) / 2
        np.fill_diagonal(pairs, 0)
        if comb(len(members), k) * k * k <= _MOST_CELLS_TRIED:
            indexes = _best_of_all(pairs, k)
        else:
            indexes, caveat = _swapped(pairs, _by_pairs(graph, pairs, k)), _APPROXIMATE
        score = pairs[np.ix_(indexes, indexes)].sum() / (k * (k - 1))
    chosen = members[sorted(indexes)].tolist()
    title = "Members that are near, and far from each other"
    return [graph.result(title, chosen, graph.paths(source, chosen), score, caveat)]


def _best_of_all(pairs: np.ndarray, k: int) -> list[int]:
    choices = np.array(list(combinations(range(len(pairs)), k)))
    totals = pairs[choices[:, :, None], choices[:, None, :]].sum(axis=(1, 2))
    return list(choices[k_smallest(-totals, 1)[0]].tolist())


def _by_pairs(graph: KeywordGraph, pairs: np.ndarray, k: int) -> list[int]:
    """Hassin, Rubinstein and Tamir's greedy choice of the best pair that is left."""
    graph.spend(pairs.size * k / 4)
    left, chosen = pairs.copy(), list[int]()
    np.fill_diagonal(left, -1)
    for _ in range(k // 2):
        chosen += divmod(int(left.argmax()), len(left))
        left[chosen[-2:]] = left[:, chosen[-2:]] = -1
    gains = pairs[chosen].sum(axis=0)
    gains[chosen] = -1
    return chosen + [int(gains.argmax())] * (k % 2)


def _swapped(pairs: np.ndarray, chosen: list[int]) -> list[int]:
    for _ in range(_MOST_SWAPS):
        totals = pairs[chosen].sum(axis=0)
        gains = totals - pairs[chosen] - totals[chosen, None]
        gains[:, chosen] = 0
        if gains.max() <= ROUNDING:
            break
        i, other = divmod(int(gains.argmax()), len(pairs))
        chosen[i] = other
    return chosen
