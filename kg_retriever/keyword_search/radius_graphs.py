"""All the members around one centre: problem 5 of the survey."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest, result_count
from kg_retriever.keyword_search.result import Result
from kg_retriever.solvers.options import require_number


def radius_graphs(
    index: KGIndex, groups: Sequence[Sequence[str]], radius: float, k: int
) -> list[Result]:
    """Find subgraphs that hold all the members within `radius` of one centre.

    Each has a member of every group. The survey gives no formula for relevance. Ours is, summed
    over the groups, the mean over a group's members of 1 / (1 + distance from the centre), with 0
    for those past the radius. A result whose members are all in a better one is left out.

    Args:
        index: The graph, with its edge costs.
        groups: Lists of entity ids.
        radius: The greatest distance, in the index's costs.
        k: The most results.

    Returns:
        The most relevant, each with shortest paths from its centre to its members.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> by_steps = KGIndex.build(demo_graph(), "unit")
        >>> radius_graphs(by_steps, [["Jaws"], ["Steven Spielberg"]], 3, 1)[0].entities
        ['Jaws', 'Steven Spielberg']
    """
    graph, k = KeywordGraph(index), result_count(k)
    sets, radius = graph.groups(groups), require_number("radius", radius, np.inf)
    centres = graph.centres(sets, radius)[0]
    distances = graph.from_members(sets, centres, radius)
    scores = sum(((1 / (1 + matrix)).mean(axis=0) for matrix in distances), np.zeros(1))
    members, is_within = np.concatenate(sets), np.isfinite(np.concatenate(distances))
    is_open, results = np.ones(len(centres), np.bool_), list[Result]()
    for i in k_smallest(-scores, len(centres)):
        if len(results) == k:
            break
        if is_open[i]:
            is_open &= is_within[~is_within[:, i]].any(axis=0)
            chosen = dict.fromkeys(members[is_within[:, i]].tolist())
            paths = graph.paths(centres.item(i), chosen, radius)
            while all(len(path) > 1 and path[1] == paths[0][1] for path in paths):
                paths = [path[1:] for path in paths]  # a shared first edge joins no two members
            title = f"The members within {radius:g} of one centre"
            results.append(graph.result(title, chosen, paths, scores[i]))
    return results
