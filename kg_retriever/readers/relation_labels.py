"""Rows of a table of labels that name relations, as Wikidata's P31 is named beside its Q5."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from kg_retriever.graph.arrow import to_numpy
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import Strings
from kg_retriever.graph.subgraphs import subgraph


def with_relation_labels(columns: Columns) -> Columns:
    """Move the label of a node whose id is a relation's to that relation.

    If the id is a plain word that an edge leads to, the node is an entity that shares the name.
    """
    if not len(columns.labels):
        return columns
    ids = columns.ids.to_arrow()[: columns.n_entities]
    found = pc.index_in(columns.relation_ids.to_arrow(), ids)
    if found.null_count == len(found):
        return columns
    is_edge, is_an_end = columns.tails < columns.n_entities, np.zeros(columns.n_entities, bool)
    is_an_end[columns.heads[is_edge]] = is_an_end[columns.tails[is_edge]] = True
    count, stays = len(columns.relation_ids), np.ones(columns.n_entities, bool)
    labels = [columns.relation_labels.get(relation) for relation in range(count)]
    said = [columns.relation_descriptions.get(relation) for relation in range(count)]
    for relation in np.flatnonzero(to_numpy(found.is_valid())).tolist():
        vertex, id = found[relation].as_py(), columns.relation_ids[relation]
        is_a_relation = id[-1].isdigit() or not is_an_end[vertex]
        if is_a_relation and columns.labels[vertex] and not labels[relation]:
            labels[relation], stays[vertex] = columns.labels[vertex], is_an_end[vertex]
            others = (columns.descriptions.get(vertex), *columns.aliases.get(vertex))
            said[relation] = said[relation] or "; ".join(filter(None, others))
    named = replace(columns, relation_labels=Strings.of(labels))
    named = replace(named, relation_descriptions=Strings.of(said))
    return named if stays.all() else subgraph(named, stays[columns.heads], stays, {}, {})
