"""CSV from graph databases: Neo4j's APOC export and bulk import, and Gremlin's load format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.file_names import name_in
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.table import RowLocation, Table
from kg_retriever.readers.values import JsonNumber, split_list

_FIXED = {
    **{"_id": "id", "_labels": "label", "_start": "start_id", "_end": "end_id", "_type": "type"},
    **{"~id": "id", "~label": "label", "~from": "start_id", "~to": "end_id"},
}
_ROLES = ("id", "label", "start_id", "end_id", "type", "ignore")
# name:type(id space or cardinality){options}[]
_TYPED = re.compile(r"(.*):(\w+)(\[\])?(?:\(([^()]*)\))?(?:\{[^{}]*\})?(\[\])?")


class _ExportColumn(NamedTuple):
    name: str
    role: str = ""  # one of `_ROLES`, or none for a property
    space: str = ""  # in which its ids are unique
    is_list: bool = False
    is_float: bool = False


class _Row(NamedTuple):
    ids: dict[str, tuple[str, str]]  # role: its id space and id
    kinds: list[str]
    properties: dict[str, Any]
    where: RowLocation


def read_exports(tables: Sequence[Table], reading: Reading) -> None:
    rows = [row for table in tables for row in _rows(table, reading, len(tables) > 1)]
    # An id is only unique within its space, so those that clash are prefixed with the space.
    spaces = Counter(text for _, text in {pair for row in rows for pair in row.ids.values()})
    clashing = {pair[0] for row in rows for pair in row.ids.values() if spaces[pair[1]] > 1}

    def id_of(row: _Row, role: str) -> str:
        space, text = row.ids.get(role, ("", ""))
        return f"{space}:{text}" if space and space in clashing else text

    graph = PropertyGraph(weight_is_cost=False)
    for row in rows:
        if "start_id" in row.ids or "end_id" in row.ids:
            head, tail = id_of(row, "start_id"), id_of(row, "end_id")
            graph.edges.append(
                PropertyEdge(head, tail, row.properties, row.where, ", ".join(row.kinds))
            )
        else:
            graph.nodes.append(PropertyNode(id_of(row, "id"), row.properties, row.where, row.kinds))
    if graph.nodes and not graph.edges:
        reading.warn(f"{tables[0].name} has nodes and no edges. Load the folder that has both.")
    graph.add_to(reading)


def _rows(table: Table, reading: Reading, is_one_of_several: bool) -> Iterator[_Row]:
    header = table.header or []
    columns = list(map(_column, header))
    is_gremlin = any(name.startswith("~") for name in header)
    tool = "Gremlin" if is_gremlin else "Neo4j APOC" if "_start" in header else "Neo4j"
    reading.note("format", f"{tool} CSV")
    for role in ("id", "start_id", "end_id"):
        if sum(column.role == role for column in columns) > 1:
            raise KGRetrieverError(
                f"{table.name} has several {role.upper()} columns. Join them into one."
            )
    needs_type = any(column.role == "type" for column in columns)
    # The import tool takes a type or a label that a file lacks from its command line. The file's
    # name usually repeats it.
    is_bare = is_one_of_several and not any(column.role in ("type", "label") for column in columns)
    named = name_in(table) if is_bare else ""
    for batch in table.batches:
        texts = [batch.text(at).to_pylist() for at in range(len(columns))]
        for number, cells in enumerate(zip(*texts, strict=True)):
            row = _row(columns, cells, batch.where(number))
            row.kinds.extend([named] * bool(named))
            if needs_type and "start_id" in row.ids and not row.kinds:
                reading.bad_row(row.where, "the relationship has no type")
            elif any(cells):
                yield row


def _row(columns: list[_ExportColumn], cells: Sequence[str], where: RowLocation) -> _Row:
    row = _Row({}, [], {}, where)
    for column, text in zip(columns, cells, strict=True):
        if not text or column.role == "ignore":
            continue
        if column.role == "type":
            row.kinds.append(text)
        elif column.role == "label":
            is_apoc = text.startswith(":")
            row.kinds.extend(filter(None, text.split(":" if is_apoc else ";")))
        elif column.role:
            row.ids[column.role] = (column.space, text)
            if column.name.lower() in ("name", "title"):
                row.properties[column.name] = text
        elif column.is_float and not column.is_list:
            row.properties[column.name] = JsonNumber(text)
        elif column.is_list:
            row.properties[column.name] = [item.strip() for item in text.split(";")]
        else:
            row.properties[column.name] = split_list(text) if text.startswith('["') else text
    return row


def _column(title: str) -> _ExportColumn:
    if title.lower() in _FIXED:
        return _ExportColumn("", _FIXED[title.lower()])
    typed = _TYPED.fullmatch(title)
    if typed is None:
        return _ExportColumn(title)
    name, kind = typed[1].replace("\\:", ":"), typed[2].lower()
    if kind in _ROLES:
        return _ExportColumn(name, kind, typed[4] or "")
    return _ExportColumn(
        name, is_list=bool(typed[3] or typed[5]), is_float=kind in ("float", "double")
    )
