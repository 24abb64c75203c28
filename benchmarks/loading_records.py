"""A table of 500,000 rows, from SQLite and from CSV: `load_graph` against `fetchall`.

The table has a key, a distinct name, a city, a date, a price and a foreign key.
"""

import argparse
import csv
import random
import sqlite3
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

from benchmarks.common import print_table
from kg_retriever import load_graph

COLUMNS = ("id", "name", "city", "joined", "balance", "branch_id")
SCHEMA = """CREATE TABLE branches (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE customers (id INTEGER PRIMARY KEY, name TEXT, city TEXT, joined DATE, balance REAL,
    branch_id INTEGER REFERENCES branches);"""


def write_sources(folder, n_rows):
    rng = random.Random(0)
    branches = [(number, f"Branch {number}") for number in range(100)]
    rows = [
        (
            number,
            f"Customer {rng.getrandbits(40):x}",
            f"City {rng.randrange(500)}",
            str(date(2015, 1, 1) + timedelta(rng.randrange(3_000))),
            rng.randrange(100_000) / 100,
            rng.randrange(100),
        )
        for number in range(n_rows)
    ]
    with closing(sqlite3.connect(folder / "bank.sqlite")) as connection, connection:
        connection.executescript(SCHEMA)
        connection.executemany("INSERT INTO branches VALUES (?, ?)", branches)
        connection.executemany("INSERT INTO customers VALUES (?, ?, ?, ?, ?, ?)", rows)
    (folder / "bank").mkdir()
    for name, lines in {
        "branches": [COLUMNS[:2], *branches],
        "customers": [COLUMNS, *rows],
    }.items():
        with (folder / "bank" / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(lines)


def fetchall(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT * FROM customers").fetchall()


def least_seconds(load, path):
    """Of three runs, so that imports are left out."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        loaded = load(path)
        times.append(time.perf_counter() - start)
        size = len(loaded)
        del loaded
    return min(times), size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    n_rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        write_sources(folder := Path(name), n_rows)
        yardstick, _ = least_seconds(fetchall, folder / "bank.sqlite")
        rows = [("fetchall", f"{yardstick:.2f}", "1.0×")]
        for title, path in {"SQLite": "bank.sqlite", "CSV": "bank"}.items():
            seconds, n_triples = least_seconds(load_graph, folder / path)
            assert n_triples == len(COLUMNS) * n_rows + 200
            rows.append((f"load_graph, {title}", f"{seconds:.2f}", f"{seconds / yardstick:.1f}×"))
    print_table(("loader", "seconds", "of fetchall"), rows)


if __name__ == "__main__":
    main()
