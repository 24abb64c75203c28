"""Objects within a record: their keys become its columns, and a list of them a table."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from kg_retriever.graph.arrow import Cells, matches
from kg_retriever.graph.catalogue import ROW_ID, ColumnEntry, ForeignKey, unused_name
from kg_retriever.graph.column_types import column_type
from kg_retriever.question.language.english import singular
from kg_retriever.readers import limits
from kg_retriever.readers.credentials import redacted
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.tables.table import cells_of
from kg_retriever.readers.values import JsonNumber, is_embedding, is_list

_MOST_KEYS = 200  # an object with more is a map, whose keys are data and not names of columns
_DEEPEST = 8  # below this, an object stays JSON text


def add_values(
    table: LoadedTable, column: ColumnEntry, values: Sequence[Any], reading: Reading, depth: int = 0
) -> list[LoadedTable]:
    """Add a column of Python values. Returns the tables of the records that are nested in it."""
    types = set(map(type, values))
    has_objects = any(issubclass(cls, Mapping) for cls in types)
    has_records = False
    if not (column.part_of or depth >= _DEEPEST or types.isdisjoint((list, tuple, np.ndarray))):
        members = chain.from_iterable(filter(is_list, values))
        has_records = any(isinstance(member, Mapping) for member in members)
    if has_objects or has_records:
        if not reading.keeps(table.name, column.name, ()):
            return []
        if has_records:
            return _nested_tables(table, column.name, values, reading, depth)
        if depth < _DEEPEST and (keys := _keys_of(values)):
            rest = cells_of([None if isinstance(value, Mapping) else value for value in values])
            if len(rest.rows):
                table.add(column, rest)
            return _add_keys(table, column, keys, values, reading, depth)
    has_numbers = not types.isdisjoint((int, float, JsonNumber))
    declared = "number" if has_numbers and str not in types else ""
    column = replace(column, declared=declared, is_list=list in types)
    cells = cells_of(values)
    table.add(as_quoted(column, cells) if str in types and not has_numbers else column, cells)
    return []


def as_quoted(column: ColumnEntry, cells: Cells) -> ColumnEntry:
    """Where a source could have stored a number, its text "2.10" stays text. JSON has no dates,
    and frames often keep theirs as text, so those are still found."""
    found = column_type(column, cells.values)
    if found == "float" or matches(cells.values, r"^-?[\d.]+$").any():
        return replace(column, type="text", declared="string")
    return replace(column, type=found)


def add_key_to_outer(table: LoadedTable) -> None:
    """Give nested records a foreign key to those that held them, whose own key is known by now."""
    if table.outer is not None:
        outer, rows = table.outer
        [referred] = outer.primary_key or [ROW_ID]
        name = unused_name(f"{singular(outer.name)}_id", set(map(str.lower, table.columns)))
        key_type = outer.columns[referred].type if outer.primary_key else "text"
        table.add(ColumnEntry(name, key_type), outer.column(referred).picked(rows))
        table.foreign_keys.append(ForeignKey((name,), outer.name, (referred,)))


def add_json_keys(table: LoadedTable, name: str, reading: Reading) -> None:
    """If a column holds JSON objects as text, add their keys beside it, as `settings.plan`."""
    column, cells = table.columns[name], table.cells[name]
    if column.is_list or not (column.type == "json" or matches(cells.values[:20], r"^\{").any()):
        return
    values: list[Any] = [None] * table.n_rows
    try:
        for row, text in zip(cells.rows.tolist(), cells.values.to_pylist(), strict=True):
            values[row] = json.loads(text or "null", parse_int=JsonNumber, parse_float=JsonNumber)
    except (ValueError, RecursionError):
        return
    given = [value for value in values if value is not None]
    if given and all(type(value) is list and dict not in map(type, value) for value in given):
        table.add(replace(column, type="", declared="", is_list=True), cells_of(values))
    elif reading.keeps(table.name, name, cells.values[:200].to_pylist()):
        _add_keys(table, replace(column, part_of=name), _keys_of(values), values, reading, 0)


def _keys_of(values: Sequence[Any]) -> list[Any]:
    objects = [value for value in values if isinstance(value, Mapping)]
    keys = list(dict.fromkeys(key for value in objects for key in value))
    is_a_map = len(keys) > _MOST_KEYS or any(redacted(str(key)) != str(key) for key in keys)
    is_sparse = limits.is_too_sparse(len(keys) * len(values), sum(map(len, objects)))
    return [] if is_a_map or is_sparse else keys


def _add_keys(
    table: LoadedTable,
    outer: ColumnEntry,
    keys: list[Any],
    values: Sequence[Any],
    reading: Reading,
    depth: int,
) -> list[LoadedTable]:
    nested = []
    for key in keys:
        name = f"{outer.name}.{key}"
        if name in table.columns or len(table.columns) >= limits.MAX_COLUMNS:
            continue
        if reading.includes(str(key)):
            reading.include(name)
        elif not reading.keeps("", str(key), ()):
            continue
        if outer.part_of and reading.excludes(name, f"{table.name}.{name}"):
            table.hidden.add(outer.part_of)  # whose text holds the excluded values too
        if not is_embedding(name):
            of_key = [each.get(key) if isinstance(each, Mapping) else None for each in values]
            column = ColumnEntry(name, part_of=outer.part_of)
            nested += add_values(table, column, of_key, reading, depth + 1)
    return nested


def _nested_tables(
    outer: LoadedTable, name: str, values: Sequence[Any], reading: Reading, depth: int
) -> list[LoadedTable]:
    """A table with one row for each member of the lists, and then those nested in it."""
    rows, members = [], []
    for row, value in enumerate(values):
        for member in value if is_list(value) else [value]:
            if member is not None:
                rows.append(row)
                members.append(member if isinstance(member, Mapping) else {"value": member})
    title = name.rpartition(".")[2].replace(",", "") or name
    tables = [LoadedTable(title, len(members), outer=(outer, np.array(rows, np.int64)))]
    keys = list(dict.fromkeys(chain.from_iterable(members)))
    limits.check_density(name, len(keys) * len(members), sum(map(len, members)))
    for key in keys:
        if not is_embedding(str(key)):
            column, of_key = ColumnEntry(str(key) or "value"), [each.get(key) for each in members]
            tables += add_values(tables[0], column, of_key, reading, depth + 1)
    return tables
