"""How a question's time and memory grow with the number of tables in a database."""

import random
import sqlite3
import tempfile
import time
import tracemalloc
from contextlib import closing
from itertools import product
from pathlib import Path

from benchmarks.common import print_table
from kg_retriever import KGIndex, KGRetriever, load_graph

SIZES, ROWS = (50, 500), 20
_NOUNS = ["".join(parts) for parts in product("bdfgklmprt", "aeiou", "lmnrs", ("do", "ka", "vo"))]
QUESTIONS = (
    "How many {noun}s have an amount over 50?",
    "What is the status of {noun} item 7?",
    "Which {noun} has the highest amount?",
    "What is the total amount of {noun}s for each status?",
    "How many rows with the status open were created in 2020?",
)


def write_database(path, n_tables):
    """Every table has the same columns, as in an application's schema, and refers to two others."""
    rng, nouns = random.Random(0), _NOUNS[:n_tables]
    with closing(sqlite3.connect(path)) as connection, connection:
        for number, noun in enumerate(nouns):
            parents = sorted({nouns[0], rng.choice(nouns[: number or 1])} - {noun})
            keys = "".join(f", {parent}_id REFERENCES {parent}" for parent in parents)
            columns = f"id INTEGER PRIMARY KEY, name, status, amount, created_at{keys}"
            connection.execute(f"CREATE TABLE {noun} ({columns})")
            for row in range(ROWS):
                cells = [
                    row,
                    f"{noun} item {row}",
                    rng.choice(("open", "closed")),
                    rng.randrange(100),
                ]
                cells += [
                    f"{rng.randrange(2018, 2023)}-03-04",
                    *(rng.randrange(ROWS) for _ in parents),
                ]
                connection.execute(
                    f"INSERT INTO {noun} VALUES ({','.join('?' * len(cells))})", cells
                )
    return nouns


def measure(folder, n_tables):
    """CPU seconds of the first question and of a later one, and the peak bytes of a later one."""
    nouns = write_database(path := folder / f"{n_tables}.sqlite", n_tables)
    retriever, times = KGRetriever(index=KGIndex.build(load_graph(path))), []
    for noun, question in product(nouns[5:45:10], QUESTIONS):
        start = time.process_time()
        retriever.search(question.format(noun=noun))
        times.append(time.process_time() - start)
    tracemalloc.start()
    for question in QUESTIONS:
        retriever.search(question.format(noun=nouns[-3]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return times[0] * 1e3, sum(times[1:]) / len(times[1:]) * 1e3, max(times[1:]) * 1e3, peak / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 10)  # so that imports and compiled code are not counted
        few, many = (measure(Path(folder), size) for size in SIZES)
    names = ("first question, ms", "mean of later ones, ms", "slowest later one, ms", "peak, MB")
    rows = zip(names, few, many, strict=True)
    print_table(
        ("", *(f"{size} tables" for size in SIZES), "ratio"),
        [(name, f"{a:.1f}", f"{b:.1f}", f"{b / a:.1f}") for name, a, b in rows],
    )


if __name__ == "__main__":
    main()
