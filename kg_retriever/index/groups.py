"""Groups of entity ids as users pass them, checked and turned into vertices."""

from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.strings import Strings
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

MAX_GROUPS = 1_000
MAX_GROUP_SIZE = 100_000

_EXAMPLE = 'as in [["id1", "id2"], ["id3"]]'
_MOST_NAMED = 10  # unknown ids, in one warning
_MOST_DECODED = 50_000  # entities: a dict of so many ids takes about 20 ms and 6 MB


class Ids(NamedTuple):
    """A graph's ids. A small graph's are decoded once, for a caller who passes groups of ids,
    since reading them from their stored bytes would take a third of each call."""

    of_entities: list[str] | Strings
    of_relations: list[str] | Strings
    vertices: dict[str, int]  # empty unless they are decoded

    @classmethod
    def stored(cls, graph: KnowledgeGraph) -> "Ids":
        return cls(graph.columns.ids, graph.columns.relation_ids, {})


_decoded: WeakKeyDictionary[KnowledgeGraph, Ids] = WeakKeyDictionary()


def ids_of(graph: KnowledgeGraph) -> Ids:
    return _decoded.get(graph) or Ids.stored(graph)


def groups_of_vertices(graph: KnowledgeGraph, groups: Any) -> tuple[list[list[int]], list[str]]:
    """The groups, and a warning for each that has lost unknown ids."""
    vertex_of = (_decoded.get(graph) or _decode_ids(graph)).vertices.__getitem__
    numbered, warnings = [], []
    for position, group in enumerate(_items(groups, "groups", "lists of entity ids", MAX_GROUPS)):
        if type(group) is not list or not 0 < len(group) <= MAX_GROUP_SIZE:
            group = _items(group, f"groups[{position}]", "entity ids", MAX_GROUP_SIZE)
        try:
            numbered.append([*map(vertex_of, group)])
        except (KeyError, TypeError):
            vertices, unknown = _search(graph, list(dict.fromkeys(map(_id, group))))
            numbered.append(vertices)
            if unknown:
                warnings.append(_left_out(position, unknown))
    return numbered, warnings


def _decode_ids(graph: KnowledgeGraph) -> Ids:
    columns = graph.columns
    if max(columns.n_entities, len(columns.relation_ids)) > _MOST_DECODED:
        return Ids.stored(graph)
    ids = columns.ids.take(range(columns.n_entities))
    vertices = dict(zip(ids, range(len(ids)), strict=True))
    return _decoded.setdefault(graph, Ids(ids, list(columns.relation_ids), vertices))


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
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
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
