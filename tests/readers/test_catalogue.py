"""The source's tables come back from the graph, cell for cell."""

import random
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, load_graph
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.query.schema.schema import schema_of

SHOP = """
CREATE TABLE city (name TEXT, country TEXT REFERENCES country, PRIMARY KEY (name, country));
CREATE TABLE country (code TEXT PRIMARY KEY, capital TEXT, never REAL,
    FOREIGN KEY (capital, code) REFERENCES city (name, country));
CREATE TABLE person (id INTEGER PRIMARY KEY,
    name TEXT, -- as on the passport
    password TEXT, photo BLOB, boss INTEGER REFERENCES person);
CREATE TABLE visit (who INTEGER REFERENCES person, land TEXT REFERENCES country);
CREATE TABLE nothing_yet (id INTEGER PRIMARY KEY, day DATE);
INSERT INTO country VALUES ('NO', 'Oslo', NULL), ('a/b', NULL, NULL);
INSERT INTO city VALUES ('Oslo', 'NO'), ('50% / 50', 'a/b');
INSERT INTO person VALUES (2, 'Bo', 'hunter2', x'00', 10), (10, 'Ada', 'x', NULL, 99);
INSERT INTO visit VALUES (2, 'NO'), (2, 'NO'), (NULL, NULL), (10, 'a/b');
"""


@pytest.fixture
def database(tmp_path):
    def make(script, name="a.db"):
        with closing(sqlite3.connect(tmp_path / name)) as connection:
            connection.executescript(script)
        return tmp_path / name

    return make


def rows_of(graph, name):
    table = tables_of(graph).cells(name).drop_columns(["_id", "_label"])
    return [tuple(row.values()) for row in table.to_pylist()]


def test_keys_links_duplicates_and_empty_tables_come_back_after_a_save(database, tmp_path):
    KGIndex.build(load_graph(database(SHOP))).save(tmp_path / "index")
    graph = KGIndex.open(tmp_path / "index").graph
    assert rows_of(graph, "country") == [("NO", "Oslo", None), ("a/b", None, None)]
    assert rows_of(graph, "city") == [("Oslo", "NO"), ("50% / 50", "a/b")]
    assert rows_of(graph, "person") == [("2", "Bo", "10"), ("10", "Ada", "99")]
    assert rows_of(graph, "visit") == [(None, None), ("10", "a/b"), ("2", "NO"), ("2", "NO")]
    assert rows_of(graph, "nothing_yet") == []
    entries = tables_of(graph).entries
    assert [(c.name, c.type, c.declared, c.comment) for c in entries["person"].columns] == [
        ("id", "integer", "INTEGER", ""),
        ("name", "text", "TEXT", "as on the passport"),
        ("boss", "integer", "INTEGER", ""),
    ]
    assert [c.type for c in entries["nothing_yet"].columns] == ["integer", "date"]
    assert entries["city"].primary_key == ("name", "country")


@pytest.mark.parametrize("seed", range(10))
def test_random_cells_equal_the_source(database, seed):
    rng = random.Random(seed)
    pools = {
        "INTEGER": [0, -1, 2**63 - 1, -(2**63), 2**53 + 1],
        "REAL": [0.1, 1e-7, -2.5, 1e300, 123456789012.5, 3.0, 0.00001234],
        "TEXT": ["", " ", " a", "a ", "2.10", "00501", "é\n", "NULL"],
    }
    types = rng.choices(list(pools), k=4)
    rows = [(n, *(rng.choice([None, *pools[t]]) for t in types)) for n in range(rng.randrange(30))]
    rows.append((100, *(pools[t][0] for t in types)))
    columns = ", ".join(f"c{at} {declared}" for at, declared in enumerate(types))
    path = database(f"CREATE TABLE t (id INTEGER PRIMARY KEY, {columns})")
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", rows)
    casts = [int, *({"INTEGER": int, "REAL": float, "TEXT": str}[t] for t in types)]
    found = [
        tuple(None if cell is None else cast(cell) for cast, cell in zip(casts, row, strict=True))
        for row in rows_of(load_graph(path), "t")
    ]
    assert found == rows


