"""Groups of entity ids as users pass them, checked and turned into vertices."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any
from weakref import WeakKeyDictionary

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

MAX_GROUPS = 1_000
MAX_GROUP_SIZE = 100_000

_EXAMPLE = 'as in [["id1", "id2"], ["id3"]]'
_MOST_NAMED = 10  # unknown ids, in one warning
_MOST_HASHED = 50_000  # entities: a dict of so many ids takes about 20 ms and 6 MB

_hashed: WeakKeyDictionary[KnowledgeGraph, dict[str, int]] = WeakKeyDictionary()


def groups_of_vertices(graph: KnowledgeGraph, groups: Any) -> tuple[list[list[int]], list[str]]:
    """The groups, and a warning for each that has lost unknown ids."""
    hashed = _hashed.get(graph) or _hash_ids(graph)
    numbered, warnings = [], []
    for position, group in enumerate(_items(groups, "groups", "lists of entity ids", MAX_GROUPS)):
        if type(group) is not list or not 0 < len(group) <= MAX_GROUP_SIZE:
            group = _items(group, f"groups[{position}]", "entity ids", MAX_GROUP_SIZE)
        try:
            numbered.append([hashed[item] for item in group])
        except (KeyError, TypeError):
            vertices, unknown = _search(graph, list(dict.fromkeys(map(_id, group))))
            numbered.append(vertices)
            if unknown:
                warnings.append(_left_out(position, unknown))
    return numbered, warnings


def _hash_ids(graph: KnowledgeGraph) -> dict[str, int]:
    """A dict of ids for a small graph, where binary search would take a third of a query's time."""
    n_entities = graph.columns.n_entities
    if n_entities > _MOST_HASHED:
        return {}
    return _hashed.setdefault(graph, dict(zip(graph.columns.ids, range(n_entities), strict=False)))


def _search(graph: KnowledgeGraph, ids: list[str]) -> tuple[list[int], list[str]]:
    """The entities meant, and the unknown ids. A literal stands for the entities that have it."""
    found = graph.vertices(ids).tolist()
    if max(found) < 0:
        more = f" (nor are {len(ids) - 1:,} more in its group)" if len(ids) > 1 else ""
        raise KGRetrieverError(
            f"{ids[0][:200]!r} is not the id of an entity in this graph{more}. "
            "connect takes exact ids; to match names, use KGRetriever.search(keywords=...)."
        )
    entities = [entity for vertex in found if vertex >= 0 for entity in _entities(graph, vertex)]
    return entities, [text for text, vertex in zip(ids, found, strict=True) if vertex < 0]


def _left_out(position: int, unknown: list[str]) -> str:
    named = ", ".join(repr(text[:200]) for text in unknown[:_MOST_NAMED])
    more = f" and {len(unknown) - _MOST_NAMED:,} more" if len(unknown) > _MOST_NAMED else ""
    return f"Left out of groups[{position}], as no entity has such an id: {named}{more}."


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
    if isinstance(item, str):
        return str.__str__(item)  # plain text, from NumPy's strings and enumerations too
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise KGRetrieverError(f"An entity id must be a string, not {repr(item)[:200]}.")
    return str(item)


def _entities(graph: KnowledgeGraph, vertex: int) -> list[int]:
    if vertex < graph.columns.n_entities:
        return [vertex]
    offsets, _, ends, _ = graph.incidence
    return ends[offsets[vertex] : offsets[vertex + 1]].tolist()
