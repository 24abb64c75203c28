"""The program that runs statements in DuckDB. `engine.py` starts it and talks to it.

It imports nothing of this package, so that it starts quickly. A request is a line of JSON and then
an Arrow stream for each table. A reply is a line of JSON.
"""

from __future__ import annotations

import json
import math
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

import duckdb
import pyarrow as pa

_TABLE_FUNCTIONS = ("unnest", "range", "generate_series", "json_each", "json_tree")
# The beginnings of the names of functions and views that concern DuckDB itself.
_SYSTEM_NAMES = (
    *("duckdb_", "pg_", "pragma_", "sqlite_", "json_serialize", "current_setting", "getenv"),
    *("getvariable", "setseed", "sleep", "write_log", "get_block_size"),
)
_WRITES = ("INSERT_", "UPDATE_", "DELETE_", "MERGE_", "COPY_", "SHOW_", "STATEMENT_")
_ROWS_AT_ONCE = 2_048


class _RefusalError(Exception):
    pass


class _TooManyRowsError(Exception):
    pass


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the program that started this one
    database = duckdb.connect(
        config={
            "threads": 1,  # so that rows come in the same order each time
            "temp_directory": "",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "memory_limit": f"{sys.argv[1]}B",
        }
    )
    database.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_external_access = false")
    database.execute("SET lock_configuration = true")
    print(flush=True)
    for line in sys.stdin.buffer:
        request = json.loads(line)
        _limit_this_process(request["seconds"], 3 * int(sys.argv[1]) // 2 + 2 * request["size"])
        tables = {
            name: pa.ipc.open_stream(sys.stdin.buffer).read_all() for name in request["tables"]
        }
        try:
            with database.cursor() as connection:
                reply = _run(connection, request, tables)
        except Exception as error:
            reply = json.dumps({"error": str(error), "kind": type(error).__name__})
        del tables
        _limit_this_process(0)
        print(reply, flush=True)


def _limit_this_process(seconds: int, memory: int | None = None) -> None:
    """DuckDB's own limits do not stop a single call of a function, such as `range(1e9)`."""
    if sys.platform != "win32":
        import resource

        signal.alarm(2 * seconds)  # in case the parent, which keeps the time, is gone
        with suppress(ValueError, OSError):  # the system's own limit is lower
            most = resource.getrlimit(resource.RLIMIT_DATA)[1]
            resource.setrlimit(resource.RLIMIT_DATA, (memory or most, most))


def _run(connection: Any, request: dict[str, Any], tables: dict[str, pa.Table]) -> str:
    [(tree,)] = connection.execute("SELECT json_serialize_sql(?)", [request["sql"]]).fetchall()
    _check(json.loads(tree), {name.lower() for name in tables})
    for name, table in tables.items():
        connection.register(name, table)
    result = connection.execute(request["sql"])
    columns, parts, n_rows, size = [column[0] for column in result.description], [], 0, 0
    while rows := result.fetchmany(_ROWS_AT_ONCE):
        parts.append(json.dumps(rows, default=_as_json)[1:-1])
        n_rows, size = n_rows + len(rows), size + len(parts[-1])
        if n_rows > request["most_rows"] or size > request["most_bytes"]:
            raise _TooManyRowsError
    return f'{{"columns": {json.dumps(columns)}, "rows": [{", ".join(parts)}]}}'


def _check(tree: dict[str, Any], tables: set[str]) -> None:
    """By DuckDB's own parser, so that no statement can be read one way here and run another."""
    if tree["error"]:
        raise _RefusalError(tree["error_message"])
    if len(tree["statements"]) != 1:
        raise _RefusalError("Give exactly one statement.")
    for node in _nodes(tree):
        kind = str(node.get("type"))
        name = (node.get("function_name") or node.get("table_name") or "").lower()
        if kind.startswith(_WRITES):
            raise _RefusalError("Only a SELECT statement can be run.")
        if kind == "TABLE_FUNCTION":
            name = node["function"].get("function_name", "").lower()
        is_ours = kind == "BASE_TABLE" and name in tables
        is_foreign = kind == "BASE_TABLE" and node["schema_name"].lower() not in ("", "main")
        is_unlisted = kind == "TABLE_FUNCTION" and name not in _TABLE_FUNCTIONS
        if is_foreign or is_unlisted or (name.startswith(_SYSTEM_NAMES) and not is_ours):
            raise _RefusalError(f"{name} is not allowed: a statement can read only the tables.")


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    waiting = [tree]
    while waiting:
        if isinstance(node := waiting.pop(), dict):
            yield node
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node


def _as_json(value: Any) -> Any:
    """A decimal becomes an int or a float, unless that would lose digits. Dates become text."""
    if not isinstance(value, Decimal):
        return str(value)
    if value == math.floor(value):
        return int(value)
    return float(value) if Decimal(repr(float(value))) == value else {"$decimal": str(value)}


if __name__ == "__main__":
    main()
