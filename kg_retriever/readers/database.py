"""Read-only connections to relational databases, through SQLAlchemy."""

from __future__ import annotations

import re
import sqlite3
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.addresses import file_path
from kg_retriever.readers.credentials import is_secret_name
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import detect_encoding

_PURPOSE = "Reading a database"
_CONNECT_SECONDS = 10
_READ_ONLY = {
    "postgresql": (
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
        "SET LOCAL DateStyle = ISO",
    ),
    "mysql": ("START TRANSACTION READ ONLY",),
    "mariadb": ("START TRANSACTION READ ONLY",),
}


def read_sqlite(source: Source, reading: Reading) -> None:
    if source.path is not None:
        return _read_sqlite_file(source.path, source.name, reading)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked.sqlite")
        with copy.open("wb") as file:
            file.writelines(source.chunks())
        _read_sqlite_file(copy, source.name, reading)


def read_url(text: str, reading: Reading) -> None:
    sqlalchemy = import_extra("sqlalchemy", "sql", _PURPOSE)
    try:
        url = sqlalchemy.make_url(text.replace("postgres://", "postgresql://", 1))
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise KGRetrieverError(
            "The database URL is malformed. Write it as postgresql://user:password@host:port/name."
        ) from None
    if url.get_backend_name() == "sqlite":
        return read_sqlite(Source.of_path(Path(file_path(url.database or ":memory:"))), reading)
    if url.drivername == "postgresql" and find_spec("psycopg"):
        url = url.set(drivername="postgresql+psycopg")
    if url.drivername.startswith("postgresql+psycopg") and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS)})
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        driver = '"psycopg[binary]"' if url.get_backend_name() == "postgresql" else error.name
        raise KGRetrieverError(
            f"Reading {url.drivername} needs its driver. Run: pip install {driver}"
        ) from None
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise KGRetrieverError(
            f"SQLAlchemy cannot open {url.drivername}:// URLs. Check the spelling, or install "
            "the dialect. Files are not downloaded: give the path of a local copy."
        ) from None
    read_engine(engine, reading)


def read_engine(engine: Any, reading: Reading, name: str | None = None) -> None:
    from sqlalchemy.exc import SAWarning

    from kg_retriever.readers.postgresql import PostgresReader
    from kg_retriever.readers.relational.sql_tables import DatabaseReader
    from kg_retriever.readers.sqlite_schema import SqliteReader

    url, readers = engine.url, {"sqlite": SqliteReader, "postgresql": PostgresReader}
    name = name or url.set(query={}).render_as_string(hide_password=True)
    if url.get_backend_name() != "sqlite" and re.search("[@;=]", f"{url.host}{url.database}"):
        raise KGRetrieverError("The database URL is malformed. In a password, write @ as %40.")
    reading.note("format", f"{engine.dialect.name} database")
    try:
        with engine.connect() as connection, warnings.catch_warnings():  # never committed
            warnings.simplefilter("ignore", SAWarning)  # of types and indexes that it does not know
            for statement in _READ_ONLY.get(engine.dialect.name, ()):
                connection.exec_driver_sql(statement)
            readers.get(engine.dialect.name, DatabaseReader)(connection, reading).read(name)
    except KGRetrieverError:
        raise
    except Exception as error:  # drivers, and reflection of a damaged schema, raise any type
        cause = " ".join(str(getattr(error, "orig", error)).split())
        secrets = (value for key, value in url.query.items() if is_secret_name(key) or "=" in value)
        for secret in filter(None, (url.password, *secrets)):
            cause = cause.replace(str(secret), "***")
        raise KGRetrieverError(
            f"Cannot read the database {name}: {cause[:300].rstrip('.')}. "
            "Check that it is whole and reachable, and that this user may read it."
        ) from None


def _read_sqlite_file(path: Path, name: str, reading: Reading) -> None:
    sqlalchemy = import_extra("sqlalchemy", "sql", _PURPOSE)

    def read(text_factory: Callable[[bytes], str], reading: Reading) -> None:
        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            connection.text_factory = text_factory
            return connection

        pool = sqlalchemy.NullPool
        engine = sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=pool)
        read_engine(engine, reading, name)

    try:
        return read(str, reading)  # which the driver does itself, several times faster
    except KGRetrieverError as error:
        if "decode to UTF-8" not in str(error):
            raise
    # SQLite stores whatever bytes it is given as text. A trial reading collects those to detect.
    encoding, others = reading.options.encoding, dict[bytes, None]()

    def decoded(data: bytes) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            others[data] = None
            return data.decode(encoding or "latin-1")

    if encoding is None:
        read(decoded, Reading(reading.options))
        encoding = detect_encoding(b"\n".join(others), name, reading)
    read(decoded, reading)
