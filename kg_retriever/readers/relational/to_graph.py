"""Tables as a graph: a row is an entity, a foreign key an edge, and any other cell a fact."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import (
    TEXT,
    Cells,
    concatenated,
    from_numpy,
    positions_in,
    repeated,
    take,
    text_array,
    to_numpy,
)
from kg_retriever.graph.catalogue import LIST_ITEM, ForeignKey, TableEntry
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.readers.labels import label_columns, name_from_comment, plain_words, row_labels
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.relational.model import LoadedTable, resolve_keys


def add_tables(tables: dict[str, LoadedTable], reading: Reading) -> None:
    """Add their rows to the graph, and their description to the catalogue."""
    resolve_keys(tables)
    writer = _Writer(tables, reading)
    for table in tables.values():
        writer.write(table)
    keys = sum(len(table.foreign_keys) for table in tables.values())
    rows = sum(table.n_rows for table in tables.values())
    counts = (counted(len(tables), "table"), counted(rows, "row"), counted(keys, "foreign key"))
    reading.note("tables", ", ".join(counts))


class _Writer:
    def __init__(self, tables: dict[str, LoadedTable], reading: Reading) -> None:
        self._tables, self._reading = tables, reading
        self._ids = {name: _row_ids(table) for name, table in tables.items()}
        self._plain_columns: set[str] = set()  # those that are no foreign key in some table
        self._comments: dict[str, set[str]] = defaultdict(set)  # by column
        self._referred: dict[str, set[str]] = defaultdict(set)  # columns, by table
        for table in tables.values():
            self._plain_columns |= table.columns.keys() - table.referring_columns
            for column in table.columns.values():
                self._comments[column.name].add(column.comment)
            for key in table.foreign_keys:
                self._referred[key.table].update(key.referred)
        self._naming = {n: label_columns(table, n in self._referred) for n, table in tables.items()}

    def write(self, table: LoadedTable) -> None:
        reading, ids, keys = self._reading, self._ids[table.name], []
        facts = {name: cells for name, cells in table.cells.items() if name not in table.hidden}
        # A cell that others refer to must be found again, in the row's id or else as a fact.
        in_id = table.primary_key if len(ids) and ids[0].as_py()[len(table.name)] == ":" else ()
        must_stay = self._referred[table.name] - set(in_id)
        order = {name: at for at, name in enumerate(table.columns)}
        # A link's row is read from its first end to its second, but dialects reorder keys.
        for key in sorted(table.foreign_keys, key=lambda key: order.get(key.columns[0], 0)):
            if not any(self._is_unused(f"{table.name}.{name}") for name in key.columns):
                keys.append(key := replace(key, relation=self._relation(key)))
                is_joined = self._add_edges(table, key)
                for name in (facts.keys() & key.columns) - must_stay:
                    facts[name] = facts[name].where(~is_joined[facts[name].rows])
        self._add_facts(table, {name: cells for name, cells in facts.items() if len(cells.rows)})
        types = repeated(", ".join((table.name, *table.parents)), len(ids)).dictionary_decode()
        notes = {"types": Cells.filled(types)}
        if not table.is_redundant:
            notes["labels"] = Cells.filled(row_labels(table, self._naming[table.name], reading))
        reading.raw.entities.append(NameBlock(ids, notes))
        described = table.comment, table.parents, table.is_view, table.is_redundant
        columns = tuple(table.columns.values())
        entry = TableEntry(table.name, columns, table.primary_key, tuple(keys), *described)
        reading.tables.append(entry.without(table.hidden))

    def _is_unused(self, name: str) -> bool:
        return name in self._reading.report.details.get("unused", ())

    def _relation(self, key: ForeignKey) -> str:
        """A composite key is named for the column with the name: capital, of (country, capital)."""
        pairs = zip(key.columns, key.referred, strict=False)
        named = [ours for ours, theirs in pairs if theirs in self._naming.get(key.table, ())]
        return named[0] if len(named) == 1 else "+".join(key.columns)

    def _add_edges(self, table: LoadedTable, key: ForeignKey) -> np.ndarray:
        """Returns which rows have one."""
        target, rows = self._tables.get(key.table), table.rows_with(key.columns)
        found = _referred_rows(table, rows, key, target)
        if (dangling := int((found < 0).sum())) and not self._is_unused(f"table {key.table}"):
            self._reading.warn(
                f"{table.name}({', '.join(key.columns)}) refers to no row of {key.table}"
                f"{'' if target else ', which was not read,'} in {counted(dangling, 'row')}. "
                "Those values are kept as facts."
            )
        rows, ends = rows[found >= 0], from_numpy(found[found >= 0]).dictionary_encode()
        if len(rows):
            heads = _encoded(rows, self._ids[table.name])
            relations = repeated(key.relation, len(rows))
            tails = _encoded(to_numpy(ends.indices), self._ids[key.table].take(ends.dictionary))
            self._reading.raw.triples.append(TripleBlock(heads, relations, tails))
            # A key loses its "id", unless some table has plain values under that name.
            label = plain_words(key.relation)
            label = label if key.relation in self._plain_columns else label.removesuffix(" id")
            self._reading.raw.add_relation(key.relation, labels=[label])
        return np.bincount(rows, minlength=table.n_rows) > 0

    def _add_facts(self, table: LoadedTable, facts: dict[str, Cells]) -> None:
        """As one block, so that the ids of the rows are looked up once and not for each column."""
        if not facts:
            return
        codes, values, positions = list[np.ndarray](), list[pa.Array](), list[Cells]()
        n_values = n_triples = 0
        for name, cells in facts.items():
            encoded = cells.values.dictionary_encode()
            codes.append(to_numpy(encoded.indices) + n_values)
            values.append(encoded.dictionary)
            if table.columns[name].is_list:
                positions.append(_positions_in_lists(cells.rows, codes[-1] - n_values, n_triples))
            n_values, n_triples = n_values + len(values[-1]), n_triples + len(cells.rows)
            # Columns of one name share a relation, so a comment holds only if all agree on it.
            comment = table.columns[name].comment if len(self._comments[name]) == 1 else ""
            label = name_from_comment(name, comment) or plain_words(name)
            self._reading.raw.add_relation(name, labels=[label], descriptions=[comment])
        columns = np.repeat(np.arange(len(facts), dtype=np.int32), list(map(len, codes)))
        heads = _encoded(np.concatenate([c.rows for c in facts.values()]), self._ids[table.name])
        relations = _encoded(columns, text_array(list(facts)))
        tails = _encoded(np.concatenate(codes), pa.concat_arrays(values))
        described = Cells.joined(positions)
        notes = {"descriptions": described} if len(described.rows) else {}
        self._reading.raw.triples.append(TripleBlock(heads, relations, tails, True, notes=notes))


def _row_ids(table: LoadedTable) -> pa.Array:
    """`table:key/key`, or without a key `table#1` onwards. For that a database's rows are sorted,
    so that each reading numbers them alike."""
    exact = list(map(table.texts, table.visible_key))
    if len(exact) > 1:
        exact = [pc.replace_substring(part, "%", "%25") for part in exact]
        exact = [pc.replace_substring(part, "/", "%2F") for part in exact]
    for parts in ([pc.utf8_rtrim(part, " ") for part in exact], exact) if exact else ():
        keys = concatenated(*parts, separator="/")
        if len(pc.unique(keys)) == table.n_rows:
            return concatenated(f"{table.name}:", keys)
    if not table.is_ordered and table.columns:
        names = list(table.visible_key or table.columns)
        by = pa.Table.from_arrays(list(map(table.texts, names)), names)
        order = to_numpy(pc.sort_indices(by, [(at, "ascending") for at in range(len(names))]))
        table.cells = {name: cells.picked(order) for name, cells in table.cells.items()}
    return concatenated(f"{table.name}#", table.row_numbers())


def _positions_in_lists(rows: np.ndarray, codes: np.ndarray, first_triple: int) -> Cells:
    """Equal triples merge, so each member of a list that repeats one says where it stood."""
    pairs = np.sort(rows * len(codes) + codes)
    chosen = np.flatnonzero(np.isin(rows, pairs[1:][np.diff(pairs) == 0] // len(codes)))
    numbers = from_numpy(chosen - rows.searchsorted(rows[chosen]) + 1)
    return Cells(first_triple + chosen, concatenated(LIST_ITEM, numbers.cast(TEXT)))


def _referred_rows(
    table: LoadedTable, rows: np.ndarray, key: ForeignKey, target: LoadedTable | None
) -> np.ndarray:
    """The row of the target that each of the `rows` refers to, or -1."""
    if target is None or len(key.referred) != len(key.columns):
        return np.full(len(rows), -1)
    candidates = target.rows_with(key.referred)

    def positions(collations: list[str]) -> np.ndarray:
        ours = _comparable(table, key.columns, rows, collations)
        return positions_in(ours, _comparable(target, key.referred, candidates, collations))

    found = positions([""] * len(key.columns))
    if (found < 0).any():
        # A server enforces its keys, so one that matches no row exactly matches by its collation.
        known = target.collations
        rules = ["NOCASE RTRIM" if known is None else known.get(name, "") for name in key.referred]
        found = np.where(found < 0, positions(rules), found)
    return np.append(candidates, -1)[found]


def _comparable(
    table: LoadedTable, names: tuple[str, ...], rows: np.ndarray, collations: list[str]
) -> pa.Array:
    """Each row's key as one text, which is equal to another's if the collations say so."""
    parts = []
    for name, collation in zip(names, collations, strict=True):
        texts = take(table.texts(name), rows)
        if "NOCASE" in collation:  # SQLite's own knows only ASCII
            texts = pc.ascii_lower(texts) if collation == "NOCASE" else pc.utf8_lower(texts)
        parts.append(pc.utf8_rtrim(texts, " ") if "RTRIM" in collation else texts)
    return concatenated(*parts, separator="\x1f")


def _encoded(numbers: np.ndarray, texts: pa.Array) -> pa.DictionaryArray:
    indices = from_numpy(numbers.astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, texts, safe=False)
