"""A graph as the package's own stages see it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.lookup import find_sorted
from kg_retriever.graph.origin import Origin, ReadReport
from kg_retriever.graph.passages import Passages

if TYPE_CHECKING:
    import networkx as nx

# Marks a NetworkX graph whose weights are only costs: any that were data are in the descriptions.
EXPORTED = "kg_retriever"


class Graph:
    """The triples as columns, with look-ups by vertex and by id, and any passages."""

    def __init__(
        self,
        columns: Columns,
        incidence: Incidence | None = None,
        report: ReadReport | None = None,
        passages: Passages | None = None,
        summaries: Passages | None = None,
        origin: Origin | None = None,
    ) -> None:
        if not isinstance(columns, Columns):
            raise KGRetrieverError(
                "Make a graph with KnowledgeGraph.from_triples(rows) or load_graph(path), and "
                "not by calling the class."
            )
        self.columns = columns
        self.report = report or ReadReport()
        self.passages = passages or Passages()
        self.summaries = summaries or Passages()  # community reports, whose ids give their order
        self.origin = origin or Origin()
        if incidence is not None:
            self.incidence = incidence

    def __len__(self) -> int:
        return len(self.columns.heads)

    def with_parts(self, **parts: Any) -> Self:
        """A graph that shares all of this one but the arguments of the constructor given here."""
        names = ("columns", "report", "passages", "summaries", "origin")
        if parts.get("columns", self.columns) is self.columns:
            parts.setdefault("incidence", vars(self).get("incidence"))
        return type(self)(**{name: getattr(self, name) for name in names} | parts)

    def to_networkx(self) -> nx.MultiDiGraph:
        """One edge a triple, keyed by its relation. `from_networkx` gives the same graph back."""
        return _to_networkx(self.columns)

    @cached_property
    def incidence(self) -> Incidence:
        return Incidence.build(self.columns)

    def vertices(self, ids: Sequence[str]) -> np.ndarray:
        """The vertex of each id, or -1. An entity is preferred to a literal of the same text."""
        column, n_entities = self.columns.ids, self.columns.n_entities
        found = find_sorted(column, ids, 0, n_entities)
        if n_entities < len(column) and (found < 0).any():
            found = np.where(found < 0, find_sorted(column, ids, n_entities, len(column)), found)
        return found


def _to_networkx(columns: Columns) -> nx.MultiDiGraph:
    import networkx as nx

    graph = nx.MultiDiGraph(**{EXPORTED: True})
    ids, relation_ids = list(columns.ids), list(columns.relation_ids)
    for vertex in range(columns.n_entities):
        attributes = _filled(
            label=columns.labels.get(vertex),
            aliases=columns.aliases.get(vertex),
            description=columns.descriptions.get(vertex),
            type=columns.types.get(vertex),
            sources=columns.entity_sources.get(vertex),
        )
        graph.add_node(ids[vertex], **attributes)
    numbers = (column.tolist() for column in (columns.heads, columns.relations, columns.tails))
    for triple, (head, relation, tail) in enumerate(zip(*numbers, strict=True)):
        attributes = _filled(
            relation=relation_ids[relation],
            relation_label=columns.relation_labels.get(relation),
            relation_description=columns.relation_descriptions.get(relation),
            relation_traits="|".join(columns.relation_traits.get(relation)),
            description=columns.said_of(triple),
            sources=columns.sources.get(triple),
        )
        if len(columns.costs):
            attributes["weight"] = columns.costs.item(triple)
        end: Hashable = ids[tail]
        if tail >= columns.n_entities:  # a leaf of its own, so that it is no bridge there either
            end = columns.triple(triple)
            graph.add_node(end, label=ids[tail], literal=True)
        graph.add_edge(ids[head], end, key=relation_ids[relation], **attributes)
    return graph


def _filled(**attributes: Any) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value}
