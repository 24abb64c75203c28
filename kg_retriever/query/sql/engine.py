"""Runs a statement over some Arrow tables, within limits.

DuckDB runs in another process, which is sent only the columns that a statement reads. Only a
process can be held to a time and a size whatever it is doing, and a crash then ends nothing else.
"""

from __future__ import annotations

import atexit
import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from threading import BoundedSemaphore, Timer
from typing import IO, Any, cast

import pyarrow as pa

from kg_retriever.errors import KGRetrieverError
from kg_retriever.query.table import ResultTable

MOST_SECONDS = 10
MOST_MEMORY = 2 * 10**9
MOST_ROWS = 1_000_000
MOST_BYTES = 200 * 10**6  # of the result, as JSON
_MOST_AT_ONCE = 4
_LONGEST_ERROR = 500
_ABOUT_THE_STATEMENT = ("BinderException", "CatalogException", "ParserException", "_RefusalError")


class SqlError(KGRetrieverError):
    """`kind` is DuckDB's name for the error, if it is DuckDB's."""

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind

    @property
    def may_quote_data(self) -> bool:
        return self.kind not in ("", *_ABOUT_THE_STATEMENT)


class _Worker:
    def __init__(self) -> None:
        program = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        # Thread pools and Arrow's allocator would reserve much of the memory that is allowed.
        settings = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
        settings["PYTHONPATH"] = os.pathsep.join(str(path) for path in sys.path if path)
        self.process = subprocess.Popen(
            [*program, str(MOST_MEMORY)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )
        self._input = cast(IO[bytes], self.process.stdin)
        self._output = cast(IO[bytes], self.process.stdout)
        if self._output.readline().strip() or self.process.poll() is not None:
            self.stop()
            raise SqlError(f"SQL needs duckdb, and {sys.executable} could not start it.")

    def reply(self, sql: str, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
        request = {"sql": sql, "tables": list(tables), "seconds": MOST_SECONDS}
        request |= {"most_rows": MOST_ROWS, "most_bytes": MOST_BYTES}
        request["size"] = sum(table.nbytes for table in tables.values())
        line, deadline = b"", time.monotonic() + MOST_SECONDS
        timer = Timer(MOST_SECONDS, self.process.kill)
        timer.start()
        try:
            with suppress(OSError):  # it has ended
                self._input.write(json.dumps(request).encode() + b"\n")
                for table in tables.values():
                    with pa.ipc.new_stream(self._input, table.schema) as stream:
                        stream.write_table(table)
                self._input.flush()
                line = self._output.readline()
        finally:
            timer.cancel()
        if time.monotonic() >= deadline:
            raise SqlError(f"The SQL passed the time limit of {MOST_SECONDS} seconds. Narrow it.")
        if not line.endswith(b"\n"):
            raise SqlError("The SQL made DuckDB stop, most likely at its memory limit. Narrow it.")
        return dict(json.loads(line, object_hook=_with_decimals))

    def stop(self) -> None:
        self.process.kill()
        with suppress(OSError):
            self._input.close()
        self._output.close()
        self.process.wait()


class _Pool:
    """The workers of one process. A fork gets its own, as it must not share its parent's pipes."""

    def __init__(self) -> None:
        self.idle, self.turns = list[_Worker](), BoundedSemaphore(_MOST_AT_ONCE)

    def take(self) -> _Worker:
        with suppress(IndexError):
            while (worker := self.idle.pop()).process.poll() is not None:
                worker.stop()
            return worker
        return _Worker()


_pools: dict[int, _Pool] = {}  # by process id


@atexit.register
def _stop_workers() -> None:
    for worker in _pools.pop(os.getpid(), _Pool()).idle:
        worker.stop()


def run_statement(sql: str, tables: Mapping[str, pa.Table]) -> ResultTable:
    """Raises SqlError if the statement is wrong, is not a plain SELECT, or passes a limit."""
    pool = _pools.setdefault(os.getpid(), _Pool())
    with pool.turns:
        worker, is_sound = pool.take(), False
        try:
            reply = worker.reply(sql, tables)
            is_sound = reply.get("kind", "") in ("", "ConversionException", *_ABOUT_THE_STATEMENT)
        finally:
            if is_sound:
                pool.idle.append(worker)
            else:
                worker.stop()
    if "error" in reply:
        raise _error(reply["error"], reply["kind"])
    return ResultTable(reply["columns"], list(map(tuple, reply["rows"])))


def _error(message: str, kind: str) -> SqlError:
    if kind == "_TooManyRowsError":
        return SqlError(
            f"The SQL's result passes the limit of {MOST_ROWS:,} rows or {MOST_BYTES // 10**6} MB. "
            "Add a condition or a LIMIT."
        )
    if "Memory" in kind or "bad_alloc" in message:
        return SqlError(f"The SQL passed the memory limit of {MOST_MEMORY / 1e9:g} GB. Narrow it.")
    reason = " ".join(message.partition("\n\nLINE ")[0].split())
    return SqlError(f"The SQL failed: {reason[:_LONGEST_ERROR]}", kind)


def _with_decimals(record: dict[str, Any]) -> Any:
    with suppress(KeyError, TypeError, ValueError, ArithmeticError):
        return Decimal(record["$decimal"])
    return record
