"""Reading the input of an update as the index's own input was read."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from kg_retriever.graph import claims
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.origin import CUMULATIVE_OPTIONS, Origin
from kg_retriever.graph.raw import RawGraph, raw_graph_of
from kg_retriever.graph.subgraphs import subgraph
from kg_retriever.graph.table_cells import catalogue_of
from kg_retriever.readers import names
from kg_retriever.readers.options import ReadOptions
from kg_retriever.readers.reading import Reading, is_listed

_MEANINGS = ("include_tables", "language", "weight", "joins", "label_templates")
_OF_ANY_INPUT = (*CUMULATIVE_OPTIONS, *_MEANINGS)
_OF_A_SERVER = ("schema", "labels", "cypher")
_COLUMN_ROLES = ("head_column", "relation_column", "tail_column", "cost_column")


def lasting_options(options: ReadOptions) -> dict[str, Any]:
    """Those that say what the data means or what to leave out. How one file was saved, such as its
    delimiter or encoding, says nothing of the next."""
    kept: dict[str, Any] = {"format": "documents"} if options.format == "documents" else {}
    for name in (*_OF_ANY_INPUT, *_OF_A_SERVER, *_COLUMN_ROLES):
        if isinstance(value := getattr(options, name), tuple):  # it is saved as JSON
            kept[name] = dict(value) if value and isinstance(value[0], tuple) else list(value)
        elif value is not None:
            kept[name] = value
    return kept


def reading_after(origin: Origin, given: Mapping[str, Any], path: str = "") -> Reading:
    """A reading with the options `given`, and those of `origin` that apply to `path`."""
    lasting = lasting_options(ReadOptions.of(given))
    location = os.path.expanduser(path)
    applicable = [*_OF_ANY_INPUT, *(("format",) if os.path.isdir(location) else ())]
    applicable += _OF_A_SERVER if path and not os.path.exists(location) else ()
    inherited = {name: origin.options[name] for name in applicable if name in origin.options}
    merged = origin.options_with(lasting)
    lists = {name: merged[name] for name in CUMULATIVE_OPTIONS if name in merged}
    reading = Reading(ReadOptions.of({**inherited, **given, **lists}), is_update=True)
    for name, value in origin.options.items():
        if name in inherited and isinstance(value, list | dict):
            reading.listed.update(value)  # what these patterns name need not occur in this input
        elif name in _COLUMN_ROLES:
            reading.usual_columns[name.removesuffix("_column")] = value
    reading.is_among_documents, reading.stand_in_key = bool(origin.folders), origin.stand_in_key
    return reading


def raw_without_exclusions(graph: Graph, reading: Reading) -> RawGraph:
    """For a graph that was read without the exclusions of `reading`.

    The guard will drop the excluded facts. This drops excluded tables, and names and ids that
    were made from an excluded column.
    """
    columns, excluded = graph.columns, reading.options.exclude_tables
    reading.stand_in_key = graph.origin.stand_in_key or reading.stand_in_key
    for table in catalogue_of(graph):
        if not is_listed(excluded, table.name, *table.parents, seen=reading.listed):
            reading.tables.append(table)
    entities, restated = np.ones(columns.n_entities, bool), dict[int, list[claims.Claim]]()
    for vertex in range(columns.n_entities):
        kinds = columns.types.get(vertex).split(", ")
        entities[vertex] = not is_listed(excluded, *kinds, seen=set())
        if reading.excludes(*names.NODE_LABELS):
            restated[vertex] = [c | {"labels": []} for c in claims.of_entity(columns, vertex)]
    for triple in np.flatnonzero(columns.tails >= columns.n_entities).tolist():
        vertex, (id, column, value) = columns.heads.item(triple), columns.triple(triple)
        qualified = (f"{kind}.{column}" for kind in columns.types.get(vertex).split(", "))
        if reading.includes(column) or not reading.excludes(column, *qualified):
            continue
        holds_it = re.compile(rf"(?<!\w){re.escape(value)}(?!\w)").search
        if value in re.split("[:/]", id)[1:]:  # a row's id holds its primary key
            reading.secret_ids.add(id)
        restated[vertex] = [
            claim | {"labels": [label for label in claim.get("labels", ()) if not holds_it(label)]}
            for claim in restated.get(vertex) or claims.of_entity(columns, vertex)
        ]
    vertices = np.concatenate((entities, np.ones(len(columns.ids) - len(entities), bool)))
    triples = vertices[columns.heads] & vertices[columns.tails]
    return raw_graph_of(subgraph(columns, triples, entities, {}, restated))