def test_an_older_index_has_its_catalogue_inferred(database):
    graph = load_graph(database(SHOP))
    older = KnowledgeGraph(replace(graph.columns))
    for name in ("city", "person", "visit"):
        entry, inferred = tables_of(graph).entries[name], tables_of(older).entries[name]
        assert inferred.primary_key == entry.primary_key
        wanted = tables_of(graph).cells(name).to_pylist()
        assert tables_of(older).cells(name).to_pylist() == wanted
    assert tables_of(older).column("person", "id").type == "integer"
    assert tables_of(KnowledgeGraph.from_triples([("a:1", "is", "b")])).entries == {}


def test_an_update_keeps_the_catalogue_true(database):
    index = KGIndex.build(load_graph(database(SHOP)))
    more = load_graph(database("CREATE TABLE pet (name); INSERT INTO pet VALUES ('Rex')", "b.db"))
    index = index.updated(add=more).updated(add=[("person:2", "age", "41")])
    graph = index.updated(remove=[("person:10", "name", "Ada")]).graph
    assert rows_of(graph, "pet") == [("Rex",)]
    assert rows_of(graph, "person") == [("2", "Bo", "10", "41"), ("10", None, "99", None)]
    assert tables_of(graph).column("person", "age").type == "integer"


def test_what_is_excluded_later_leaves_the_catalogue(database):
    graph = load_graph(database(SHOP))
    graph = load_graph(graph, exclude_tables=["visit"], exclude_columns=["person.name"])
    assert "visit" not in tables_of(graph).entries
    assert rows_of(graph, "person") == [("2", "10"), ("10", "99")]


def test_rows_without_a_key_are_added_or_replaced(write):
    def table(*rows):
        return load_graph(write("fees.csv", "".join(f"{row}\n" for row in ("day,fee", *rows))))

    index = KGIndex.build(table("2024-01-01,5", "2024-01-02,6")).updated(add=table("2024-01-03,7"))
    whole = table("2024-01-01,5", "2024-01-02,6", "2024-01-03,7")
    assert list(index.graph.entities()) == list(whole.entities())
    assert set(index.graph.triples()) == set(whole.triples())
    version = table("2024-01-02,6", "2024-01-03,7")
    graph = index.updated(add=version, repeats="replace").graph
    assert (set(graph.triples()), graph.columns.n_entities) == (set(version.triples()), 2)


def test_a_table_added_alone_keeps_its_joins(write):
    write("x/clinics.csv", "id,name\n1,Elm\n2,Ash\n")
    index = KGIndex.build(load_graph(write("x/visits.csv", "id,clinic_id,fee\n1,2,5\n").parent))
    path = write("x/visits.csv", "id,clinic_id,fee\n1,1,5\n2,2,6\n3,1,7\n")
    graph = index.updated(add=load_graph(path)).graph
    assert set(graph.triples()) == set(load_graph(path.parent).triples())


def test_a_large_index_saves_its_types(database, tmp_path, monkeypatch):
    def described(graph):
        return [
            (
                f.entity_type.id,
                f.entity_type.name,
                f.entity_type.members.tolist(),
                f.triples.tolist(),
                str(f.targets),
            )
            for f in schema_of(graph).fields
        ]

    monkeypatch.setattr("kg_retriever.index.parts._MANY_TRIPLES", 1)
    index = KGIndex.build(load_graph(database(SHOP)))
    index.save(tmp_path / "index")
    monkeypatch.delattr("kg_retriever.query.schema.schema.find_types")
    assert described(KGIndex.open(tmp_path / "index").graph) == described(index.graph) != []


def test_a_count_over_an_empty_table_is_0(database):
    retriever = KGRetriever.from_file(database("CREATE TABLE pets (id INTEGER PRIMARY KEY, name)"))
    result = retriever.search("?", query={"type": "pets", "aggregate": "count"})
    assert [answer.value for answer in result.answers] == [0]
    assert retriever.search("?", sql="SELECT count(name) FROM pets").table.rows == [(0,)]
