"""A statement can only read the tables, within limits, and the retriever works on after it."""

import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.query.sql import engine


def assert_refused(shop, sql, message):
    with pytest.raises(KGRetrieverError, match=message):
        shop.search("", sql=sql)
    assert shop.search("", sql="SELECT count(*) FROM staff").table.rows == [(4,)]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("DROP TABLE staff", "one SELECT"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("SET memory_limit = '9GB'", "one SELECT"),
        ("LOAD json", "one SELECT"),
        ("", "one SELECT"),
        ("WITH d AS (DELETE FROM staff RETURNING *) SELECT * FROM d", "SELECT"),
        ("SELECT current_setting('threads')", "not allowed"),
        ("FROM duckdb_settings()", "not allowed"),
        ("FROM query('SELECT 1')", "not allowed"),
        ("FROM information_schema.tables", "Unknown table"),
        ("SELECT * FROM staf", "Did you mean 'staff'"),
        ("SELECT (", "cannot be parsed"),
        pytest.param("SELECT " + "(" * 5000 + "1" + ")" * 5000, "cannot be parsed", id="deep"),
        (7, "must be text"),
    ],
)
def test_what_is_refused(shop, sql, message):
    assert_refused(shop, sql, message)


def test_no_file_is_read_or_written(shop, tmp_path):
    (path := tmp_path / "mine.csv").write_text("a\n1\n")
    for sql in (f"FROM read_csv('{path}')", f"FROM '{path}'", f"COPY staff TO '{path}'"):
        assert_refused(shop, sql, "not allowed|Unknown table|one SELECT")
    # A name that is defined elsewhere in the statement gets past our own check, but not DuckDB's.
    hidden = f'SELECT (WITH "{path}" AS (SELECT 1) SELECT 1) FROM "{path}"'
    assert_refused(shop, hidden, "disabled|does not exist")
    assert path.read_text() == "a\n1\n"


def test_the_limits(shop, monkeypatch):
    monkeypatch.setattr(engine, "MOST_ROWS", 5_000)
    assert_refused(shop, "FROM range(1000000000000)", "5,000 rows")
    assert_refused(shop, "SELECT length(repeat('x', 4000000000))", "memory limit")
    endless = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT 1 FROM r) SELECT count(*) FROM r"
    with monkeypatch.context() as patch, pytest.raises(KGRetrieverError, match="time limit"):
        patch.setattr(engine, "MOST_SECONDS", 1)
        shop.search("", sql=endless)
    assert shop.search("", sql="SELECT now()::DATE > DATE '2020-01-01', now()").table.rows[0][0]
