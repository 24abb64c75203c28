"""Tables as a graph: a row is an entity, a foreign key an edge, and any other cell a fact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, from_numpy, repeated, take, text_array, to_numpy
from kg_retriever.graph.catalogue import LIST_ITEM, ROW_ID, ForeignKey, TableEntry
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.readers.labels import label_columns, name_from_comment, plain_words, row_labels
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.relational.hiding import hide_referring_columns
from kg_retriever.readers.relational.model import LoadedTable, concatenated, table_named
from kg_retriever.readers.sqlite_schema import COLLATIONS

_BETWEEN_KEYS = "\x1f"


def add_tables(tables: dict[str, LoadedTable], reading: Reading) -> None:
    """Add their rows to the draft, and their description to the catalogue."""
    for table in tables.values():
        table.foreign_keys = [_spelled(key, table, tables) for key in table.foreign_keys]
    hide_referring_columns(tables)
    for table in tables.values():
        table.ids = _row_ids(table)
    writer = _Writer(tables, reading)
    for table in tables.values():
        writer.write(table)
    keys = sum(len(table.foreign_keys) for table in tables.values())
    rows = sum(table.n_rows for table in tables.values())
    counts = (counted(len(tables), "table"), counted(rows, "row"), counted(keys, "foreign key"))
    reading.note("tables", ", ".join(counts))


class _Writer:
    def __init__(self, tables: dict[str, LoadedTable], reading: Reading) -> None:
        self._tables, self._reading, self._draft = tables, reading, reading.draft
        self._naming = {name: label_columns(table, tables) for name, table in tables.items()}
        self._plain_columns = {
            name
            for table in tables.values()
            for name in table.columns
            if not any(name in key.columns for key in table.foreign_keys)
        }
        self._comments: dict[str, set[str]] = {}
        for column in (column for table in tables.values() for column in table.columns.values()):
            self._comments.setdefault(column.name, set()).add(column.comment)
        self._referred = {
            (key.table, name)
            for table in tables.values()
            for key in table.foreign_keys
            for name in key.referred
        }

    def write(self, table: LoadedTable) -> None:
        keys, joined = [], dict[str, np.ndarray]()  # the cells that an edge stands for
        unused = self._reading.report.details.get("unused", ())
        order = {name: at for at, name in enumerate(table.columns)}
        # A link's row is read from its first end to its second, but dialects reorder keys.
        for key in sorted(table.foreign_keys, key=lambda key: order.get(key.columns[0], 0)):
            if not any(f"{table.name}.{name}" in unused for name in key.columns):
                keys.append(key := replace(key, relation=self._relation(key)))
                rows = self._add_edges(table, key)
                for name in key.columns:
                    joined.setdefault(name, np.zeros(table.n_rows, bool))[rows] = True
        # A cell that others refer to must be found again, in the row's id or else as a fact.
        in_id = table.primary_key if table.n_rows and _has_keyed_ids(table) else ()
        facts = {
            name: cells.where(~joined[name][cells.rows])
            if name in joined and (name in in_id or (table.name, name) not in self._referred)
            else cells
            for name, cells in table.cells.items()
            if name not in table.hidden
        }
        self._add_facts(table, {name: cells for name, cells in facts.items() if len(cells.rows)})
        self._add_entities(table)
        entry = TableEntry(
            table.name,
            tuple(table.columns.values()),
            table.primary_key,
            tuple(keys),
            table.comment,
            table.parents,
            table.is_view,
            table.is_redundant,
        )
        self._reading.tables.append(entry.without(table.hidden))

    def _relation(self, key: ForeignKey) -> str:
        """A composite key is named for its telling column: capital, of (country, capital)."""
        naming = self._naming.get(key.table, ())
        pairs = zip(key.columns, key.referred, strict=False)
        telling = [ours for ours, theirs in pairs if theirs in naming]
        return telling[0] if len(telling) == 1 else "+".join(key.columns)

    def _add_edges(self, table: LoadedTable, key: ForeignKey) -> np.ndarray:
        """Returns the rows that have one."""
        target, reading = self._tables.get(key.table), self._reading
        if table.outer and key.columns == table.foreign_keys[0].columns:
            rows, found = np.arange(table.n_rows), table.outer[1]
        else:
            rows, found = _matches(table, key, target)
        dangling = int((found < 0).sum())
        if dangling and f"table {key.table}" not in reading.report.details.get("unused", ()):
            reading.warn(
                f"{table.name}({', '.join(key.columns)}) refers to no row of {key.table}"
                f"{'' if target else ', which was not read,'} in {counted(dangling, 'row')}. "
                "Those values are kept as facts."
            )
        rows, found = rows[found >= 0], found[found >= 0]
        if target and len(rows):
            ends = from_numpy(found).dictionary_encode()
            tails = _encoded(to_numpy(ends.indices), target.ids.take(ends.dictionary))
            relations = repeated(key.relation, len(rows))
            self._draft.triples.append(TripleBlock(_encoded(rows, table.ids), relations, tails))
            # A key loses its "id", unless some table has plain values under that name.
            label = plain_words(key.relation)
            label = label if key.relation in self._plain_columns else label.removesuffix(" id")
            self._draft.add_relation(key.relation, labels=[label])
        return rows

    def _add_facts(self, table: LoadedTable, facts: dict[str, Cells]) -> None:
        """As one block, so that the ids of the rows are looked up once and not for each column."""
        if not facts:
            return
        encoded = [cells.values.dictionary_encode() for cells in facts.values()]
        starts = np.cumsum([0, *(len(column.dictionary) for column in encoded)], dtype=np.int32)
        tails = [
            to_numpy(column.indices) + start for column, start in zip(encoded, starts, strict=False)
        ]
        relations = np.repeat(np.arange(len(facts), dtype=np.int32), list(map(len, encoded)))
        block = TripleBlock(
            _encoded(np.concatenate([cells.rows for cells in facts.values()]), table.ids),
            _encoded(relations, text_array(list(facts))),
            _encoded(
                np.concatenate(tails), pa.concat_arrays([column.dictionary for column in encoded])
            ),
            literal=True,
        )
        positions, start = [], 0
        for name, cells in facts.items():
            if table.columns[name].is_list:
                positions.append(_positions_in_lists(cells, start))
            start += len(cells.rows)
        if len((described := Cells.joined(positions)).rows):
            block.notes = {"descriptions": described}
        self._draft.triples.append(block)
        for name in facts:
            # Columns of one name share a relation, so a comment holds only if all agree on it.
            comment, *others = self._comments[name]
            comment = "" if others else comment
            label = name_from_comment(name, comment) or plain_words(name)
            self._draft.add_relation(name, labels=[label], descriptions=[comment])

    def _add_entities(self, table: LoadedTable) -> None:
        rows = np.arange(table.n_rows)
        types = repeated(", ".join((table.name, *table.parents)), len(rows)).dictionary_decode()
        notes = {"types": Cells(rows, types)}
        if not table.is_redundant:
            labels = row_labels(table, self._naming[table.name], self._reading)
            notes["labels"] = Cells(rows, labels)
        self._draft.entities.append(NameBlock(table.ids, notes))


def _spelled(key: ForeignKey, table: LoadedTable, tables: dict[str, LoadedTable]) -> ForeignKey:
    """With its names as their tables spell them, and the columns that it refers to by default."""
    is_to_outer = table.outer is not None and key is table.foreign_keys[0]
    target = table.outer[0] if table.outer and is_to_outer else table_named(key.table, tables)
    key = replace(key, columns=table.spelled(key.columns))
    if target is None:
        return key
    referred = target.spelled(key.referred or target.primary_key)
    if is_to_outer:
        referred = (
            referred if len(referred) == 1 and referred[0] not in target.hidden else (ROW_ID,)
        )
        theirs = target.columns.get(referred[0])
        name = key.columns[0]
        table.columns[name] = replace(table.columns[name], type=theirs.type if theirs else "text")
    return replace(key, table=target.name, referred=referred)


def _row_ids(table: LoadedTable) -> pa.Array:
    """`table:key/key`, or without a key `table#1` onwards."""
    columns = table.primary_key if table.hidden.isdisjoint(table.primary_key) else ()
    exact = [table.texts(name) for name in columns]
    if len(exact) > 1:
        exact = [pc.replace_substring(part, "%", "%25") for part in exact]
        exact = [pc.replace_substring(part, "/", "%2F") for part in exact]
    for parts in ([pc.utf8_rtrim(part, " ") for part in exact], exact) if columns else ():
        keys = concatenated(*parts, separator="/")
        if len(pc.unique(keys)) == table.n_rows:
            return concatenated(f"{table.name}:", keys)
    if not table.is_ordered and table.columns:  # so that each reading numbers the rows alike
        names = list(table.primary_key if columns else table.columns)
        by = pa.Table.from_arrays([table.texts(name) for name in names], names)
        order = pc.sort_indices(by, [(at, "ascending") for at in range(len(names))])
        table.take_rows(to_numpy(order))
    return concatenated(f"{table.name}#", from_numpy(np.arange(1, table.n_rows + 1)).cast(TEXT))


def _positions_in_lists(cells: Cells, start: int) -> Cells:
    """Equal triples merge, so each member of a list that repeats one says where it stood."""
    codes = to_numpy(cells.values.dictionary_encode().indices)
    pairs = np.sort(cells.rows * len(codes) + codes)
    chosen = np.flatnonzero(np.isin(cells.rows, pairs[1:][np.diff(pairs) == 0] // len(codes)))
    numbers = from_numpy(chosen - cells.rows.searchsorted(cells.rows[chosen]) + 1)
    return Cells(start + chosen, concatenated(LIST_ITEM, numbers.cast(TEXT)))


def _has_keyed_ids(table: LoadedTable) -> bool:
    return table.ids[0].as_py().startswith(f"{table.name}:")


def _matches(
    table: LoadedTable, key: ForeignKey, target: LoadedTable | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose key is not NULL, and the row of the target that each refers to, or -1."""
    rows = np.flatnonzero(table.has_values(key.columns))
    found = np.full(len(rows), -1)
    if target is None or len(key.referred) != len(key.columns):
        return rows, found
    candidates = np.flatnonzero(target.has_values(key.referred))
    ours = [take(table.texts(name), rows) for name in key.columns]
    theirs = [take(target.texts(name), candidates) for name in key.referred]
    # A server enforces its keys, so one that matches no row exactly matches by its collation.
    rules = ["ANY" if target.collations is None else target.collations.get(n) for n in key.referred]
    for collations in ([None] * len(rules), rules):
        if (found < 0).any():
            positions = pc.index_in(_collated(ours, collations), _collated(theirs, collations))
            matched = np.flatnonzero(to_numpy(positions.is_valid()))
            is_new = found[matched] < 0
            found[matched[is_new]] = candidates[to_numpy(positions.drop_null())[is_new]]
    return rows, found


def _collated(parts: Sequence[pa.Array], collations: Sequence[str | None]) -> pa.Array:
    pairs = zip(parts, collations, strict=True)
    texts = (COLLATIONS[name](part) if name in COLLATIONS else part for part, name in pairs)
    return concatenated(*texts, separator=_BETWEEN_KEYS)


def _encoded(numbers: np.ndarray, texts: pa.Array) -> pa.DictionaryArray:
    indices = from_numpy(numbers.astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, texts, safe=False)
