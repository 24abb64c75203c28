"""What each table is for: it holds records, triples, or the nodes of those triples."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.readers import names
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.header import is_database_export, names_nodes
from kg_retriever.readers.tables.row_meaning import RowMeaning, find_ends, row_meaning
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.tables.triples import read_triples
from kg_retriever.readers.values import first_named, key_of


def read_tables(tables: Sequence[Table], node_tables: Sequence[Table], reading: Reading) -> None:
    """`node_tables` are known to list nodes. Of the others, the header and the data tell."""
    exports = [table for table in (*tables, *node_tables) if is_database_export(table.header or ())]
    if exports:
        from kg_retriever.readers.property_graphs.database_exports import read_exports

        read_exports(exports, reading)
    tables = [table for table in tables if table not in exports and table.width]
    records, nodes = sort_tables(tables, reading, is_a_graph=bool(exports or node_tables))
    nodes += [table for table in node_tables if table not in exports and table.width]
    for table in dict.fromkeys((*tables, *nodes)):
        if table in nodes:
            from kg_retriever.readers.nodes import read_nodes

            read_nodes(table, reading)
        elif exports and find_ends(table.header or ()) is None:
            reading.warn(f"{table.name} is no part of the export beside it, and was left out.")
        elif exports or table not in records:
            read_triples(table, reading, is_one_of_several=len(tables) > 1)
            reading.note("layout", "one triple a row")
    if records and not exports:
        from kg_retriever.readers.relational.from_files import read_records

        read_records(records, reading)


def sort_tables(
    tables: Sequence[Table], reading: Reading, is_a_graph: bool = False
) -> tuple[list[Table], list[Table]]:
    """The tables of records, and those of nodes. The rest hold triples.

    `is_a_graph` if something else of the input already shows that it is one.
    """
    layout = reading.options.layout
    if layout == "records":
        return list(tables), []
    meanings = {table: _meaning(table, reading) for table in tables}
    has_records = RowMeaning.RECORDS in meanings.values() and not (layout or is_a_graph)
    for table in tables if has_records and reading.options.header is None else ():
        if table.header is None and _is_a_small_lookup(table, tables):
            # Its first row stays among the data, where it is dropped as a repeated header.
            table.header, meanings[table] = list(table.sample[0]), RowMeaning.RECORDS
    records = [table for table in tables if meanings[table] == RowMeaning.RECORDS]
    edges = [table for table in tables if table not in records]
    nodes = [table for table in tables if _lists_nodes(table, reading)]
    if layout or not records or (is_a_graph and len(tables) == 1 and not nodes):
        return [], nodes if len(tables) > 1 else []
    if not (edges or is_a_graph):
        return records, []
    is_sure = is_a_graph or any(meanings[table] > RowMeaning.PAIRS for table in edges)
    if not (is_sure or len(records) == 1) or _have_ids_in_common(nodes):
        nodes = []
    elif not set(records) <= set(nodes):
        ends = {cell for table in edges for row in table.sample for cell in row}
        nodes = [table for table in nodes if not ends.isdisjoint(_names_by_id(table))]
    if not nodes:  # then a table of pairs is a link table, which joins the records
        records += [table for table in edges if meanings[table] < RowMeaning.TRIPLES]
    return [table for table in tables if table in records and table not in nodes], nodes


def _meaning(table: Table, reading: Reading) -> RowMeaning:
    options = reading.options
    told = (options.head_column, options.relation_column, options.tail_column, options.cost_column)
    is_told = any(told) or not set(reading.usual_columns.values()).isdisjoint(table.header or ())
    if is_told and not _lists_nodes(table, reading):
        return RowMeaning.TRIPLES
    return row_meaning(table.header, table.sample)


def _is_a_small_lookup(table: Table, tables: Sequence[Table]) -> bool:
    """Whether a table that is too small to show a header has one, as the records beside it do."""
    first, *rest = table.sample or [[]]
    titles = {key_of(title) for other in tables for title in other.header or ()}
    is_distinct = bool(rest) and all(first) and all(set(first).isdisjoint(row) for row in rest)
    is_named_elsewhere = not titles.isdisjoint(map(key_of, first))
    lists_nodes = any(names_nodes(other.header or ()) for other in tables)
    return is_distinct and len(first) == table.width and (is_named_elsewhere or not lists_nodes)


def _lists_nodes(table: Table, reading: Reading) -> bool:
    header = table.header or []
    is_named = reading.options.head_column in header
    return names_nodes(header) and find_ends(header) is None and not is_named


def _have_ids_in_common(tables: Sequence[Table]) -> bool:
    """Whether two of them number their rows alike, and give one number two names."""
    pairs = {pair for table in tables for pair in _names_by_id(table).items()}
    ids = [id for id, name in pairs if id.isdigit() and name]
    return len(set(ids)) < len(ids)


def _names_by_id(table: Table) -> dict[str, str]:
    """Of the first rows of a table that lists nodes."""
    header = table.header or []
    id, name = (first_named(header, keys) for keys in (names.NODE_IDS, names.NODE_LABELS))
    rows = (dict(zip(header, row, strict=False)) for row in table.sample)
    return {row.get(id or header[0], ""): row.get(name or "", "") for row in rows}
