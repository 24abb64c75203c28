"""Save a small index with types, values, dated edges and a link table, and recorded replies.

It was run with the code of the release that wrote format version 1, and is never run again.
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import networkx as nx
from langchain_core.language_models import FakeListChatModel

from kg_retriever import KGIndex, KGRetriever, load_graph, qa_chain
from kg_retriever.evaluation import ReplayLLM


def guilds():
    graph = nx.MultiDiGraph()
    for name, members in (
        ("Oxbow Guild", "1,500"),
        ("Wendle Guild", "900"),
        ("Fen Guild", "12,000,000"),
    ):
        graph.add_node(name, type="Guild", members=members)
    for name, start, end in (("Petra Lind", "2008", "2013"), ("Amos Terrell", "2014", "2021")):
        graph.add_node(name, type="Person")
        graph.add_edge(name, "Oxbow Guild", relation="chairs", start_date=start, end_date=end)
    return load_graph(graph)


def courses(folder):
    with closing(sqlite3.connect(folder / "courses.sqlite")) as database:
        database.executescript(
            """CREATE TABLE pupil(id INTEGER PRIMARY KEY, name TEXT);
            CREATE TABLE course(id INTEGER PRIMARY KEY, name TEXT);
            CREATE TABLE takes(pupil INTEGER REFERENCES pupil(id),
                course INTEGER REFERENCES course(id), mark INTEGER);
            INSERT INTO pupil VALUES (1, 'Osric'), (2, 'Wenna');
            INSERT INTO course VALUES (1, 'Optics'), (2, 'Latin');
            INSERT INTO takes VALUES (1, 1, 71), (2, 1, 64), (2, 2, 80);"""
        )
    return load_graph(folder / "courses.sqlite")


if __name__ == "__main__":
    saved = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        for name, graph in (("guilds", guilds()), ("courses", courses(Path(scratch)))):
            KGIndex.build(graph, distances="search").save(saved / name)
            (saved / name / "kg-index.lock").unlink(missing_ok=True)
    replies = ['{"entities": ["Oxbow Guild"], "relations": ["chairs"]}', "Two people [1][2]."]
    llm = ReplayLLM(saved / "replies.jsonl", FakeListChatModel(responses=replies))
    qa_chain(KGRetriever.from_file(saved / "guilds", llm=llm), llm).invoke(
        "Who chairs the Oxbow Guild?"
    )
