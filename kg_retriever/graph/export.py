"""A graph as NetworkX holds it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from kg_retriever.graph.columns import Columns

if TYPE_CHECKING:
    import networkx as nx

# Marks a graph whose weights are only costs: any that were data are in the descriptions.
EXPORTED = "kg_retriever"


def to_networkx(columns: Columns) -> nx.MultiDiGraph:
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
