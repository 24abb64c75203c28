"""The graph as users hold it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.report import ReadReport

if TYPE_CHECKING:
    import networkx as nx

    from kg_retriever.graph.incidence import Incidence


@dataclass(frozen=True)
class Entity:
    """An entity's names. Its label is its id where the input gave none."""

    id: str
    label: str
    aliases: tuple[str, ...] = ()
    description: str = ""
    type: str = ""
    sources: tuple[str, ...] = ()


class KnowledgeGraph:
    """An immutable set of triples, with the names of their entities.

    Make one with `load_graph`, `from_triples` or `from_networkx`. `report` tells how the input
    was read. `columns`, `incidence` and `vertices` serve the package's own stages and are not
    public.
    """

    def __init__(
        self, columns: Columns, incidence: Incidence | None = None, report: ReadReport | None = None
    ) -> None:
        if not isinstance(columns, Columns):
            raise KGRetrieverError(
                "Make a graph with KnowledgeGraph.from_triples(rows) or load_graph(path), and "
                "not by calling the class."
            )
        self.columns = columns
        self.report = report or ReadReport()
        if incidence is not None:
            self.incidence = incidence

    @classmethod
    def from_triples(cls, rows: Iterable[Sequence[Any]]) -> KnowledgeGraph:
        """Rows of (head, relation, tail) or (head, relation, tail, cost)."""
        from kg_retriever.graph.rows import columns_from_rows

        return cls(columns_from_rows(rows))

    @classmethod
    def from_networkx(cls, graph: nx.Graph, **options: Any) -> KnowledgeGraph:
        """A graph of any NetworkX class. `relation_column` and `cost_column` name attributes."""
        import networkx as nx

        from kg_retriever.readers import load_graph

        if not isinstance(graph, nx.Graph):
            raise KGRetrieverError(
                f"from_networkx takes a NetworkX graph, not a {type(graph).__name__}. "
                "For a file or a data frame, use load_graph."
            )
        return load_graph(graph, **options)

    def to_networkx(self) -> nx.MultiDiGraph:
        """One edge a triple, keyed by its relation. `from_networkx` gives the same graph back."""
        from kg_retriever.graph.export import to_networkx

        return to_networkx(self.columns)

    def triples(self) -> Iterator[tuple[str, str, str]]:
        """Each distinct (head id, relation, tail id), in the order of the input."""
        return map(self.columns.triple, range(len(self)))

    def entity(self, id: str) -> Entity:
        """The label, aliases, description, type and sources of the entity with this id."""
        ids, n_entities = self.columns.ids, self.columns.n_entities
        vertex = bisect_left(ids, str(id), 0, n_entities)
        if vertex == n_entities or ids[vertex] != str(id):
            raise KGRetrieverError(
                f"No entity has the id {id!r}. Ids are spelled as in the input, and are not "
                "labels; entities() lists them."
            )
        return self._entity(vertex)

    def entities(self) -> Iterator[Entity]:
        """Every entity, in the order of the ids. Literal values are not entities."""
        return map(self._entity, range(self.columns.n_entities))

    def _entity(self, vertex: int) -> Entity:
        columns = self.columns
        return Entity(
            columns.ids[vertex],
            columns.label(vertex),
            tuple(columns.aliases.get(vertex)),
            columns.descriptions.get(vertex),
            columns.types.get(vertex),
            tuple(columns.entity_sources.get(vertex)),
        )

    def __len__(self) -> int:
        return len(self.columns.heads)

    def __repr__(self) -> str:
        return f"<KnowledgeGraph: {self.columns.n_entities:,} entities, {len(self):,} triples>"

    @cached_property
    def incidence(self) -> Incidence:
        from kg_retriever.graph.incidence import Incidence

        return Incidence.build(self.columns)

    def vertices(self, ids: Sequence[str]) -> np.ndarray:
        """The vertex of each id, or -1. An entity is preferred to a literal of the same text."""
        from kg_retriever.graph.lookup import find_sorted

        column, n_entities = self.columns.ids, self.columns.n_entities
        found = find_sorted(column, ids, 0, n_entities)
        if n_entities < len(column) and (found < 0).any():
            found = np.where(found < 0, find_sorted(column, ids, n_entities, len(column)), found)
        return found
