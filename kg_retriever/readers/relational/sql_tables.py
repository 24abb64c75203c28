"""The tables and views of a SQL database, with their keys, types and comments."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrow import Cells
from kg_retriever.graph.catalogue import ColumnEntry, ForeignKey
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, is_listed
from kg_retriever.readers.relational.keys import apply_stated_joins
from kg_retriever.readers.relational.model import LoadedTable, resolve_keys
from kg_retriever.readers.relational.nesting import add_json_keys
from kg_retriever.readers.relational.to_graph import add_tables
from kg_retriever.readers.tables.table import cells_of
from kg_retriever.readers.values import is_embedding

_BATCH_ROWS = 20_000
_LEAST_VIEW_ROWS = 100_000  # a view may have this many rows, or as many as all the tables together
_VIEW_SECONDS = 30
_BINARY = {bytes, memoryview}
_TO_READ_IT = f"To read it anyway, name it in {option('include_tables')}."


class SelectedColumn(NamedTuple):
    entry: ColumnEntry
    expression: Any  # None if the user may not read it
    convert: Callable[[Any], Any] | None = None  # for each value

    @classmethod
    def plain(cls, name: str, declared: str, comment: str) -> SelectedColumn:
        """Selected without a type, so values come as stored and a malformed date does no harm."""
        return cls(ColumnEntry(name, "", declared, comment), sqlalchemy.column(name))


class DatabaseReader:
    """Reads any database that SQLAlchemy can inspect. SQLite and PostgreSQL have subclasses."""

    def __init__(self, connection: Any, reading: Reading) -> None:
        self.connection, self.reading = connection, reading
        self.inspector, self.schema = sqlalchemy.inspect(connection), reading.options.schema
        self.home = self.schema or self.inspector.default_schema_name
        self.chosen: list[str] = []
        self.protected: set[str] = set()  # tables and views of which something is withheld
        self._named = reading.options.include_tables or ()

    def read(self, database: str) -> None:
        reading = self.reading
        schemas = [s for s in self.inspector.get_schema_names() if s != "information_schema"]
        if self.schema is not None and self.schema not in schemas:
            raise unknown_choice("schema", self.schema, schemas)
        names, views = self.inspector.get_table_names(self.schema), self.view_names()
        self._choose(names, views)
        tables_read = [
            name for name in self.chosen if name not in views and self.read_as(name) == name
        ]
        tables = {table.name: table for table in map(self._table, tables_read) if table}
        resolve_keys(tables)
        self.protected |= {name for name, table in tables.items() if table.hidden}
        most_rows = max(_LEAST_VIEW_ROWS, sum(table.n_rows for table in tables.values()))
        columns = [set(map(str.lower, table.columns)) for table in tables.values()]
        for name in self._harmless(views):
            if view := self._view(name, most_rows):
                view.is_view, view.is_redundant = True, _only_joins(view, columns)
                tables[name] = view
        if not tables:
            raise KGRetrieverError(
                f"{database} has no tables to read in its schema {self.home!r}. Its schemas are "
                f"{', '.join(schemas)}; choose one with {option('schema')}."
            )
        for other in schemas:
            if other != self.home:
                reading.note("unused", f"schema {other}")
        apply_stated_joins(tables, reading)
        add_tables(tables, reading)
        if len(tables) > 1 and not any(table.foreign_keys for table in tables.values()):
            reading.warn(
                f"{database} declares no foreign keys, so no two of its rows are connected. "
                f"State them with {option('joins', flag='join')}."
            )

    def view_names(self) -> list[str]:
        return list(self.inspector.get_view_names(self.schema))

    def search_indexes(self) -> dict[str, bool]:
        """The tables that only serve searches, each with whether it holds text of its own."""
        return {}

    def lineage(self, table: str) -> list[str]:
        """The table, and those that it inherits from. An option that names any applies to it."""
        return [table]

    def relatives(self, tables: set[str]) -> set[str]:
        """These tables, and all that show rows of theirs or whose rows they show."""
        return tables

    def read_as(self, table: str) -> str:
        """The table that holds this one's rows in the graph."""
        return table

    def columns(self, table: str) -> list[SelectedColumn]:
        return [
            SelectedColumn.plain(column["name"], str(column["type"]), column.get("comment") or "")
            for column in self.inspector.get_columns(table, self.schema)
        ]

    def select(self, table: str, columns: list[SelectedColumn]) -> Any:
        source = sqlalchemy.table(table, schema=self.schema)
        return sqlalchemy.select(*(column.expression for column in columns)).select_from(source)

    def foreign_keys(self, table: str) -> list[Any]:
        return list(self.inspector.get_foreign_keys(table, self.schema))

    def describe(self, table: LoadedTable) -> None:
        if self.connection.dialect.supports_comments:
            table.comment = self.inspector.get_table_comment(table.name, self.schema)["text"] or ""

    def time_limit(self, seconds: int) -> AbstractContextManager[None]:
        return nullcontext()

    def _choose(self, tables: list[str], views: list[str]) -> None:
        reading, options, indexes = self.reading, self.reading.options, self.search_indexes()
        for name in sorted((*tables, *views)):
            lineage = self.lineage(name)
            is_excluded = is_listed(options.exclude_tables, *lineage, seen=reading.listed)
            is_included = is_listed(options.include_tables, *lineage, seen=reading.listed)
            if name in indexes and name not in self._named:
                if indexes[name] and not is_excluded:
                    reading.warn(
                        f"The full-text table {name} was left out, as it usually repeats another. "
                        + _TO_READ_IT
                    )
            elif not is_excluded and (is_included or options.include_tables is None):
                self.chosen.append(name)
                continue
            reading.note("unused", f"{'view' if name in views else 'table'} {name}")
            self.protected.add(name)
        if unknown := [name for name in self._named if name not in reading.listed]:
            raise unknown_choice("table", unknown[0], [*tables, *views])

    def _table(self, name: str) -> LoadedTable | None:
        if (table := self._rows(name)) is None:
            return None
        table.parents = tuple(self.lineage(name)[1:])
        key = self.inspector.get_pk_constraint(name, self.schema)["constrained_columns"]
        table.primary_key = table.spelled(key)
        for key in self.foreign_keys(name):
            schema, target = key["referred_schema"], key["referred_table"]
            target = self.read_as(target if schema in (None, self.home) else f"{schema}.{target}")
            columns = table.spelled(key["constrained_columns"])
            found = ForeignKey(columns, target, tuple(key["referred_columns"]))
            if found not in table.foreign_keys:  # a key is listed again for each partition
                table.foreign_keys.append(found)
        return table

    def _harmless(self, views: list[str]) -> list[str]:
        """The chosen views that draw on no protected table, which they might show renamed."""
        protected = {name.lower() for name in self.relatives(self.protected)}
        definition = self.inspector.get_view_definition
        texts = {view.lower(): definition(view, self.schema) or "" for view in views if protected}
        fresh = set(protected)
        while fresh:
            mention = re.compile(rf"(?i)(?<!\w)({'|'.join(map(re.escape, fresh))})(?!\w)|^$")
            fresh = {view for view, text in texts.items() if mention.search(text)} - protected
            protected |= fresh
        wanted = [view for view in views if view in self.chosen]
        if unsafe := [v for v in wanted if v.lower() in protected and v not in self._named]:
            self.reading.warn(
                "These views were left out, as they draw on tables of which something is withheld: "
                f"{', '.join(unsafe)}. To read one, name it in {option('include_tables')}."
            )
        return [view for view in wanted if view not in unsafe]

    def _view(self, name: str, most_rows: int) -> LoadedTable | None:
        """A view is a program, which may be broken or never end. That spoils no other table."""
        if name in self._named:
            return self._rows(name)
        driver = self.connection.dialect.loaded_dbapi
        try:
            with self.time_limit(_VIEW_SECONDS):
                view = self._rows(name, most_rows + 1)
            if view is None or view.n_rows <= most_rows:
                return view
            problem = f"has more than {most_rows:,} rows"
        except (sqlalchemy.exc.SQLAlchemyError, driver.Error) as error:
            problem = f"cannot be read ({str(getattr(error, 'orig', error)).splitlines()[0][:100]})"
        self.reading.warn(f"The view {name} {problem}, and was left out. {_TO_READ_IT}")
        return None

    def _rows(self, name: str, limit: int | None = None) -> LoadedTable | None:
        reading, table = self.reading, LoadedTable(name, 0, is_ordered=False, collations=None)
        columns = self.columns(name)
        readable = [column for column in columns if column.expression is not None]
        closed = [column.entry.name for column in columns if column.expression is None]
        if denied := [column for column in closed if reading.keeps(name, column, ())]:
            what = f"{', '.join(denied)} of {name}" if readable else name
            reading.warn(f"This user may not read {what}, which was left out.")
        if not readable:
            self.protected.add(name)
            return None
        parts: dict[str, list[Cells]] = {column.entry.name: [] for column in columns}
        unread = set(filter(is_embedding, parts))  # and those that turn out to hold bytes
        with self.connection.execute(self.select(name, readable).limit(limit)) as result:
            # The driver's cursor makes no row objects. Small batches stay in the processor's cache.
            while rows := result.cursor.fetchmany(_BATCH_ROWS):
                batch = np.fromiter(chain.from_iterable(rows), object).reshape(len(rows), -1)
                for (entry, _, convert), values in zip(readable, batch.T, strict=True):
                    if not is_embedding(entry.name):
                        cells = cells_of(list(map(convert, values)) if convert else values)
                        parts[entry.name].append(Cells(cells.rows + table.n_rows, cells.values))
                        if len(cells.rows) < len(rows) and _BINARY & set(map(type, values)):
                            unread.add(entry.name)
                table.n_rows += len(rows)
        table.hidden.update(closed)
        for entry, _, _ in columns:
            cells = Cells.joined(parts.pop(entry.name))
            if entry.name in unread:
                reading.note("unused", f"{name}.{entry.name}")
            if len(cells.rows) or entry.name not in unread:
                table.add(entry, cells)
                add_json_keys(table, entry.name, reading)
        has_json = any(column.part_of or column.type == "json" for column in table.columns.values())
        may_lose_keys = reading.options.exclude_columns or reading.report.details.get("withheld")
        if table.hide_secrets(reading) or (has_json and may_lose_keys):
            self.protected.add(name)
        self.describe(table)
        return table


def _only_joins(view: LoadedTable, tables: list[set[str]]) -> bool:
    """Whether most of its columns are those of several `tables`, so that it says nothing new."""
    known = set(map(str.lower, view.columns)).intersection(chain.from_iterable(tables))
    return 2 * len(known) > len(view.columns) and not any(known <= columns for columns in tables)
