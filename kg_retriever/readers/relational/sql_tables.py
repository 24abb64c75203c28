"""The tables and views of a SQL database, with their keys, types and comments."""

from __future__ import annotations

import re
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrow import Cells
from kg_retriever.graph.catalogue import ColumnEntry, ForeignKey
from kg_retriever.readers import postgresql, sqlite_schema
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, is_listed
from kg_retriever.readers.relational.cells import cells_of
from kg_retriever.readers.relational.hiding import hide_columns, hide_referring_columns
from kg_retriever.readers.relational.keys import apply_stated_joins
from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.relational.nesting import add_json_keys
from kg_retriever.readers.relational.to_graph import add_tables
from kg_retriever.readers.values import is_embedding

_BATCH_ROWS = 20_000
_LEAST_VIEW_ROWS = 100_000  # a view may have this many rows, or as many as all the tables together
_VIEW_SECONDS = 30


def add_database(connection: Any, name: str, reading: Reading) -> None:
    with warnings.catch_warnings():  # of types and indexes that SQLAlchemy does not know
        warnings.simplefilter("ignore", sqlalchemy.exc.SAWarning)
        tables = _Database(connection, name, reading).read()
    apply_stated_joins(tables, reading)
    add_tables(tables, reading)
    if len(tables) > 1 and not any(table.foreign_keys for table in tables.values()):
        reading.warn(
            f"{name} declares no foreign keys, so no two of its rows are connected. "
            f"State them with {option('joins', flag='join')}."
        )


def _only_joins(view: LoadedTable, tables: dict[str, LoadedTable]) -> bool:
    """Whether most of its columns are those of several tables. Such a report says nothing new, and
    would stand in the way of the rows that it repeats."""
    of_view = {name.lower() for name in view.columns}
    others = [{name.lower() for name in t.columns} for t in tables.values() if not t.is_view]
    known = of_view.intersection(chain.from_iterable(others))
    return 2 * len(known) > len(of_view) and not any(known <= names for names in others)


