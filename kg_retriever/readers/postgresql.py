"""What PostgreSQL needs of its own: grants, dates that Python lacks, and inherited tables."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import sqlalchemy
from sqlalchemy.dialects.postgresql import ARRAY

from kg_retriever.graph.catalogue import ColumnEntry
from kg_retriever.readers.reading import Reading, is_listed
from kg_retriever.readers.relational.sql_tables import DatabaseReader, SelectedColumn
from kg_retriever.readers.values import as_text

_COLUMNS = sqlalchemy.text(
    """SELECT a.attname, format_type(a.atttypid, a.atttypmod), col_description(c.oid, a.attnum),
        has_column_privilege(c.oid, a.attnum, 'SELECT'), t.typcategory = 'A',
        coalesce(e.typcategory, t.typcategory)::text, coalesce(e.typname, t.typname)::text
    FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
        JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
        JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
        LEFT JOIN pg_catalog.pg_type e ON e.oid = t.typelem AND t.typcategory = 'A'
    WHERE n.nspname = :schema AND c.relname = :table AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum"""
)
_FAMILY = sqlalchemy.text(
    """SELECT c.oid, c.relname AS name, n.nspname AS schema,
        ARRAY(SELECT inhparent FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid
            ORDER BY inhseqno) AS parents,
        (SELECT count(*) FROM pg_catalog.pg_attribute
            WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS width
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'f') AND c.oid IN (
        SELECT inhrelid FROM pg_catalog.pg_inherits
        UNION SELECT inhparent FROM pg_catalog.pg_inherits)"""
)


class PostgresReader(DatabaseReader):
    """Each row is read once. A child with just its parent's columns, as any partition has, is read
    as part of that parent. A child with more is a table of its own, and a subtype of its parents.
    """

    def __init__(self, connection: Any, reading: Reading) -> None:
        super().__init__(connection, reading)
        family = {member.oid: member for member in connection.execute(_FAMILY)}
        # Each table that inherits or is inherited from: its own row of `_FAMILY`, and then those
        # of its ancestors. One of another schema has that before its name.
        self._ancestries: dict[str, list[Any]] = {}
        for member in family.values():
            name = member.name if member.schema == self.home else f"{member.schema}.{member.name}"
            self._ancestries[name] = found = [member]
            for each in found:
                found += [family[oid] for oid in each.parents if family[oid] not in found]

    def view_names(self) -> list[str]:
        return [*super().view_names(), *self.inspector.get_materialized_view_names(self.schema)]

    def lineage(self, table: str) -> list[str]:
        return [member.name for member in self._ancestries.get(table, ())] or [table]

    def relatives(self, tables: set[str]) -> set[str]:
        lineages = map(self.lineage, self._ancestries)
        return tables.union(*(lineage for lineage in lineages if not tables.isdisjoint(lineage)))

    def read_as(self, table: str) -> str:
        ancestry = self._ancestries.get(table, ())
        read = [each for each in ancestry if each.schema == self.home and each.name in self.chosen]
        return next((each.name for each in reversed(read) if each.width == read[0].width), table)

    def columns(self, table: str) -> list[SelectedColumn]:
        """The server writes some types as text: dates and ranges, since the driver refuses
        'infinity' and years BC; JSON, whose numbers it would round; and CHAR(n), to unpad it."""
        found = []
        for row in self.connection.execute(_COLUMNS, {"schema": self.home, "table": table}).all():
            name, declared, comment, is_granted, is_array, category, base = row
            expression: Any = sqlalchemy.column(name)
            if category in "DR" or base in ("json", "jsonb", "bpchar", "money"):
                plain: Any = sqlalchemy.Numeric() if base == "money" else sqlalchemy.Text()
                expression = sqlalchemy.cast(expression, ARRAY(plain) if is_array else plain)
            declared = f"enum {declared}" if category == "E" else declared
            known_type = "text" if category == "R" else ""
            entry = ColumnEntry(name, known_type, declared, comment or "", is_array)
            convert = _timestamp if base.startswith("timestamp") else None
            found.append(SelectedColumn(entry, expression if is_granted else None, convert))
        return found

    def select(self, table: str, columns: list[SelectedColumn]) -> Any:
        """A table shows its descendants' rows too, so what is excluded of those is filtered out."""
        stored_in: Any = sqlalchemy.column("tableoid")
        reading, columns, conditions = self.reading, list(columns), []
        for name, ancestry in self._ancestries.items() if table in self._ancestries else ():
            if self._ancestries[table][0] not in ancestry:
                continue
            lineage, oid = self.lineage(name), ancestry[0].oid
            is_excluded = is_listed(reading.options.exclude_tables, *lineage, seen=reading.listed)
            if is_excluded or self.read_as(name) != table:
                conditions.append(stored_in != oid)
                continue
            for at, (entry, expression, convert) in enumerate(columns):
                # What is excluded under the table's own name is hidden in all its rows anyway.
                names = [f"{each}.{entry.name}" for each in lineage if each != table]
                is_included = reading.includes(*names, f"{table}.{entry.name}")
                if reading.excludes(*names) and not is_included:
                    masked = sqlalchemy.case((stored_in != oid, expression))
                    columns[at] = SelectedColumn(entry, masked, convert)
                    self.protected.add(table)
        return super().select(table, columns).where(*conditions)

    def foreign_keys(self, table: str) -> list[Any]:
        """Asked by its schema, PostgreSQL gives none for a table elsewhere on the search path."""
        keys = self.inspector.get_foreign_keys(table, self.home)
        return [{**key, "referred_schema": key["referred_schema"] or "(other)"} for key in keys]

    @contextmanager
    def time_limit(self, seconds: int) -> Iterator[None]:
        with self.connection.begin_nested() as savepoint:
            self.connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{seconds}s'")
            yield
            savepoint.rollback()


def _timestamp(value: Any) -> Any:
    """Written as those of other sources are, if Python has such a moment."""
    if not isinstance(value, str):
        return value and list(map(_timestamp, value))
    try:
        return as_text(datetime.fromisoformat(value))
    except ValueError:
        return value
