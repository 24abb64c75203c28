"""The public sets of questions with exact answers, and their databases."""

import zlib
from functools import cache

from benchmarks.common import named_graph, read_lines
from benchmarks.company import company, questions
from benchmarks.question_sets import is_held_back
from kg_retriever import KGIndex, load_graph


def answer_set(data, name, part="all"):
    """`part` is "all", or what `--hold-back` has "trained" on, or has "held" back: a third of
    GeoQuery's questions, and a fifth of Spider's training databases."""
    if name == "company":
        return [record | {"database": name} for record in questions(company())]
    records = read_lines(data / "answers" / f"{name}.jsonl")

    def is_held(number, record):
        if name == "spider-train":
            return zlib.crc32(record["database"].encode()) % 5 == 0
        return is_held_back(number) or not name.startswith("geoquery")

    return [r for n, r in enumerate(records) if part in ("all", ("trained", "held")[is_held(n, r)])]


def index_for(data, record):
    return _index(data, record.get("database"))


@cache
def _index(data, database):
    if database == "company":
        return KGIndex.build(load_graph(company()))
    graph = load_graph(data / "databases" / database) if database else named_graph(data, "services")
    return KGIndex.build(graph, distances="search")
