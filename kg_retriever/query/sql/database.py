"""An index as a database: its tables, and running a statement over them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from kg_retriever.query.sql.dialects import relaxed
from kg_retriever.query.sql.engine import SqlError, run_statement
from kg_retriever.query.sql.graph_tables import GraphTables
from kg_retriever.query.sql.source_tables import source_tables
from kg_retriever.query.sql.statement import SqlStatement
from kg_retriever.query.sql.tables import SqlColumn, SqlTable, VisibleFacts, sql_name
from kg_retriever.query.table import ResultTable
from kg_retriever.readers.reading import counted

_MOST_GUESSES = 8


class AmbiguousValuesError(SqlError):
    """The result depends on a guess, such as whether 02/05/2016 is in May."""


@dataclass(frozen=True)
class SqlResult:
    statement: SqlStatement
    table: ResultTable
    remarks: list[str] = field(default_factory=list)  # what a reader must know of the values


class Database:
    def __init__(self, facts: VisibleFacts) -> None:
        self.facts = facts

    @cached_property
    def tables(self) -> dict[str, SqlTable]:
        """By their names in lower case. Where names clash, the source's own table keeps its."""
        found, is_a_row = [], np.zeros(len(self.facts.columns.ids), np.bool_)
        for table, rows in source_tables(self.facts):
            found.append(table)
            is_a_row[rows] = True
        graph, tables = GraphTables(self.facts, is_a_row), dict[str, SqlTable]()
        is_a_graph = not is_a_row[: self.facts.columns.n_entities].all()
        whole = [replace(table, is_listed=is_a_graph) for table in graph.of_the_whole()]
        for table in (*found, *whole, *graph.of_types(), *graph.of_relations()):
            is_taken = table.role == "relation" and table.name in tables
            table.name = sql_name(f"{table.name}_relation" if is_taken else table.name, tables)
            tables[table.name.lower()] = table
        return tables

    def run(self, sql: str) -> SqlResult:
        """Raises SqlError."""
        statement = SqlStatement(sql, self.tables)
        read = [c for table in statement.tables for c in statement.columns_of(table) if c.field]
        # A cell that is only shown needs no guess, and is not lost if it is no number.
        shown = [c for c in read if (c.doubt or c.unread) and statement.only_shows(c)]
        arrays = {column: column.written.read() for column in shown if column.written}
        sql = statement.tree.sql("duckdb") if statement.is_rewritten else sql
        try:
            table = _run(sql, statement, arrays)
        except SqlError as error:
            sql, table = _run_relaxed(statement, arrays, error)
        used = [column for column in read if column not in shown and statement.uses(column)]
        for guess, doubt in _other_guesses(used):
            if _comparable(_run(sql, statement, arrays | guess), sql) != _comparable(table, sql):
                raise AmbiguousValuesError(f"The result depends on a guess: {doubt}.")
        return SqlResult(statement, table, [remark for c in used for remark in _remarks(c)])


def _run(sql: str, statement: SqlStatement, arrays: Mapping[SqlColumn, pa.Array]) -> ResultTable:
    tables = {}
    for table in statement.tables:
        columns_read = {
            c.name: arrays[c] if c in arrays else c.read() for c in statement.columns_of(table)
        }
        columns_read = columns_read or {"_": pa.nulls(table.n_rows, pa.int8())}  # for count(*)
        tables[table.name] = pa.Table.from_arrays(list(columns_read.values()), list(columns_read))
    return run_statement(sql, tables)


def _run_relaxed(
    statement: SqlStatement, arrays: Mapping[SqlColumn, pa.Array], error: SqlError
) -> tuple[str, ResultTable]:
    """A second try, which allows what the source's own dialect may have allowed."""
    if error.kind not in ("BinderException", "CatalogException", "ConversionException"):
        raise error
    if (tree := relaxed(statement)) != statement.tree:
        try:
            return (sql := tree.sql("duckdb")), _run(sql, statement, arrays)
        except SqlError as second:
            error = second if not second.kind else error
    if "Candidate" not in str(error) and "does not have a column" not in str(error):
        raise error
    # DuckDB's own candidates are only the columns that it was sent.
    listed = "; ".join(
        f"{table.name} has {', '.join(column.name for column in table.listed_columns[:60])}"
        for table in statement.tables[:8]
    )
    raise SqlError(f"{str(error).partition(' Candidate bindings')[0]} {listed}.", error.kind)


def _other_guesses(columns: list[SqlColumn]) -> Iterator[tuple[dict[SqlColumn, pa.Array], str]]:
    """Each other reading of each ambiguous column, and then that of all of them at once."""
    doubtful = {c: c.field.values.other_readings for c in columns if c.field and c.doubt}
    guesses = [{c: n + 1} for c, readings in doubtful.items() for n in range(len(readings))]
    together = [dict.fromkeys(doubtful, 1)] if len(doubtful) > 1 else []
    for guess in guesses[:_MOST_GUESSES] + together:
        arrays = {c: c.read_otherwise(n) for c, n in guess.items() if c.read_otherwise}
        first = next(iter(guess))
        yield arrays, f'in "{first.name}", {first.doubt}'


def _comparable(table: ResultTable, sql: str) -> object:
    rows = list(map(repr, table.rows))
    return rows if "order" in sql.lower() else Counter(rows)


def _remarks(column: SqlColumn) -> Iterator[str]:
    if column.field and column.field.values.is_converted:
        yield f'the values of "{column.name}" were converted to {column.unit}.'
    elif column.unit:
        yield f'"{column.name}" is in {column.unit}.'
    if count := len(column.unread):
        yield f'"{column.name}" has {counted(count, "cell")} of text, which count as NULL.'
