"""What SQL adds to a question, and how soon the tables of a million entities are ready."""

import json
import logging
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.common import argument_parser, print_table
from benchmarks.sql_rows import OneReply, questions_of, translated, with_retrievers
from kg_retriever import KGIndex, KGRetriever, load_graph


def seconds(call, *arguments, **options):
    start = perf_counter()
    call(*arguments, **options)
    return perf_counter() - start


def added_time(data):
    """The model replies at once, with the published SQL. Each source is asked once beforehand."""
    llm, times, last = OneReply(), [], None
    questions = [q for name in ("defog", "spider-dev") for q in questions_of(data, name, 100)]
    for question, retriever in with_retrievers(questions, llm):
        llm.reply = json.dumps({"entities": [], "sql": translated(question)})
        if retriever is not last:
            last, plain = retriever, KGRetriever(index=retriever.index)
            for searcher in (plain, retriever):
                searcher.search(question["question"])
        times.append(
            [seconds(searcher.search, question["question"]) for searcher in (retriever, plain)]
        )
    with_sql, without = (round(1000 * median(column), 1) for column in zip(*times, strict=True))
    return len(times), without, with_sql, round(with_sql - without, 1)


def large_graphs(size):
    """People with a city, an age and a manager: as a typed graph, and as a table of records."""
    random, ids = np.random.default_rng(0), [f"p{n}" for n in range(size)]
    columns = {
        "city": [f"City {n}" for n in random.integers(0, 500, size)],
        "age": random.integers(18, 90, size).astype(str).tolist(),
        "manager": [ids[n] for n in random.integers(0, size // 10, size)],
    }
    relations = [name for name in columns for _ in ids]
    tails = [value for values in columns.values() for value in values]
    triples = pa.table({"head": ids * len(columns), "relation": relations, "tail": tails})
    yield "graph", load_graph(triples, pa.table({"id": ids, "type": ["Person"] * size}))
    with TemporaryDirectory() as folder:
        parquet.write_table(
            pa.table({"id": ids, **columns}), path := Path(folder, "person.parquet")
        )
        yield "records", load_graph(path)


def readiness(size):
    sql = "SELECT city, avg(age::INT) FROM person GROUP BY city"
    for name, graph in large_graphs(size):
        with TemporaryDirectory() as folder:
            KGIndex.build(graph, distances="search").save(folder)
            opening = seconds(KGIndex.open, folder)
            retriever = KGRetriever.from_file(folder)
            first, second = (seconds(retriever.search, "", sql=sql) for _ in range(2))
            text = seconds(retriever.schema_text)
            yield (
                name,
                size,
                *(round(taken, 3) for taken in (opening, first, text, first + text, second)),
            )


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--entities", type=int, default=1_000_000)
    options = parser.parse_args()
    logging.disable()
    header = ("questions", "median with no LLM, ms", "with SQL, ms", "added, ms")
    print_table(header, [added_time(options.data)])
    header = ("source", "entities", "open, s", "first SQL", "schema text", "both", "next SQL")
    print_table(header, list(readiness(options.entities)))


if __name__ == "__main__":
    main()
