"""What SQLite's own catalogue tells, and SQLAlchemy's does not."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.catalogue import ColumnEntry

# What makes texts equal under each collation. "ANY" stands for a server's, which is not known.
COLLATIONS: dict[str, Callable[[pa.Array], pa.Array]] = {
    "NOCASE": pc.ascii_lower,
    "RTRIM": lambda texts: pc.utf8_rtrim(texts, " "),
    "ANY": lambda texts: pc.utf8_lower(pc.utf8_rtrim(texts, " ")),
}
_COMMENTED = re.compile(r"""(?m)^[\s,]*(?:"([^"]+)"|[`\[]?(\w+))[^\n]*?--[ \t]*(.*\S)""")
_VIRTUAL = re.compile(r"(?is)\s*CREATE\s+VIRTUAL\s+TABLE.*?\sUSING\s+(\w+)(.*)")
_SHADOW = re.compile(
    r"data|idx|content|docsize|config|segments|segdir|stat|node|parent|rowid|rowids|chunks|info"
    r"|index|auxiliary|(vector_chunks|metadatachunks|metadatatext)\d+"
)
_COLLATED = re.compile(
    r"""(?i)[(,]\s*["`\[]?(\w+)["`\]]?(?:[^,()]|\([^()]*\))*?\sCOLLATE\s+["']?(\w+)"""
)


def search_tables(connection: Any) -> dict[str, bool]:
    """Virtual tables and their shadows, each with whether it holds text of its own. A full-text
    table that is the only one is no mere index."""
    rows = connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
    listed = dict(rows.all())
    found = {
        name: hit[1].lower().startswith("fts") and not re.search(r"(?i)content\s*=", hit[2])
        for name, sql in listed.items()
        if (hit := _VIRTUAL.match(sql or ""))
    }
    shadows = {
        name: False
        for name in listed
        for owner in found
        if name.startswith(f"{owner}_") and _SHADOW.fullmatch(name[len(owner) + 1 :])
    }
    has_others = any(not name.startswith("sqlite_") for name in {*listed} - {*found, *shadows})
    return shadows | {name: is_own for name, is_own in found.items() if has_others or not is_own}


def columns(connection: Any, table: str) -> list[ColumnEntry]:
    """SQLite has no comments of its own, but keeps the `-- remarks` of a CREATE statement."""
    run = connection.exec_driver_sql
    found = _COMMENTED.findall(_statement(connection, table))
    comments = {quoted or bare: text for quoted, bare, text in found}
    listed = run("SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden != 1", (table,))
    return [ColumnEntry(name, "", declared, comments.get(name, "")) for name, declared in listed]


def table_comment(connection: Any, table: str) -> str:
    """The remark straight after the statement's opening bracket."""
    found = re.match(r"[^(]*\([ \t]*--[ \t]*(.*\S)", _statement(connection, table))
    return found[1] if found else ""


def _statement(connection: Any, table: str) -> str:
    query = "SELECT sql FROM sqlite_master WHERE name = ?"
    return connection.exec_driver_sql(query, (table,)).scalar() or ""


def collations(connection: Any, table: str) -> dict[str, str]:
    """Those of its unique indexes, by which keys are compared, and those of its other columns."""
    run, sql = connection.exec_driver_sql, _statement(connection, table)
    indexed = run(
        "SELECT x.name, x.coll FROM pragma_index_list(?) AS i, pragma_index_xinfo(i.name) AS x "
        "WHERE i.[unique] AND x.key AND x.coll != 'BINARY'",
        (table,),
    )
    declared = _COLLATED.findall(sql) if "collate" in sql.lower() else []
    return {column: name.upper() for column, name in (*indexed, *declared)}
