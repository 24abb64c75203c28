"""A database's or a spreadsheet's tables, under their own names and with their own keys."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import from_numpy, take, text_scalar
from kg_retriever.graph.catalogue import ColumnEntry, TableEntry
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.query.sql.tables import ROW, SqlColumn, SqlTable, VisibleFacts, spread
from kg_retriever.query.symmetry import is_mutual_link

_ARROW_TYPES = {
    "integer": [pa.int64(), pa.decimal128(38, 0), pa.float64()],
    "float": [pa.float64()],
    "boolean": [pa.bool_()],
    "date": [pa.date32()],
    "timestamp": [pa.timestamp("us")],
    "timestamptz": [pa.timestamp("us", "UTC")],
}
_INFINITE_DATES = {"^infinity$": "9999-12-31", "^-infinity$": "0001-01-01"}
_DIGITS_OF_A_FLOAT = 15
_LABELS_COMPARED = 50


def source_tables(facts: VisibleFacts) -> Iterator[tuple[SqlTable, np.ndarray]]:
    """Each table, with the vertices of all its rows."""
    schema, stored = facts.schema, tables_of(facts.store.graph)
    types = {each.id: each for each in schema.types} if stored.entries else {}
    for name, entry in stored.entries.items():
        rows, notes = stored.rows(name), [entry.comment]
        is_kept = facts.exists[rows]
        is_total = np.isin(rows, schema.totals)
        if is_total.any() and not any(column.declared for column in entry.columns):
            is_kept &= ~is_total  # or every sum would count twice
            notes.append("its row of totals is left out")
        if name in types and is_mutual_link(schema, types[name]):
            notes.append("a pair may be stored in only one of its two orders")
        columns = partial(_columns, facts, entry, np.flatnonzero(is_kept))
        comment = "; ".join(filter(None, notes))
        table = SqlTable(name, int(is_kept.sum()), columns, "source", name, comment)
        table.is_redundant = entry.is_redundant
        yield table, rows


def _columns(facts: VisibleFacts, table: TableEntry, kept: np.ndarray) -> Iterator[SqlColumn]:
    stored, store = tables_of(facts.store.graph), facts.store
    rows, cells = stored.rows(table.name)[kept], stored.cells(table.name)
    numbers = {relation: number for number, relation in enumerate(store.relation_ids)}
    own_facts, labels = facts.of_rows(rows), store.texts(rows[:_LABELS_COMPARED])
    for entry in table.columns:
        keys = [key for key in table.foreign_keys if entry.name in key.columns]
        relations = [numbers.get(name, -1) for name in (*(k.relation for k in keys), entry.name)]
        if not facts.barred.isdisjoint(relations):
            continue
        texts = take(cells[entry.name].combine_chunks(), kept)
        column = SqlColumn(entry.name, cache(partial(_typed, entry, texts)), relations[-1])
        is_loose = entry.type in ("text", "time", "duration") and not entry.is_declared_text
        is_key = bool(keys) or entry.name in table.primary_key
        if is_loose and not (is_key or entry.is_list) and relations[-1] in own_facts:
            column = facts.value_column(entry.name, len(rows), *own_facts[relations[-1]])
        key = min(keys, key=lambda key: len(key.columns), default=None)
        if key and (len(key.columns) == 1 or table.primary_key != (entry.name,)):
            column.refers_to = (key.table,)
            column.referred_column = key.referred[key.columns.index(entry.name)]
        if key and len(key.columns) == 1 and numbers.get(key.relation) in own_facts:
            column.relation = numbers[key.relation]
            at, triples = own_facts[column.relation]
            column.entities = partial(spread, len(rows), at, facts.columns.tails[triples])
        else:
            column.holds_names = texts[:_LABELS_COMPARED].equals(labels)
            if column.holds_names or table.primary_key == (entry.name,):
                column.entities = lambda: rows
        mark = "key" if entry.name in table.primary_key else ""
        column.comment = "; ".join(filter(None, (mark, entry.comment)))
        yield column
    yield from facts.hidden_identity(rows)
    yield SqlColumn(ROW, lambda: from_numpy(np.arange(1, len(rows) + 1)), is_hidden=True)


def _typed(entry: ColumnEntry, texts: pa.Array) -> pa.Array:
    """The catalogue promises that the cells are spelled as their type, but 02-30 is no date."""
    if entry.is_list:
        items = _typed(ColumnEntry(entry.name, entry.type, entry.declared), texts.values)
        return pa.LargeListArray.from_arrays(texts.offsets, items, mask=texts.is_null())
    if entry.type not in (*_ARROW_TYPES, "decimal"):
        return texts
    cells = pc.if_else(pc.equal(texts, text_scalar("")), pa.nulls(len(texts), texts.type), texts)
    for pattern, date in _INFINITE_DATES.items() if entry.type.startswith(("date", "time")) else ():
        zone = "T00:00Z" if entry.type == "timestamptz" else ""
        cells = pc.replace_substring_regex(cells, pattern, date + zone)
    for arrow_type in _ARROW_TYPES.get(entry.type) or _decimal_types(cells, bool(entry.declared)):
        with suppress(pa.ArrowInvalid):
            return cells.cast(arrow_type)
    return texts


def _decimal_types(cells: pa.Array, is_declared: bool) -> list[pa.DataType]:
    """Decimals add up exactly. Cells with all the digits of a float were measured, or computed."""
    whole, scale = (
        pc.max(pc.binary_length(pc.replace_substring_regex(cells, rest, ""))).as_py() or 0
        for rest in (r"^-|\..*", r"^[^.]*\.?")
    )
    if whole + scale > (38 if is_declared and scale < 12 else _DIGITS_OF_A_FLOAT):
        return [pa.float64()]
    return [pa.decimal128(max(whole + scale, 19), scale)]
