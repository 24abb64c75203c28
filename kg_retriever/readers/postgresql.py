"""Partitions and inherited tables, whose rows PostgreSQL also shows in their parent."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import sqlalchemy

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

    def _ancestry(self, oid: int) -> list[int]:
        found = [oid]
        for each in found:
            found += [parent for parent in self._parents[each] if parent not in found]
        return found
