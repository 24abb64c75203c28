"""One member of each group, near the start and each other: problem 11 of the survey."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.options import require_number
from kg_retriever.solvers.paths import ROUNDING, alone

_EXTRA_CANDIDATES = 30  # tried beyond those that the guarantee needs
_APPROXIMATE = "It is within twice the least cost, and not proven the least."


def collective(
    index: KGIndex, start: str, groups: Sequence[Sequence[str]], balance: float
) -> list[Result]:
    """Choose one member of each group, near `start` and near each other.

    The cost is balance × the greatest distance from the start + (1 - balance) × the greatest
    distance between two members. It is within twice the least.

    Args:
        index: The graph, with its edge costs.
        start: An entity's id.
        groups: Lists of entity ids.
        balance: From 0 (only their nearness to each other counts) to 1 (only that to the start).

    Returns:
        One result, in the order of the groups, with shortest paths from the start and between each
            two. Its score is the cost.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> collective(index, "Jaws", [["Tom Hanks"], ["Meg Ryan"]], 0.5)[0].entities
        ['Tom Hanks', 'Meg Ryan']
    """
    graph, balance = KeywordGraph(index), require_number("balance", balance, 1)
    source, sets = graph.vertex(start), graph.groups(groups)
    reach, members = graph.row(alone(source)), np.unique(np.concatenate(sets))
    if (least := max(reach[group].min() for group in sets)) == np.inf:
        return []
    # Try each member as the one farthest from the start, with its nearest member of every group.
    # For the right guess, that set's diameter is at most twice the optimum's.
    farthest = members[(reach[members] >= least * (1 - ROUNDING)) & np.isfinite(reach[members])]
    widths = np.max([graph.row(group)[farthest] for group in sets], axis=0)
    bounds = balance * reach[farthest] + (1 - balance) * widths
    best, chosen = np.inf, list[int]()
    for turn, i in enumerate(k_smallest(bounds, len(bounds))):
        if bounds[i] * (1 if turn < _EXTRA_CANDIDATES else 2) >= best:
            break
        near = members[reach[members] <= reach[farthest[i]] * (1 + ROUNDING)]
        distances = graph.between(farthest[i : i + 1], near)[0]
        nearest = [np.where(np.isin(near, group), distances, np.inf).argmin() for group in sets]
        choice = near[nearest]
        far = balance * reach[choice].max()
        if far + (1 - balance) * distances[near.searchsorted(choice)].max() >= best:
            continue
        if (cost := far + (1 - balance) * graph.between(choice[:-1], choice).max(initial=0)) < best:
            best, chosen = cost, choice.tolist()
    paths = graph.paths(source, chosen) + graph.paths_among(chosen)
    caveat = _APPROXIMATE if best > bounds.min() * (1 + ROUNDING) else ""
    title = "One member of each group, near the start and each other"
    return [graph.result(title, chosen, paths, best, caveat)]
