"""Records as tables of text, each of which says how much of its table it shows."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from kg_retriever.context.assembly import PackedContext
from kg_retriever.context.facts import shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.packer import Contents, Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.table import as_table
from kg_retriever.context.text import inline
from kg_retriever.evidence.items import LONGEST_VALUE, MOST_VALUES, RecordTable
from kg_retriever.graph.columns import Columns
from kg_retriever.query.table import ResultTable

_CHARACTERS_A_TRIPLE = 130
_CHARACTERS_A_TOKEN = 2
_LEADING_SHARE = 1 / 3  # of the room, for the facts that go before the records


def room_for_records(settings: SearchSettings, facts: PackedContext) -> int:
    """In characters. `max_triples` sets the size of the context, though a record is no triple."""
    lengths = [len(piece.text) for piece in facts.pieces]
    room = _room(settings) - sum(lengths[: _n_leading(facts.pieces, settings)])
    if settings.max_tokens is None:
        return room
    return min(room, _CHARACTERS_A_TOKEN * settings.max_tokens - sum(lengths))


def with_records(
    facts: PackedContext, tables: Sequence[RecordTable], columns: Columns, settings: SearchSettings
) -> PackedContext:
    """The records follow the best facts. The other facts and the notes come after them."""
    n_facts, n_leading = len(facts.pieces), _n_leading(facts.pieces, settings)

    def in_order(contents: Contents) -> list[Piece]:
        records = contents.pieces[n_facts:]
        return [*facts.pieces[:n_leading], *records, *facts.pieces[n_leading:]]

    packer = Packer(settings, in_order, Contents(tuple(facts.pieces)))
    for table in tables:
        if packer.has_room(0, 1):
            packer.take([_piece(table, columns, settings.style)])
    if len(packer.contents.pieces) == n_facts:
        return facts
    warnings = facts.cut_warnings if facts.pieces else ()  # those would say that it is empty
    return facts._replace(pieces=in_order(packer.contents), cut_warnings=warnings)


def _room(settings: SearchSettings) -> int:
    return _CHARACTERS_A_TRIPLE * settings.max_triples


def _n_leading(pieces: Sequence[Piece], settings: SearchSettings) -> int:
    totals = accumulate(len(piece.text) for piece in pieces if piece.kind != "note")
    return sum(total <= _LEADING_SHARE * _room(settings) for total in totals)


def _piece(table: RecordTable, columns: Columns, style: str) -> Piece:
    rows = [[_cell(vertices, columns) for vertices in row] for row in table.rows]
    parts = [
        f"{shown:,} of its {total:,} {what}"
        for what, shown, total in (
            ("rows", len(rows), table.n_rows),
            ("columns", len(table.headings), table.n_columns),
        )
        if shown < total
    ]
    if len(rows) == table.n_rows:
        parts.insert(0, f"its {len(rows):,} row{'s' * (len(rows) > 1)}")
    extent = " and ".join(parts)
    if len(rows) < table.n_rows:
        extent = f"only {extent}"
    title = table.name if style == "json" else f"The table {inline(table.name)}"
    text = as_table({"table": title, "shown": extent}, table.headings, rows, style)
    ids = [tuple(_entity(vertices, columns) for vertices in row) for row in table.rows]
    return Piece("records", (), text, table=ResultTable(table.headings, [*map(tuple, rows)], ids))


def _entity(vertices: np.ndarray, columns: Columns) -> str | None:
    is_one = len(vertices) == 1 and vertices.item(0) < columns.n_entities
    return columns.ids[vertices.item(0)] if is_one else None


def _cell(vertices: np.ndarray, columns: Columns) -> str | None:
    shown = [shortened(columns.label(v), LONGEST_VALUE) for v in vertices[:MOST_VALUES].tolist()]
    if len(vertices) > MOST_VALUES:
        shown.append(f"and {len(vertices) - MOST_VALUES:,} more")
    return "; ".join(shown) if shown else None
