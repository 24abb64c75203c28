"""Random typed tables go in. Their cells, filters, extremes and sums equal DuckDB's."""

import datetime as dt
import random
import sqlite3
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGRetriever
from kg_retriever.question.language.units import seconds_of

TEXTS = ["2.10", "2.1", "00501", "501", "12b", "+49 30 1234", "", "n/a", "1,500", "true"]
LONG_AGO = dt.datetime(1, 1, 1)


def moment(chance, start=dt.datetime(2020, 1, 1)):
    return start + dt.timedelta(hours=chance.randrange(30), microseconds=chance.randrange(3))


# For each column: its type, how to draw a cell, and how to read an answer's value as a cell.
COLUMNS = {
    "small": (pa.int32(), lambda c: c.randrange(-5, 2_000), int),
    "big": (pa.int64(), lambda c: c.choice([2**53, -(2**62), 2**63 - 9]) + c.randrange(4), int),
    "money": (pa.decimal128(12, 3), lambda c: Decimal(c.randrange(1_000, 9_999)) / 1_000, Decimal),
    "wide": (pa.decimal128(30, 9), lambda c: 10**17 + Decimal(c.randrange(9)) / 10**9, Decimal),
    "real": (pa.float64(), lambda c: c.choice([1e-20, 0.1, 1.125, c.random(), 3e25]), float),
    "day": (
        pa.date32(),
        lambda c: dt.date(c.choice([1, 68, 1969, 9999]), 1, c.randint(1, 3)),
        dt.date.fromisoformat,
    ),
    "early": (pa.timestamp("us"), lambda c: moment(c, LONG_AGO), dt.datetime.fromisoformat),
    "instant": (
        pa.timestamp("us", "America/Denver"),
        lambda c: moment(c).replace(tzinfo=dt.UTC),
        dt.datetime.fromisoformat,
    ),
    "lasts": (
        pa.duration("us"),
        lambda c: dt.timedelta(hours=c.choice([-1, 2, 10, 26]), milliseconds=c.randrange(3)),
        lambda text: dt.timedelta(microseconds=int(seconds_of(text) * 10**6)),
    ),
    "flag": (pa.bool_(), lambda c: c.random() < 0.5, lambda text: text == "True"),
    "code": (pa.string(), lambda c: c.choice(TEXTS), str),
}
SUMMED = ("small", "big", "money", "wide")


@pytest.mark.parametrize("seed", range(3))
def test_typed_columns_agree_with_sql(tmp_path, seed):
    chance, size = random.Random(seed), 3 + 4 * seed
    columns = {
        name: pa.array(
            [draw(chance) if not row or chance.random() < 0.8 else None for row in range(size)],
            kind,
        )
        for name, (kind, draw, _) in COLUMNS.items()
    }
    things = pa.table({"id": range(size), "name": [f"thing {n}" for n in range(size)], **columns})
    pq.write_table(things, tmp_path / "things.parquet")
    retriever, database = KGRetriever.from_file(tmp_path / "things.parquet"), duckdb.connect()
    database.register("things", things)

    def ours(read=str, **query):
        found = retriever.search("?", query={"type": "things", **query}).answers
        return {read(str(answer.value)) for answer in found}

    def theirs(what, where="true", *values):
        sql = f"SELECT {what} FROM things WHERE {where}"
        cells = pa.table(database.sql(sql, params=values))[0].drop_null().to_pylist()
        return {
            dt.timedelta(own.days, microseconds=own.nanoseconds // 1_000)
            if isinstance(own, pa.MonthDayNano)
            else own
            for own in cells
        }

    total = ours(COLUMNS["lasts"][2], select=["lasts"], aggregate="sum")
    assert total == theirs("to_microseconds(sum(epoch_us(lasts))::BIGINT)")
    for name, (_, _, read) in COLUMNS.items():
        assert ours(read, select=[name]) == theirs(name), name
        is_ordered = name not in ("flag", "code")
        for cell in [*chance.sample(sorted(theirs(name)), 1), columns[name][0].as_py()]:
            value = cell if isinstance(cell, int | float | Decimal) else str(cell)
            for op in ("=", "<", ">=") if is_ordered else "=":
                found = ours(where=[{"path": [name], "op": op, "value": value}])
                assert found == theirs("name", f"{name} {op} ?", cell), (name, op, value)
        for aggregate in ("min", "max") * is_ordered + ("sum",) * (name in SUMMED):
            assert ours(read, select=[name], aggregate=aggregate) == theirs(
                f"{aggregate}({name})"
            ), (name, aggregate)
        if is_ordered:
            assert ours(top={"path": [name]}) == theirs(
                "name", f"{name} = (SELECT max({name}) FROM things)"
            ), name
        whole = retriever.search("?", sql=f"SELECT {name} FROM things").table.rows
        assert len({row[0] for row in whole} - {None}) == len(theirs(name)), name


def test_an_array_is_its_members_and_an_empty_table_counts_zero(tmp_path):
    pq.write_table(
        pa.table({"id": [1, 2], "name": ["a", "b"], "sizes": [[3, 40], [5]]}),
        tmp_path / "lots.parquet",
    )
    query = {"type": "lots", "where": [{"path": ["sizes"], "op": ">", "value": 9}]}
    assert [
        a.value
        for a in KGRetriever.from_file(tmp_path / "lots.parquet").search("?", query=query).answers
    ] == ["a"]
    database = sqlite3.connect(tmp_path / "a.sqlite")
    database.executescript(
        "CREATE TABLE none (n INT); CREATE TABLE lots (sold BOOLEAN);"
        "INSERT INTO lots VALUES (1), (0), (1);"
    )
    database.close()
    retriever = KGRetriever.from_file(tmp_path / "a.sqlite")
    for query, count in (
        ({"type": "none"}, 0),
        ({"type": "lots", "where": [{"path": ["sold"], "value": True}]}, 2),
    ):
        assert retriever.search("?", query=query | {"aggregate": "count"}).answers[0].value == count
