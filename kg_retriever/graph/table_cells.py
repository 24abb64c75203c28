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
from kg_retriever.graph.arrow import Cells, from_numpy, is_filled, take, to_numpy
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
        self.rows, self._facts = cache(self._rows), cache(self._facts_of)
        self._saved = {table.name: table for table in saved or ()}
        if saved is None:
            self._infer_tables()

    @cached_property
    def entries(self) -> dict[str, TableEntry]:
        """The catalogue, with any column that an update has added, and every column's type."""
        self._saved = {name: self._with_all_columns(table) for name, table in self._saved.items()}
        return {name: self._with_types(table) for name, table in self._saved.items()}

    def column(self, table: str, relation: str) -> ColumnEntry | None:
        """Quick for a column that is as it was saved."""
        if table not in self._saved:
            return None
        columns = [
            column
            for column in self._saved[table].columns
            if column.name == relation and column.type
        ]
        return next((c for c in columns or self.entries[table].columns if c.name == relation), None)

    def comment(self, table: str, relation: str) -> str:
        columns = self._saved[table].columns if table in self._saved else ()
        return next((column.comment for column in columns if column.name == relation), "")

    def cells(self, name: str) -> pa.Table:
        """`_id`, `_label` and each column, as text or lists of text. NULL is null."""
        rows, columns = self.rows(name), self._columns
        ids = take(columns.ids.to_arrow(), rows)
        labels = take(columns.labels.to_arrow(), rows) if len(columns.labels) else ids
        arrays = {ROW_ID: ids, "_label": pc.if_else(_as_mask(is_filled(labels)), labels, ids)}
        for column in self.entries[name].columns:
            cells = self._cells(name, column.name)
            arrays[column.name] = _dense(cells, len(rows), column.is_list)
        return pa.Table.from_arrays(list(arrays.values()), list(arrays))

    def _rows(self, name: str) -> np.ndarray:
        """A table's vertices in the source's order, and then those of the tables that inherit."""
        heirs = [table.name for table in self._saved.values() if name in table.parents]
        return np.concatenate([self.own_rows(each) for each in (name, *heirs)])

    def own_rows(self, name: str) -> np.ndarray:
        keyed, numbered = (self._with_prefix(name, mark) for mark in ":#")
        lengths = np.diff(self._columns.ids.offsets[numbered[:, None] + (0, 1)]).ravel()
        numbered = numbered[np.argsort(lengths, kind="stable")]  # so that #9 precedes #10
        # Each keyed row has its key, and readers write those triples in the order of the rows.
        table, first = self._saved.get(name), np.full(len(keyed), len(self._columns.heads))
        key = table.primary_key[0] if table and table.primary_key else ""
        edges = [k.relation for k in table.foreign_keys if key in k.columns] if table else []
        triples = self._triples_from(keyed)
        wanted = [self._relations.get(relation, -1) for relation in (key, *edges)]
        triples = triples[np.isin(self._columns.relations[triples], wanted)]
        np.minimum.at(first, keyed.searchsorted(self._columns.heads[triples]), triples)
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
    def _relations(self) -> dict[str, int]:
        return {relation: number for number, relation in enumerate(self._columns.relation_ids)}

    @cached_property
    def _by_head(self) -> tuple[np.ndarray, np.ndarray]:
        heads, size = self._columns.heads, self._columns.n_entities
        return np.argsort(heads, kind="stable"), offsets_of(np.bincount(heads, minlength=size))

    def _triples_from(self, vertices: np.ndarray) -> np.ndarray:
        order, offsets = self._by_head
        counts = offsets[vertices + 1] - offsets[vertices]
        starts = np.repeat(offsets[vertices] - (np.cumsum(counts) - counts), counts)
        return order[starts + np.arange(len(starts))]

    def _facts_of(self, name: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each relation, its triples from the table's rows, and their row numbers, by row."""
        columns, rows, (_, offsets) = self._columns, self.rows(name), self._by_head
        triples = self._triples_from(rows)
        numbers = np.repeat(np.arange(len(rows)), offsets[rows + 1] - offsets[rows])
        relations = columns.relations[triples]
        order = np.argsort(relations, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(relations[order])) + 1) if len(order) else []
        return {
            columns.relation_ids[relations.item(part[0])]: (numbers[part], triples[part])
            for part in sorted(parts, key=lambda part: triples[part[0]])
        }

    def _cells(self, name: str, column: str, visited: tuple[tuple[str, str], ...] = ()) -> Cells:
        """A cell is a literal, or the key of the row that an edge leads to, or part of the id."""
        table, columns, rows = self._saved[name], self._columns, self.rows(name)
        if column == ROW_ID:
            return Cells(np.arange(len(rows)), take(columns.ids.to_arrow(), rows))
        keys = [key for key in table.foreign_keys if column in key.columns]
        numbers, triples = self._facts(name).get(column, (np.arange(0), np.arange(0)))
        if len(columns.triple_descriptions) and any(
            entry.name == column and entry.is_list for entry in table.columns
        ):
            numbers, triples = self._with_repeats(numbers, triples)
        tails = columns.tails[triples]
        is_value = tails >= columns.n_entities
        if not any(key.relation == column for key in table.foreign_keys):
            is_value[:] = True  # an update may have given it an entity as its value
        found = Cells(numbers[is_value], take(columns.ids.to_arrow(), tails[is_value]))
        for key in keys if (name, column) not in visited else ():
            more = self._referred_cells(name, key, column, (*visited, (name, column)))
            if len(keys) > 1 or key.relation != column:
                more = more.where(~np.isin(more.rows, found.rows))
            found = Cells.joined([found, more])
        if column in table.primary_key and len(found.rows) < len(rows):  # as in a circle of keys
            missing, at = np.setdiff1d(np.arange(len(rows)), found.rows), table.primary_key.index
            parts = (self._key_of(table, rows.item(row)) for row in missing)
            pairs = [(row, key[at(column)]) for row, key in zip(missing, parts, strict=True) if key]
            found = Cells.joined([found, Cells.of(pairs)])
        order = np.argsort(found.rows, kind="stable")
        return Cells(found.rows[order], take(found.values, order))

    def _with_repeats(self, rows: np.ndarray, triples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The members of lists, each as often as it was given, and in that order."""
        members = sorted(
            (row, int(position), triple)
            for row, triple in zip(rows.tolist(), triples.tolist(), strict=True)
            for position in _POSITION.findall(self._columns.triple_descriptions[triple]) or [0]
        )
        found = np.array(members, np.int64).reshape(-1, 3)
        return found[:, 0], found[:, 2]

    def _referred_cells(
        self, name: str, key: ForeignKey, column: str, visited: tuple[tuple[str, str], ...]
    ) -> Cells:
        if key.table not in self._saved or key.relation not in self._facts(name):
            return Cells.of([])
        numbers, triples = self._facts(name)[key.relation]
        tails = self._columns.tails[triples]
        targets = from_numpy(self.rows(key.table).astype(tails.dtype))
        positions = pc.index_in(from_numpy(tails), targets)
        theirs = self._cells(key.table, key.referred[key.columns.index(column)], visited)
        return theirs.picked(to_numpy(positions.drop_null())).moved(
            numbers[to_numpy(positions.is_valid())]
        )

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
        for name, *parents in (text.split(", ") for text in types if text):
            if len(self._with_prefix(name, ":")) or len(self._with_prefix(name, "#")):
                self._saved[name] = TableEntry(name, parents=tuple(parents))
        for name, table in (tables := self._saved.items()):
            self._saved[name] = replace(table, primary_key=self._inferred_key(name))
        # A graph's ids may merely start with their type. A database shows its keys or row numbers.
        if not any(table.primary_key or len(self._with_prefix(n, "#")) for n, table in tables):
            self._saved.clear()
        for name, table in tables:
            if not table.primary_key and len(self._with_prefix(name, ":")):
                self._saved[name] = replace(table, primary_key=("key",))  # known only from the ids
        for name, table in self._saved.items():
            keys = tuple(filter(None, (self._inferred_join(name, r) for r in self._facts(name))))
            referring = (c for key in keys for c in key.columns)
            facts = (r for r in self._facts(name) if all(r != key.relation for key in keys))
            inherited = [self._with_prefix(name, mark) for mark in ":#"]
            used = self._columns.relations[self._triples_from(np.concatenate(inherited))]
            is_used = {self._columns.relation_ids[number] for number in np.unique(used).tolist()}
            names = dict.fromkeys(
                (*table.primary_key, *referring, *filter(is_used.__contains__, facts))
            )
            columns = tuple(map(ColumnEntry, names))
            self._saved[name] = replace(table, columns=columns, foreign_keys=keys)

    def _inferred_key(self, name: str) -> tuple[str, ...]:
        """The relations whose values, or whose ends' keys, spell the ids of some rows."""
        columns, keyed = self._columns, self._with_prefix(name, ":")
        candidates: dict[int, list[str]] = {}  # for the whole id (-1), and for each of its parts
        for vertex in keyed[:: 1 + len(keyed) // _ROWS_SAMPLED].tolist():
            values = {}
            for triple in self._triples_from(np.array([vertex])).tolist():
                _, relation, tail = columns.triple(triple)
                is_row = columns.tails[triple] < columns.n_entities
                values[relation] = tail.partition(":")[2] if is_row else tail
            whole = columns.ids[vertex][len(name) + 1 :]
            for at, part in [(-1, whole), *enumerate(map(unquote, whole.split("/")))]:
                known = candidates.get(at, values)
                candidates[at] = [r for r in known if values.get(r) == part.strip()]
        if whole_id := candidates.pop(-1, None):
            return (whole_id[0],)
        key: list[str] = []
        for relations in candidates.values():
            key.append(
                next(
                    (relation for relation in relations if relation not in key),
                    f"key_{len(key) + 1}",
                )
            )
        return tuple(key) if any(candidates.values()) else ()

    def _inferred_join(self, name: str, relation: str) -> ForeignKey | None:
        end = self._columns.tails[self._facts(name)[relation][1]].min().item()
        target = (
            self._columns.types.get(end).split(", ")[0] if end < self._columns.n_entities else ""
        )
        if target not in self._saved:
            return None
        columns, referred = tuple(relation.split("+")), self._saved[target].primary_key
        if len(columns) != len(referred):
            columns, referred = (relation,), (ROW_ID,)
        return ForeignKey(columns, target, referred, relation)


def _as_mask(flags: np.ndarray) -> pa.Array:
    return from_numpy(flags.view(np.int8)).cast(pa.bool_())


def _dense(cells: Cells, n_rows: int, is_list: bool) -> pa.Array:
    counts = np.bincount(cells.rows, minlength=n_rows)
    offsets = offsets_of(counts)
    if is_list:
        mask = _as_mask(counts == 0)
        return pa.LargeListArray.from_arrays(from_numpy(offsets), cells.values, mask=mask)
    positions = pc.if_else(
        _as_mask(counts > 0), from_numpy(offsets[:-1]), pa.nulls(n_rows, pa.int64())
    )
    return cells.values.take(positions)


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
