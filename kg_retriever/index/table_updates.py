"""Adding a table that an index already has: its numbered rows, and its keys to other tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import Cells, text_array, to_numpy
from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.catalogue import ForeignKey, TableEntry
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.raw import NameBlock, RawGraph, raw_graph_of
from kg_retriever.graph.subgraphs import subgraph
from kg_retriever.graph.table_cells import catalogue_of, tables_of
from kg_retriever.readers.labels import plain_words
from kg_retriever.readers.reading import counted


def fit_tables(old: Graph, more: Graph, repeats: str | None) -> tuple[Columns, Columns, list[str]]:
    """The columns of both, ready to be merged, and what the user should know of that.

    Rows without a key are numbered from 1 in both. They are further rows, and are numbered on,
    unless one equals an old row: then `repeats` must say whether the table is a new version.
    """
    known = {table.name: table for table in catalogue_of(old)} if more.origin.tables else {}
    again = [table for table in more.origin.tables or () if table.name in known]
    given = {table.name for table in more.origin.tables or ()}
    gone, shifts, keys, notes = [], {}, [], []
    for table in again:
        name, rows = table.name, tables_of(old).own_rows(table.name)
        is_numbered = len(rows) and old.columns.ids[rows.item(0)].startswith(f"{name}#")
        if is_numbered and repeats != "add" and _shares_a_row(old, more, table):
            if repeats is None:
                raise KGRetrieverError(
                    f"{name} has no key, and an added row equals a stored one, so nothing was "
                    'changed. If the rows are new, pass repeats="add" (--repeats add). If they '
                    'replace the whole table, pass repeats="replace" (--repeats replace).'
                )
            _check_references(known, given, name)
            gone.append(rows)
            notes.append(f"{name} was given again, in place of its {counted(len(rows), 'row')}.")
        elif is_numbered:
            shifts[name] = int(old.columns.ids[rows.item(-1)].rpartition("#")[2])
        keys += [(name, key) for key in known[name].foreign_keys if key.table not in given]
    added = more.columns
    if shifts or keys:
        draft = raw_graph_of(added)
        _number_on(draft, shifts)
        for name, key in keys:
            _join(draft, name, key, old)
        added = build_columns(draft)
    return _without(old.columns, np.concatenate(gone)) if gone else old.columns, added, notes


def _shares_a_row(old: Graph, more: Graph, table: TableEntry) -> bool:
    sides = [tables_of(graph).cells(table.name) for graph in (old, more)]
    shared = [column.name for column in table.columns if column.name in sides[0].column_names]
    before, after = (set(map(str, side.select(shared).to_pylist())) for side in sides)
    return not before.isdisjoint(after)


def _check_references(known: dict[str, TableEntry], given: set[str], name: str) -> None:
    for table in known.values():
        if table.name not in given and any(key.table == name for key in table.foreign_keys):
            raise KGRetrieverError(
                f"{table.name} refers to the rows of {name}, which have no key and would be "
                "numbered anew. Add the two tables together."
            )


def _without(columns: Columns, rows: np.ndarray) -> Columns:
    stays = np.ones(len(columns.ids), bool)
    stays[rows] = False
    triples = stays[columns.heads] & stays[columns.tails]
    return subgraph(columns, triples, stays[: columns.n_entities], {}, {})


def _number_on(draft: RawGraph, shifts: dict[str, int]) -> None:
    """In the ids, and in the labels of rows that have no name."""
    by_label = {plain_words(name): shift for name, shift in shifts.items()}

    def shifted(texts: pa.Array, mark: str = "#", by: dict[str, int] = shifts) -> pa.Array:
        parts = (text.rpartition(mark) for text in texts.to_pylist())
        return text_array(
            [
                name
                + separator
                + (str(int(last) + by[name]) if name in by and last.isdigit() else last)
                for name, separator, last in parts
            ]
        )

    for block in draft.triples:
        block.heads = shifted(block.heads).dictionary_encode()
        block.tails = block.tails if block.literal else shifted(block.tails).dictionary_encode()
    for at, names in enumerate(draft.entities):
        labels = names.notes.get("labels") or Cells.of([])
        labels = Cells(labels.rows, shifted(labels.values, " ", by_label))
        draft.entities[at] = NameBlock(shifted(names.ids), {**names.notes, "labels": labels})


def _join(draft: RawGraph, name: str, key: ForeignKey, old: Graph) -> None:
    """Turn the values of a key into edges to the rows that the index has."""
    if len(key.columns) > 1 or key.table not in tables_of(old).entries:
        return
    target = tables_of(old).cells(key.table)
    ids, values = (target[column].combine_chunks() for column in ("_id", key.referred[0]))
    for at, block in enumerate(list(draft.triples)):
        heads, relations, tails = (
            column.dictionary_decode() for column in (block.heads, block.relations, block.tails)
        )
        is_ours = pc.or_(pc.starts_with(heads, f"{name}:"), pc.starts_with(heads, f"{name}#"))
        is_key = pc.and_(is_ours, pc.equal(relations, text_array(key.columns)[0]))
        found = to_numpy(pc.and_(is_key, pc.is_in(tails, values)))
        if block.literal and found.any():
            draft.triples[at], edges = block.where(~found), block.where(found)
            ends = ids.take(pc.index_in(edges.tails.dictionary_decode(), values))
            draft.triples.append(replace(edges, tails=ends.dictionary_encode(), literal=False))
