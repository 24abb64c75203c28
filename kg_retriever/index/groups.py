"""Groups of entity ids as users pass them, checked and turned into vertices."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.knowledge_graph import KnowledgeGraph

MAX_GROUPS = 1_000
MAX_GROUP_SIZE = 100_000

_EXAMPLE = 'as in [["id1", "id2"], ["id3"]]'


def groups_of_vertices(graph: KnowledgeGraph, groups: Any) -> list[list[int]]:
    """A literal's text stands for the entities that have it."""
    listed = [
        _items(group, f"groups[{place}]", "entity ids", MAX_GROUP_SIZE)
        for place, group in enumerate(_items(groups, "groups", "lists of entity ids", MAX_GROUPS))
    ]
    ids = [item if isinstance(item, str) else _id(item) for group in listed for item in group]
    found = graph.vertices(ids).tolist()
    if min(found) < 0:
        unknown = [place for place, vertex in enumerate(found) if vertex < 0]
        more = f" (nor are {len(unknown) - 1:,} more)" if len(unknown) > 1 else ""
        raise KGRetrieverError(
            f"{ids[unknown[0]][:200]!r} is not the id of an entity in this graph{more}. "
            "connect takes exact ids; to match names, use KGRetriever.search(keywords=...)."
        )
    vertices = iter(found)
    numbered = [list(islice(vertices, len(group))) for group in listed]
    if max(found) < graph.columns.n_entities:
        return numbered
    return [[entity for v in group for entity in _entities(graph, v)] for group in numbered]


def _items(value: Any, name: str, content: str, most: int) -> list[Any]:
    if not isinstance(value, list) and (
        isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)
    ):
        raise KGRetrieverError(
            f"{name} must be a list of {content}, {_EXAMPLE}, not {repr(value)[:200]}."
        )
    items = list(islice(value, most + 1))
    if not items:
        raise KGRetrieverError(f"{name} is empty. It must be a list of {content}, {_EXAMPLE}.")
    if len(items) > most:
        raise KGRetrieverError(
            f"{name} holds more than the limit of {most:,} {content}. Pass fewer."
        )
    return items


def _id(item: Any) -> str:
    """Numbers in a graph's input became text, so a number here means that text."""
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise KGRetrieverError(f"An entity id must be a string, not {repr(item)[:200]}.")
    return str(item)


def _entities(graph: KnowledgeGraph, vertex: int) -> list[int]:
    if vertex < graph.columns.n_entities:
        return [vertex]
    offsets, _, ends, _ = graph.incidence
    return ends[offsets[vertex] : offsets[vertex + 1]].tolist()
