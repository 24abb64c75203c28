"""The source's tables, put together again from the graph and its catalogue."""

from __future__ import annotations

import re
from bisect import bisect_left
from dataclasses import replace
from functools import cache, cached_property
from urllib.parse import unquote
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrays import offsets_of
from kg_retriever.graph.arrow import (
    Cells,
    filled_or,
    from_numpy,
    positions_in,
    take,
    take_or_null,
    to_numpy,
)
from kg_retriever.graph.catalogue import LIST_ITEM, ROW_ID, ColumnEntry, ForeignKey, TableEntry
from kg_retriever.graph.column_types import column_type
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph

_ROWS_SAMPLED = 20
_POSITION = re.compile(rf"{LIST_ITEM}(\d+)")


class SourceTables:
    """`saved` is None for an index from before there was a catalogue, whose tables are inferred."""

    def __init__(self, columns: Columns, saved: tuple[TableEntry, ...] | None) -> None:
        self._columns = columns
        self.rows = cache(self._rows)
        self._facts = cache(lambda name: self._facts_about(self.rows(name)))
        self._saved = {table.name: table for table in saved or ()}
        if saved is None:
            self._infer_tables()

    @cached_property
    def entries(self) -> dict[str, TableEntry]:
        """The catalogue, with any column that an update has added, and every column's type."""
        self._saved = {name: self._with_all_columns(table) for name, table in self._saved.items()}
        return {name: self._with_types(table) for name, table in self._saved.items()}

    @cached_property
    def redundant_rows(self) -> np.ndarray:
        """The vertices of the views that are kept for SQL alone."""
        views = [name for name, table in self._saved.items() if table.is_redundant]
        return np.concatenate([np.arange(0), *map(self.rows, views)])

    def column(self, table: str, relation: str) -> ColumnEntry | None:
        """Quick for a column that is as it was saved."""
        if table not in self._saved:
            return None
        saved = self._saved[table].column(relation)
        return saved if saved and saved.type else self.entries[table].column(relation)

    def comment(self, table: str, relation: str) -> str:
        column = self._saved[table].column(relation) if table in self._saved else None
        return column.comment if column else ""

    def cells(self, name: str) -> pa.Table:
        """`_id`, `_label` and each column, as text or lists of text. NULL is null."""
        rows, columns = self.rows(name), self._columns
        ids = take(columns.ids.to_arrow(), rows)
        labels = take(columns.labels.to_arrow(), rows) if len(columns.labels) else ids
        arrays = {ROW_ID: ids, "_label": filled_or(labels, ids)}
        for column in self.entries[name].columns:
            cells = self._cells(name, column.name)
            offsets = offsets_of(counts := np.bincount(cells.rows, minlength=len(rows)))
            if column.is_list:
                parts, is_null = (from_numpy(offsets), cells.values), from_numpy(counts == 0)
                arrays[column.name] = pa.LargeListArray.from_arrays(*parts, mask=is_null)
            else:
                arrays[column.name] = take_or_null(cells.values, np.where(counts, offsets[:-1], -1))
        return pa.Table.from_arrays(list(arrays.values()), list(arrays))

    def _rows(self, name: str) -> np.ndarray:
        """A table's vertices in the source's order, and then those of the tables that inherit."""
        heirs = [table.name for table in self._saved.values() if name in table.parents]
        return np.concatenate([self.own_rows(each) for each in (name, *heirs)])

    def own_rows(self, name: str) -> np.ndarray:
        keyed, numbered = (self._with_prefix(name, mark) for mark in ":#")
        lengths = np.diff(self._columns.ids.offsets[numbered[:, None] + (0, 1)]).ravel()
        numbered = numbered[np.argsort(lengths, kind="stable")]  # so that #9 precedes #10
        # Each keyed row has a triple for its key, and readers write those in the rows' order.
        table = self._saved.get(name, TableEntry(name))
        first = np.full(len(keyed), len(self._columns.heads))
        key = table.primary_key[0] if table.primary_key else ""
        wanted = {key, *(edge.relation for edge in table.foreign_keys if key in edge.columns)}
        for relation, (rows, triples) in self._facts_about(keyed).items():
            if relation in wanted:
                np.minimum.at(first, rows, triples)
        return np.concatenate((keyed[np.argsort(first, kind="stable")], numbered))

    def _with_prefix(self, name: str, mark: str) -> np.ndarray:
        """Ids are sorted, so a table's rows lie together. The type tells "a" from "a:b"."""
        columns, ends = self._columns, (name + mark, name + chr(ord(mark) + 1))
        start, stop = (bisect_left(columns.ids, end, 0, columns.n_entities) for end in ends)
        if not len(columns.types):
            return np.arange(0)
        is_typed = pc.starts_with(columns.types.to_arrow()[start:stop], name)
        longer = [other for other in self._saved if other.startswith(name + mark)]
        others = [self._with_prefix(other, each) for other in longer for each in ":#"]
        rows = start + np.flatnonzero(to_numpy(is_typed))
        return np.setdiff1d(rows, np.concatenate(others)) if others else rows

    @cached_property
    def _by_head(self) -> tuple[np.ndarray, np.ndarray]:
        heads, size = self._columns.heads, self._columns.n_entities
        return np.argsort(heads, kind="stable"), offsets_of(np.bincount(heads, minlength=size))

    def _facts_about(self, vertices: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each relation, in the source's order: positions among `vertices`, and triples."""
        order, offsets = self._by_head
        counts = offsets[vertices + 1] - offsets[vertices]
        rows = np.repeat(np.arange(len(vertices)), counts)
        triples = order[(offsets[vertices + 1] - counts.cumsum())[rows] + np.arange(len(rows))]
        relations, names = self._columns.relations[triples], self._columns.relation_ids
        by_relation = np.argsort(relations, kind="stable")
        parts = np.split(by_relation, np.flatnonzero(np.diff(relations[by_relation])) + 1)
        parts = sorted(filter(len, parts), key=lambda part: triples[part[0]])
        return {names[relations.item(part[0])]: (rows[part], triples[part]) for part in parts}

    def _cells(self, name: str, column: str, visited: tuple[tuple[str, str], ...] = ()) -> Cells:
        """A cell is a literal, or the key of the row that an edge leads to, or part of the id."""
        table, columns, rows = self._saved[name], self._columns, self.rows(name)
        entry = table.column(column)
        if column == ROW_ID and entry is None:
            return Cells.filled(take(columns.ids.to_arrow(), rows))
        numbers, triples = self._facts(name).get(column, (np.arange(0), np.arange(0)))
        if entry and entry.is_list and len(columns.triple_descriptions):
            numbers, triples = self._with_repeats(numbers, triples)
        tails = columns.tails[triples]
        is_an_edge = any(key.relation == column for key in table.foreign_keys)
        is_value = (tails >= columns.n_entities) | (not is_an_edge)  # an update may give an entity
        found = Cells(numbers[is_value], take(columns.ids.to_arrow(), tails[is_value]))
        keys = [key for key in table.foreign_keys if column in key.columns]
        for key in keys if (name, column) not in visited else ():
            if key.table in self._saved and key.relation in self._facts(name):
                numbers, triples = self._facts(name)[key.relation]
                tails = from_numpy(columns.tails[triples].astype(np.int64))
                targets = positions_in(tails, from_numpy(self.rows(key.table)))
                referred = key.referred[key.columns.index(column)]
                theirs = self._cells(key.table, referred, (*visited, (name, column)))
                more = theirs.picked(targets).moved(numbers)
                if len(keys) > 1 or key.relation != column:
                    more = more.where(~np.isin(more.rows, found.rows))
                found = Cells.joined([found, more])
        if column in table.primary_key and len(found.rows) < len(rows):  # as in a circle of keys
            missing, at = np.setdiff1d(np.arange(len(rows)), found.rows), table.primary_key.index
            parts = (self._key_of(table, rows.item(row)) for row in missing)
            pairs = [(row, key[at(column)]) for row, key in zip(missing, parts, strict=True) if key]
            found = Cells.joined([found, Cells.of(pairs)])
        return found.sorted_by_row()

    def _with_repeats(self, rows: np.ndarray, triples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members of lists, each as often as it was given, and in that order."""
        members = sorted(
            (row, int(position), triple)
            for row, triple in zip(rows.tolist(), triples.tolist(), strict=True)
            for position in _POSITION.findall(self._columns.triple_descriptions[triple]) or [0]
        )
        found = np.array(members, np.int64).reshape(-1, 3)
        return found[:, 0], found[:, 2]

    def _key_of(self, table: TableEntry, vertex: int) -> list[str]:
        """The values of the primary key in a row's id, if it has them."""
        id = self._columns.ids[vertex]
        text = id.removeprefix(f"{table.name}:")
        parts = [text] if len(table.primary_key) == 1 else list(map(unquote, text.split("/")))
        return parts if text != id and len(parts) == len(table.primary_key) else []

    def _with_all_columns(self, table: TableEntry) -> TableEntry:
        known = {c.name for c in table.columns} | {key.relation for key in table.foreign_keys}
        for heir in self._saved.values():
            known |= {column.name for column in heir.columns if table.name in heir.parents}
        added = [ColumnEntry(name) for name in self._facts(table.name) if name not in known]
        return replace(table, columns=(*table.columns, *added))

    def _with_types(self, table: TableEntry) -> TableEntry:
        def typed(column: ColumnEntry) -> ColumnEntry:
            cells = self._cells(table.name, column.name)
            is_list = column.is_list or bool((np.diff(cells.rows) == 0).any())
            return replace(column, type=column_type(column, cells.values), is_list=is_list)

        return replace(table, columns=tuple(c if c.type else typed(c) for c in table.columns))

    def _infer_tables(self) -> None:
        """A database's rows were stored as today, but for the columns that held only NULL."""
        types = pc.unique(self._columns.types.to_arrow()).to_pylist()
        names = [text.partition(", ")[0] for text in types if text]
        keyed = {name for name in names if len(self._with_prefix(name, ":"))}
        numbered = {name for name in names if len(self._with_prefix(name, "#"))}
        keys = {name: self._inferred_key(name) for name in keyed}
        # A graph's ids may merely start with their type. A database shows its keys or row numbers.
        for name in names if numbered or any(keys.values()) else ():
            if name in keyed or name in numbered:
                key = (keys[name] or ("key",)) if name in keyed else ()  # "key" is only in the ids
                self._saved[name] = TableEntry(name, primary_key=key)
        for name, table in self._saved.items():
            joins = {r: join for r in self._facts(name) if (join := self._inferred_join(name, r))}
            referring = [column for join in joins.values() for column in join.columns]
            others = [relation for relation in self._facts(name) if relation not in joins]
            columns = map(ColumnEntry, dict.fromkeys((*table.primary_key, *referring, *others)))
            self._saved[name] = replace(table, columns=(*columns,), foreign_keys=(*joins.values(),))

    def _inferred_key(self, name: str) -> tuple[str, ...]:
        """The relations whose values, or whose ends' keys, spell the ids of some rows."""
        columns, keyed = self._columns, self._with_prefix(name, ":")
        candidates: dict[int, list[str]] = {}  # for the whole id (-1), and for each of its parts
        for vertex in keyed[:: 1 + len(keyed) // _ROWS_SAMPLED].tolist():
            values = {}
            for relation, (_, triples) in self._facts_about(np.array([vertex])).items():
                tail = columns.tails.item(triples[-1])
                text = columns.ids[tail]
                values[relation] = text.partition(":")[2] if tail < columns.n_entities else text
            whole = columns.ids[vertex][len(name) + 1 :]
            for at, part in [(-1, whole), *enumerate(map(unquote, whole.split("/")))]:
                known = candidates.get(at, values)
                candidates[at] = [r for r in known if values.get(r) == part.strip()]
        if whole_id := candidates.pop(-1, None):
            return (whole_id[0],)
        key: list[str] = []
        for relations in candidates.values():
            key.append(next((r for r in relations if r not in key), f"key_{len(key) + 1}"))
        return tuple(key) if any(candidates.values()) else ()

    def _inferred_join(self, name: str, relation: str) -> ForeignKey | None:
        end = self._columns.tails[self._facts(name)[relation][1]].min().item()
        is_a_row = end < self._columns.n_entities
        target = self._columns.types.get(end).partition(", ")[0] if is_a_row else ""
        if target not in self._saved:
            return None
        columns, referred = tuple(relation.split("+")), self._saved[target].primary_key
        if len(columns) != len(referred):
            columns, referred = (relation,), (ROW_ID,)
        return ForeignKey(columns, target, referred, relation)


_tables: WeakKeyDictionary[Columns, SourceTables] = WeakKeyDictionary()


def tables_of(graph: Graph) -> SourceTables:
    columns = graph.columns
    if columns not in _tables:  # of a shallow copy, or the entry would keep its own key alive
        _tables[columns] = SourceTables(replace(columns), graph.origin.tables)
    return _tables[columns]


def catalogue_of(graph: Graph) -> tuple[TableEntry, ...]:
    """As it was saved, which costs nothing; or else inferred."""
    saved = graph.origin.tables
    return tuple(tables_of(graph).entries.values()) if saved is None else saved
