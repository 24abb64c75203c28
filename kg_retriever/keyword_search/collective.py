"""One member of each group, near the start and each other: problem 11 of the survey."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.common.result import Result
from kg_retriever.keyword_search.common.space import (
    KeywordGraph,
    best_places,
    number,
)
from kg_retriever.solvers.common.paths import ROUNDING, alone

_MORE_OWNERS = 30  # tried past those that the guarantee needs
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
    space, balance = KeywordGraph(index), number("balance", balance, 1)
    source, sets = space.vertex(start), space.groups(groups)
    reach, members = space.row(alone(source)), np.unique(np.concatenate(sets))
    if (least := max(reach[group].min() for group in sets)) == np.inf:
        return []
    # A choice's farthest member owns it. The nearest to the best owner are twice as wide at most.
    owners = members[(reach[members] >= least * (1 - ROUNDING)) & np.isfinite(reach[members])]
    widths = np.max([space.row(group)[owners] for group in sets], axis=0)
    bounds = balance * reach[owners] + (1 - balance) * widths
    best, chosen = np.inf, list[int]()
    for turn, place in enumerate(best_places(bounds, len(bounds))):
        if bounds[place] * (1 if turn < _MORE_OWNERS else 2) >= best:
            break
        near = members[reach[members] <= reach[owners[place]] * (1 + ROUNDING)]
        distances = space.between(owners[place : place + 1], near)[0]
        own = np.array(
            [near[np.where(np.isin(near, group), distances, np.inf).argmin()] for group in sets]
        )
        far = balance * reach[own].max()
        if far + (1 - balance) * distances[near.searchsorted(own)].max() >= best:
            continue
        if (cost := far + (1 - balance) * space.between(own[:-1], own).max(initial=0)) < best:
            best, chosen = cost, own.tolist()
    paths = space.paths(source, chosen)
    paths += [path for at, one in enumerate(chosen) for path in space.paths(one, chosen[at + 1 :])]
    caveat = _APPROXIMATE * bool(best > bounds.min() * (1 + ROUNDING))
    title = "One member of each group, near the start and each other"
    return [space.result(title, chosen, paths, best, caveat)]
