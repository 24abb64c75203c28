"""What each table is for."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.header import find_ends, is_database_export, names_nodes
from kg_retriever.readers.tables.node_table import read_nodes
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.tables.triples import read_triples


def read_tables(tables: Sequence[Table], node_tables: Sequence[Table], reading: Reading) -> None:
    """`node_tables` are known to list nodes. Among several `tables`, the header tells."""
    exports = [table for table in (*tables, *node_tables) if is_database_export(table.header or ())]
    if exports:
        from kg_retriever.readers.property_graphs.database_exports import read_exports

        read_exports(exports, reading)
    for table in (*tables, *node_tables):
        if table in exports or table.width == 0:
            continue
        if table in node_tables or (len(tables) > 1 and _lists_nodes(table, reading)):
            read_nodes(table, reading)
        elif exports and find_ends(table.header or ()) is None:
            reading.warn(f"{table.name} is no part of the export beside it, and was left out.")
        else:
            read_triples(table, reading)


def _lists_nodes(table: Table, reading: Reading) -> bool:
    header = table.header or []
    is_named = reading.options.head_column in header
    return names_nodes(header) and find_ends(header) is None and not is_named
