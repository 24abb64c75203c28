"""What PostgreSQL needs of its own: grants, dates that Python lacks, and inherited tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy
from sqlalchemy.dialects.postgresql import ARRAY

from kg_retriever.graph.catalogue import ColumnEntry
from kg_retriever.readers.reading import Reading, is_listed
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
    """SELECT c.oid, c.relname, n.nspname,
        ARRAY(SELECT inhparent FROM pg_catalog.pg_inherits WHERE inhrelid = c.oid
            ORDER BY inhseqno),
        ARRAY(SELECT attname::text FROM pg_catalog.pg_attribute
            WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'f') AND c.oid IN (
        SELECT inhrelid FROM pg_catalog.pg_inherits
        UNION SELECT inhparent FROM pg_catalog.pg_inherits)"""
)


class SelectedColumn(NamedTuple):
    entry: ColumnEntry
    expression: Any  # None if the user may not read it
    holds_timestamps: bool = False  # as the server's text

    def converted(self, values: np.ndarray) -> Sequence[Any] | np.ndarray:
        return list(map(_timestamp, values)) if self.holds_timestamps else values


def columns(connection: Any, schema: str | None, table: str) -> dict[str, SelectedColumn]:
    """The server writes some types as text: dates and ranges, since the driver refuses 'infinity'
    and years BC; JSON, whose numbers it would round; and CHAR(n), which then loses its padding."""
    found = {}
    for row in connection.execute(_COLUMNS, {"schema": schema, "table": table}).all():
        name, declared, comment, is_granted, is_array, category, base = row
        expression: Any = sqlalchemy.column(name)
        if category in "DR" or base in ("json", "jsonb", "bpchar", "money"):
            plain: Any = sqlalchemy.Numeric() if base == "money" else sqlalchemy.Text()
            expression = sqlalchemy.cast(expression, ARRAY(plain) if is_array else plain)
        declared = f"enum {declared}" if category == "E" else declared
        entry = ColumnEntry(name, "text" * (category == "R"), declared, comment or "", is_array)
        holds_timestamps = base.startswith("timestamp")
        found[name] = SelectedColumn(entry, expression if is_granted else None, holds_timestamps)
    return found


def _timestamp(value: Any) -> Any:
    """Written as those of other sources are, if Python has such a moment."""
    if not isinstance(value, str):
        return value and list(map(_timestamp, value))
    try:
        return as_text(datetime.fromisoformat(value))
    except ValueError:
        return value


def without_hidden(
    values: np.ndarray,
    selected: Sequence[SelectedColumn],
    hidden_in: Mapping[int, list[str] | None],
) -> np.ndarray:
    """The last column of `values` is the oid of the table that stores each row."""
    oids, kept = values[:, -1].astype(np.int64), np.ones(len(values), bool)
    for oid, hidden in hidden_in.items():
        if hidden is None:
            kept &= oids != oid
        for at, column in enumerate(selected):
            if column.entry.name in (hidden or ()):
                values[oids == oid, at] = None
    return values[kept]


class Inheritance:
    """Each row is read once.

    A child with just its parent's columns, as any partition has, is read as part of that parent.
    A child with further columns is a table of its own, and a subtype of its parents.
    """

    def __init__(self, connection: Any, schema: str | None) -> None:
        self._names: dict[int, str] = {}
        self._oids: dict[str, int] = {}  # by name, with its schema if that is not `schema`
        self._parents: dict[int, list[int]] = defaultdict(list)
        self._columns: dict[int, set[str]] = {}
        rows = connection.execute(_FAMILY) if connection.dialect.name == "postgresql" else ()
        for oid, name, own_schema, parents, columns in rows:
            self._names[oid], self._parents[oid], self._columns[oid] = name, parents, {*columns}
            self._oids[name if own_schema == schema else f"{own_schema}.{name}"] = oid

    def __contains__(self, table: str) -> bool:
        return table in self._oids

    def lineage(self, table: str) -> list[str]:
        """The table, and then its ancestors. An option that names any of them applies to it."""
        return self.lineage_of(self._oids[table]) if table in self else [table]

    def lineage_of(self, oid: int) -> list[str]:
        return [self._names[each] for each in self._ancestry(oid)]

    def read_as(self, table: str, chosen: Collection[str]) -> str:
        """The table that holds this one's rows in the graph."""
        return self.owner(self._oids[table], chosen) or table if table in self else table

    def owner(self, oid: int, chosen: Collection[str]) -> str | None:
        """Of the `chosen` tables, the one whose rows include those stored in table `oid`."""
        read = [
            each
            for each in self._ancestry(oid)
            if self._oids.get(self._names[each]) == each and self._names[each] in chosen
        ]
        alike = [each for each in read if self._columns[each] == self._columns[read[0]]]
        return self._names[alike[-1]] if alike else None

    def relatives(self, tables: Collection[str]) -> set[str]:
        """These tables, and all that show rows of theirs or whose rows they show."""
        lineages = [self.lineage_of(oid) for oid in self._names]
        return {*tables}.union(
            *(lineage for lineage in lineages if not {*lineage}.isdisjoint(tables))
        )

    def hidden_columns(
        self, table: str, columns: list[str], chosen: Collection[str], reading: Reading
    ) -> dict[int, list[str] | None]:
        """By the oid of each table that stores rows of this one, the columns that are excluded
        under its name or an ancestor's. None stands for all its rows, if it is excluded or is read
        as a table of its own. Tables that hide nothing are left out."""
        found: dict[int, list[str] | None] = {}
        for oid in self._names if table in self else ():
            if self._oids[table] not in self._ancestry(oid):
                continue
            lineage = self.lineage_of(oid)
            is_excluded = is_listed(reading.options.exclude_tables, *lineage, seen=reading.listed)
            if is_excluded or self.owner(oid, chosen) != table:
                found[oid] = None
                continue
            # What is excluded under the table's own name is hidden in all its rows anyway.
            names = {c: [f"{each}.{c}" for each in lineage if each != table] for c in columns}
            hidden = [c for c in columns if reading.excludes(*names[c])]
            if hidden := [c for c in hidden if not reading.includes(*names[c], f"{table}.{c}")]:
                found[oid] = hidden
        return found

    def _ancestry(self, oid: int) -> list[int]:
        found = [oid]
        for each in found:
            found += [parent for parent in self._parents[each] if parent not in found]
        return found
