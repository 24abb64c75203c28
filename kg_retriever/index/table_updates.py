"""Adding a table that an index already has: its numbered rows, and its keys to other tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import Cells, positions_in, take, text_array, to_numpy
from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.catalogue import ForeignKey, TableEntry
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.raw import RawGraph, raw_graph_of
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
        raw = raw_graph_of(added)
        _number_on(raw, shifts)
        for name, key in keys:
            _join(raw, name, key, old)
        added = build_columns(raw)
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


def _number_on(raw: RawGraph, shifts: dict[str, int]) -> None:
    """In the ids, and in the labels of rows that have no name."""
    in_ids = {f"{name}#": shift for name, shift in shifts.items()}
    in_labels = {f"{plain_words(name)} ": shift for name, shift in shifts.items()}
    for block in raw.triples:
        block.heads = _shifted(block.heads, in_ids).dictionary_encode()
        if not block.literal:
            block.tails = _shifted(block.tails, in_ids).dictionary_encode()
    for names in raw.entities:
        rows, labels = names.notes.get("labels") or Cells.of([])
        names.ids = _shifted(names.ids, in_ids)
        names.notes = {**names.notes, "labels": Cells(rows, _shifted(labels, in_labels))}


def _shifted(texts: pa.Array, shifts: dict[str, int]) -> pa.Array:
    """A text that is a key of `shifts` and then a number gets a higher number."""
    shifted = texts.to_pylist()
    for at, text in enumerate(shifted):
        if (start := text.rstrip("0123456789")) in shifts and start != text:
            shifted[at] = f"{start}{int(text[len(start) :]) + shifts[start]}"
    return text_array(shifted)


def _join(raw: RawGraph, name: str, key: ForeignKey, old: Graph) -> None:
    """Turn the values of a key into edges to the rows that the index has."""
    if len(key.columns) > 1 or key.table not in tables_of(old).entries:
        return
    ids = take(old.columns.ids.to_arrow(), tables_of(old).rows(key.table))
    values = tables_of(old).cells(key.table)[key.referred[0]].combine_chunks()
    for at, block in enumerate(list(raw.triples)):
        heads = block.heads.dictionary_decode()
        is_ours = to_numpy(pc.or_(*(pc.starts_with(heads, name + mark) for mark in ":#")))
        targets = positions_in(block.tails.dictionary_decode(), values)
        is_key = positions_in(block.relations.dictionary_decode(), text_array(key.columns)) >= 0
        found = is_ours & is_key & (targets >= 0)
        if block.literal and found.any():
            ends = take(ids, targets[found]).dictionary_encode()
            raw.triples[at] = block.where(~found)
            raw.triples.append(replace(block.where(found), tails=ends, literal=False))
