"""CSV from graph databases: Neo4j's APOC export and bulk import, and Gremlin's load format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.names import name_in
from kg_retriever.readers.property_graphs.model import PropertyGraph
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import JsonNumber, split_list

# APOC's and Gremlin's columns, as the bulk import calls them.
_SYNONYMS = {"_id": ":id", "_labels": ":label", "_start": ":start_id", "_end": ":end_id"}
_SYNONYMS |= {"_type": ":type", "~id": ":id", "~label": ":label"}
_SYNONYMS |= {"~from": ":start_id", "~to": ":end_id"}
_IDS = ("id", "start_id", "end_id")
# name:type(id space or cardinality){options}[]
_TYPED = re.compile(r"(.*):(\w+)(\[\])?(?:\(([^()]*)\))?(?:\{[^{}]*\})?(\[\])?")


class _ExportRow(NamedTuple):
    ids: dict[str, tuple[str, str]]  # for each of `_IDS` that it has, the id space and the id
    labels: list[str]  # or a relationship's type
    properties: dict[str, Any]
    where: object


def read_exports(tables: Sequence[Table], reading: Reading) -> None:
    titles = {title for table in tables for title in table.header or ()}
    tool = "Neo4j APOC" if "_start" in titles else "Neo4j"
    graph = PropertyGraph(f"{'Gremlin' if {'~id', '~from'} & titles else tool} CSV", reading)
    rows = [row for table in tables for row in _rows(table, reading, len(tables) > 1)]
    # An id is only unique within its space, so those that clash are prefixed with the space.
    pairs = {pair for row in rows for pair in row.ids.values()}
    counts = Counter(id for _, id in pairs)
    prefixes = {space: f"{space}:" for space, id in pairs if space and counts[id] > 1}
    for spaced_ids, labels, properties, where in rows:
        ids = {role: prefixes.get(space, "") + id for role, (space, id) in spaced_ids.items()}
        if "start_id" in ids or "end_id" in ids:
            graph.edge((ids.get("start_id"), labels, ids.get("end_id")), properties, where)
        else:
            graph.node(ids.get("id"), properties, where, labels)
    if graph.nodes and not graph.edges:
        reading.warn(f"{tables[0].name} has nodes and no edges. Load the folder that has both.")
    graph.finish()


def text_rows(table: Table) -> Iterator[tuple[object, tuple[str, ...]]]:
    """Each row that is not blank, after where it stands."""
    for batch in table.batches:
        columns = (batch.text(at).to_pylist() for at in range(table.width))
        for number, cells in enumerate(zip(*columns, strict=True)):
            if any(cells):
                yield batch.where(number), cells


def _rows(table: Table, reading: Reading, is_one_of_several: bool) -> Iterator[_ExportRow]:
    columns = list(map(_column, table.header or ()))
    types = [type for _, type, _ in columns]
    if repeated := [role.upper() for role in _IDS if types.count(role) > 1]:
        raise KGRetrieverError(f"{table.name} has several {repeated[0]} columns. Join them.")
    # The import tool takes a type or a label that a file lacks from its command line. The file's
    # name usually repeats it.
    is_bare = is_one_of_several and "type" not in types and "label" not in types
    named = name_in(table).split() if is_bare else []
    for where, cells in text_rows(table):
        row = _ExportRow({}, list(named), {}, where)
        for (name, type, space), text in zip(columns, cells, strict=False):
            if not text or type == "ignore":
                continue
            if type in _IDS:
                row.ids[type] = (space, text)
            if type == "type":
                row.labels.append(text)
            elif type == "label":  # APOC writes ":Person:Actor"
                row.labels.extend(filter(None, text.split(":" if text[0] == ":" else ";")))
            elif type == "list":
                row.properties[name] = [item.strip() for item in text.split(";")]
            elif type in ("float", "double"):
                row.properties[name] = JsonNumber(text)
            elif type not in _IDS or name.lower() in ("name", "title"):
                row.properties[name] = split_list(text) if text.startswith('["') else text
        if "type" in types and "start_id" in row.ids and not row.labels:
            reading.bad_row(where, "the relationship has no type")
        else:
            yield row


def _column(title: str) -> tuple[str, str, str]:
    """Its name, its type, and the space in which its ids are unique."""
    if not (hit := _TYPED.fullmatch(_SYNONYMS.get(title.lower(), title))):
        return title, "", ""
    is_a_list = (hit[3] or hit[5]) and hit[2].lower() not in ("label", "ignore")
    return hit[1].replace("\\:", ":"), "list" if is_a_list else hit[2].lower(), hit[4] or ""
