"""What SQLite's own catalogue tells, and SQLAlchemy's does not."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.relational.sql_tables import DatabaseReader, SelectedColumn

_COMMENTED = re.compile(r"""(?m)^[\s,]*(?:"([^"]+)"|[`\[]?(\w+))[^\n]*?--[ \t]*(.*\S)""")
_TABLE_COMMENT = re.compile(r"[^(]*\([ \t]*--[ \t]*(.*\S)")
_VIRTUAL = re.compile(r"(?is)\s*CREATE\s+VIRTUAL\s+TABLE.*?\sUSING\s+(\w+)(.*)")
_SHADOW = re.compile(
    r"(.+?)_(data|idx|content|docsize|config|segments|segdir|stat|node|parent|rowid|rowids|chunks"
    r"|info|index|auxiliary|(vector_chunks|metadatachunks|metadatatext)\d+)"
)
_COLLATED = re.compile(
    r"""(?i)[(,]\s*["`\[]?(\w+)["`\]]?(?:[^,()]|\([^()]*\))*?\sCOLLATE\s+["']?(\w+)"""
)


class SqliteReader(DatabaseReader):
    """SQLite has no comments of its own, but keeps the `-- remarks` of a CREATE statement."""

    def search_indexes(self) -> dict[str, bool]:
        """Virtual tables and their shadows. A full-text table that stands alone is no index."""
        found, names = {}, self.inspector.get_table_names()
        for name in names:
            if hit := _VIRTUAL.match(self._statement(name)):
                is_external = re.search(r"(?i)content\s*=", hit[2])
                found[name] = hit[1].lower().startswith("fts") and not is_external
        shadows = [name for name in names if (hit := _SHADOW.fullmatch(name)) and hit[1] in found]
        if {*found, *shadows} == set(names):
            found = {name: False for name, has_text in found.items() if not has_text}
        return dict.fromkeys(shadows, False) | found

    def columns(self, table: str) -> list[SelectedColumn]:
        remarks = _COMMENTED.findall(self._statement(table))
        comments = {quoted or bare: text for quoted, bare, text in remarks}
        query = "SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden != 1"
        listed = self.connection.exec_driver_sql(query, (table,))
        return [SelectedColumn.plain(name, type, comments.get(name, "")) for name, type in listed]

    def describe(self, table: LoadedTable) -> None:
        """Keys are compared by the collations of its unique indexes, or of its columns."""
        sql = self._statement(table.name)
        table.comment = remark[1] if (remark := _TABLE_COMMENT.match(sql)) else ""
        indexed = self.connection.exec_driver_sql(
            "SELECT x.name, x.coll FROM pragma_index_list(?) AS i, pragma_index_xinfo(i.name) AS x "
            "WHERE i.[unique] AND x.key AND x.coll != 'BINARY'",
            (table.name,),
        )
        declared = _COLLATED.findall(sql) if "collate" in sql.lower() else []
        table.collations = {column: name.upper() for column, name in (*indexed, *declared)}

    @contextmanager
    def time_limit(self, seconds: int) -> Iterator[None]:
        driver, end = self.connection.connection.driver_connection, time.monotonic() + seconds
        driver.set_progress_handler(lambda: time.monotonic() > end, 100_000)
        try:
            yield
        finally:
            driver.set_progress_handler(None, 0)

    def _statement(self, table: str) -> str:
        query = "SELECT sql FROM sqlite_master WHERE name = ?"
        return self.connection.exec_driver_sql(query, (table,)).scalar() or ""