class _Database:
    def __init__(self, connection: Any, name: str, reading: Reading) -> None:
        self._connection, self._name, self._reading = connection, name, reading
        self._inspector, self._dialect = sqlalchemy.inspect(connection), connection.dialect.name
        self._schemas = [s for s in self._inspector.get_schema_names() if s != "information_schema"]
        self._schema = reading.options.schema
        if self._schema is not None and self._schema not in self._schemas:
            raise unknown_choice("schema", self._schema, self._schemas)
        self._home = self._schema or self._inspector.default_schema_name
        self._inheritance = postgresql.Inheritance(connection, self._home)
        self._protected: set[str] = set()  # tables and views of which something is withheld

    def read(self) -> dict[str, LoadedTable]:
        inspector, reading = self._inspector, self._reading
        views = inspector.get_view_names(self._schema)
        if self._dialect == "postgresql":
            views += inspector.get_materialized_view_names(self._schema)
        chosen = self._chosen(inspector.get_table_names(self._schema), views)
        tables = {
            name: table
            for name in chosen
            if name not in views and self._inheritance.read_as(name, chosen) == name
            if (table := self._table(name, chosen))
        }
        hide_referring_columns(tables)
        self._protected |= {name for name, table in tables.items() if table.hidden}
        most = max(_LEAST_VIEW_ROWS, sum(table.n_rows for table in tables.values()))
        for name in self._harmless([view for view in views if view in chosen], views):
            if view := self._view(name, most):
                view.is_redundant = _only_joins(view, tables)
                tables[name] = view
        if not tables:
            raise KGRetrieverError(
                f"{self._name} has no tables to read in its schema {self._home!r}. Its schemas are "
                f"{', '.join(self._schemas)}; choose one with {option('schema')}."
            )
        for other in self._schemas:
            if other != self._home:
                reading.note("unused", f"schema {other}")
        return tables

    def _chosen(self, tables: list[str], views: list[str]) -> dict[str, None]:
        reading, options, chosen = self._reading, self._reading.options, dict[str, None]()
        indexes = sqlite_schema.search_tables(self._connection) if self._dialect == "sqlite" else {}
        for name in sorted((*tables, *views)):
            lineage = self._inheritance.lineage(name)
            is_excluded = is_listed(options.exclude_tables, *lineage, seen=reading.listed)
            is_included = is_listed(options.include_tables, *lineage, seen=reading.listed)
            if name in indexes and name not in (options.include_tables or ()):
                if indexes[name] and not is_excluded:
                    reading.warn(
                        f"The full-text table {name} was left out, as it usually repeats another. "
                        f"To read it, name it in {option('include_tables')}."
                    )
            elif not is_excluded and (is_included or options.include_tables is None):
                chosen[name] = None
                continue
            reading.note("unused", f"{'view' if name in views else 'table'} {name}")
            self._protected.add(name)
        if unknown := [n for n in options.include_tables or () if n not in reading.listed]:
            raise unknown_choice("table", unknown[0], [*tables, *views])
        return chosen

    def _table(self, name: str, chosen: dict[str, None]) -> LoadedTable | None:
        inheritance, inspector = self._inheritance, self._inspector
        columns = self._columns(name)
        hidden_in = inheritance.hidden_columns(name, list(columns), chosen, self._reading)
        if (table := self._rows(name, columns, hidden_in)) is None:
            return None
        table.parents = tuple(inheritance.lineage(name)[1:])
        key = inspector.get_pk_constraint(name, self._schema)["constrained_columns"]
        table.primary_key = table.spelled(key)
        # Asked by its schema, PostgreSQL gives none for a table elsewhere on the search path.
        asked = self._home if self._dialect == "postgresql" else self._schema
        for key in inspector.get_foreign_keys(name, asked):
            schema, target = key["referred_schema"], key["referred_table"]
            if schema != self._home and (schema or self._dialect == "postgresql"):
                target = f"{schema}.{target}" if schema else f"{target} of another schema"
            found = ForeignKey(
                table.spelled(key["constrained_columns"]),
                inheritance.read_as(target, chosen),
                tuple(key["referred_columns"]),
            )
            if found not in table.foreign_keys:  # a key is listed again for each partition
                table.foreign_keys.append(found)
        if self._dialect == "sqlite":
            table.collations = sqlite_schema.collations(self._connection, name)
        return table

    def _harmless(self, wanted: list[str], views: list[str]) -> list[str]:
        """The views that draw on no protected table, since one could show it under another name."""
        protected = {name.lower() for name in self._inheritance.relatives(self._protected)}
        texts = {}
        for view in views if protected else ():
            texts[view] = (self._inspector.get_view_definition(view, self._schema) or "").lower()
        fresh = set(protected)
        while fresh:
            mention = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, fresh))})(?!\w)|^$")
            fresh = {view.lower() for view in views if mention.search(texts[view])} - protected
            protected |= fresh
        named = self._reading.options.include_tables or ()
        if unsafe := [view for view in wanted if view.lower() in protected and view not in named]:
            self._reading.warn(
                "These views were left out, as they draw on tables of which something is withheld: "
                f"{', '.join(unsafe)}. To read one, name it in {option('include_tables')}."
            )
        return [view for view in wanted if view not in unsafe]

    def _view(self, name: str, most_rows: int) -> LoadedTable | None:
        """A view is a program, which may be broken or never end. That spoils no other table."""
        is_named = name in (self._reading.options.include_tables or ())
        try:
            with self._time_limit(None if is_named else _VIEW_SECONDS):
                view = self._rows(
                    name, self._columns(name), {}, None if is_named else most_rows + 1
                )
        except (
            sqlalchemy.exc.SQLAlchemyError,
            self._connection.dialect.loaded_dbapi.Error,
        ) as error:
            if is_named:
                raise
            problem = f"cannot be read ({str(getattr(error, 'orig', error)).splitlines()[0][:100]})"
        else:
            if view is None or view.n_rows <= most_rows or is_named:
                if view:
                    view.is_view = True
                return view
            problem = f"has more than {most_rows:,} rows"
        self._reading.warn(
            f"The view {name} {problem}, and was left out. To read it without a limit, name it in "
            f"{option('include_tables')}."
        )
        return None

    @contextmanager
    def _time_limit(self, seconds: int | None) -> Iterator[None]:
        if self._dialect == "postgresql":
            with self._connection.begin_nested() as savepoint:
                if seconds:
                    self._connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{seconds}s'")
                yield
                savepoint.rollback()
        elif self._dialect == "sqlite" and seconds:
            driver, end = self._connection.connection.driver_connection, time.monotonic() + seconds
            driver.set_progress_handler(lambda: time.monotonic() > end, 100_000)
            try:
                yield
            finally:
                driver.set_progress_handler(None, 0)
        else:
            yield

    def _columns(self, table: str) -> dict[str, postgresql.SelectedColumn]:
        if self._dialect == "postgresql":
            return postgresql.columns(self._connection, self._home, table)
        if self._dialect == "sqlite":
            entries = sqlite_schema.columns(self._connection, table)
        else:
            entries = [
                ColumnEntry(found["name"], "", str(found["type"]), found.get("comment") or "")
                for found in self._inspector.get_columns(table, self._schema)
            ]
        # These columns have no types, so values come as stored and a malformed date does no harm.
        return {e.name: postgresql.SelectedColumn(e, sqlalchemy.column(e.name)) for e in entries}

    def _rows(
        self,
        name: str,
        columns: dict[str, postgresql.SelectedColumn],
        hidden_in: dict[int, list[str] | None],
        limit: int | None = None,
    ) -> LoadedTable | None:
        """`hidden_in` is as `Inheritance.hidden_columns` gives it."""
        reading, table = self._reading, LoadedTable(name, 0, is_ordered=False, collations=None)
        readable = [selected for selected in columns.values() if selected.expression is not None]
        table.hidden = {*columns} - {selected.entry.name for selected in readable}
        if denied := [c for c in columns if c in table.hidden and reading.keeps(name, c, ())]:
            what = f"{', '.join(denied)} of {name}" if readable else name
            reading.warn(f"This user may not read {what}, which was left out.")
        if not readable:
            self._protected.add(name)
            return None
        wanted = [selected.expression for selected in readable]
        wanted += [sqlalchemy.column("tableoid")] * bool(hidden_in)
        source = sqlalchemy.table(name, schema=self._schema)
        result = self._connection.execute(
            sqlalchemy.select(*wanted).select_from(source).limit(limit)
        )
        parts: dict[str, list[Cells]] = {column: [] for column in columns}
        binary = set()
        # The driver's own cursor makes no row objects. Small batches stay in the processor's cache.
        while rows := result.cursor.fetchmany(_BATCH_ROWS):
            values = np.fromiter(chain.from_iterable(rows), object).reshape(len(rows), -1)
            if hidden_in:
                values = postgresql.without_hidden(values, readable, hidden_in)
            for selected, given in zip(readable, values.T, strict=False):
                if not is_embedding(selected.entry.name):
                    cells = cells_of(selected.converted(given))
                    parts[selected.entry.name].append(
                        Cells(cells.rows + table.n_rows, cells.values)
                    )
                    if len(cells.rows) < len(given) and {bytes, memoryview} & {*map(type, given)}:
                        binary.add(selected.entry.name)
            table.n_rows += len(values)
        result.close()
        for column, selected in columns.items():
            cells = Cells.joined(parts.pop(column))
            if column in binary or is_embedding(column):
                reading.note("unused", f"{name}.{column}")
            if len(cells.rows) or not (column in binary or is_embedding(column)):
                table.add(selected.entry, cells)
                add_json_keys(table, column, reading)
        if hide_columns(table, reading) or any(hidden_in.values()) or self._has_lost_keys(table):
            self._protected.add(name)
        if self._dialect == "sqlite":
            table.comment = sqlite_schema.table_comment(self._connection, name)
        elif self._connection.dialect.supports_comments:
            table.comment = self._inspector.get_table_comment(name, self._schema)["text"] or ""
        return table

    def _has_lost_keys(self, table: LoadedTable) -> bool:
        """Whether a key of one of its JSON columns may have been withheld."""
        details, options = self._reading.report.details, self._reading.options
        has_keys = any(column.part_of or column.type == "json" for column in table.columns.values())
        return has_keys and bool(options.exclude_columns or details.get("withheld"))
