"""The nearest members of a group: problem 3 of the survey."""

from collections.abc import Sequence

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest, result_count
from kg_retriever.keyword_search.result import Result


def nearest(index: KGIndex, start: str, group: Sequence[str], k: int) -> list[Result]:
    """Find the `k` members of a group that are nearest to `start`, exactly.

    On hub labels it merges labels, and takes a time that does not grow with the graph. Otherwise it
    reads a row of the table, or searches until `k` are found.

    Args:
        index: The graph, with its edge costs.
        start: An entity's id.
        group: Entity ids.
        k: The most results.

    Returns:
        One result a member, with a shortest path to it. Its score is the distance.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> nearest(index, "Jaws", ["Meg Ryan", "Steven Spielberg"], 1)[0].entities
        ['Steven Spielberg']
    """
    graph, k = KeywordGraph(index), result_count(k)
    source, (members,) = graph.vertex(start), graph.groups([group])
    distances = graph.towards(source, members, k)
    indexes = k_smallest(distances, k)
    paths = graph.paths(source, members[indexes].tolist())
    return [
        graph.result(f"Number {rank} by nearness, at {distance:g}", path[-1:], [path], distance)
        for rank, (path, distance) in enumerate(zip(paths, distances[indexes], strict=True), 1)
    ]
