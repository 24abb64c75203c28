"""The graph as tables, against SQLite and against what the inputs say."""

import sqlite3
from collections import Counter
from contextlib import closing

import networkx as nx
import pandas as pd
import pytest

from kg_retriever import Answer, KGIndex, KGRetriever, KGRetrieverError, load_graph
from kg_retriever.query.sql import schema_text


def rows(retriever, sql, **settings):
    return retriever.search("", sql=sql, **settings).table.rows


def from_text(tmp_path, name, text, **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return KGRetriever.from_file(tmp_path / name, **options)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM teams",
        "SELECT DISTINCT * FROM shifts",
        "SELECT count(*), count(note), sum(salary), min(zip), max(hired) FROM staff",
        "SELECT count(*), max(x) FROM main.unused",
        "SELECT t.name, count(s.id) FROM teams t LEFT JOIN staff s ON team_id = t.id GROUP BY t.id",
        "SELECT name, max(salary) FROM staff",
        'SELECT id FROM staff WHERE name = "Cy Park"',
        "SELECT id FROM staff WHERE hired LIKE '2019%' OR zip = 10001",
        "SELECT julianday(hired) - julianday('2015-01-01') FROM staff",
        "WITH RECURSIVE up AS (SELECT boss FROM staff WHERE id = 4 UNION "
        "SELECT s.boss FROM staff s JOIN up ON s.id = up.boss) SELECT * FROM up",
    ],
)
def test_sql_for_the_source_gives_its_rows(shop, shop_file, sql):
    with closing(sqlite3.connect(shop_file)) as connection:
        assert Counter(rows(shop, sql)) == Counter(connection.execute(sql).fetchall())


def test_a_column_with_several_values_in_a_group_is_never_guessed(shop):
    with pytest.raises(KGRetrieverError, match="GROUP BY"):
        rows(shop, "SELECT name, count(*) FROM staff GROUP BY team_id")


def test_rows_that_are_entities_bring_their_facts(shop):
    result = shop.search("", sql=(sql := "SELECT name FROM staff WHERE salary > 50"))
    assert result.answers == [Answer("Ann Moss", "staff:1"), Answer("Bob Reed", "staff:2")]
    assert (result.sql, result.complete, result.withheld) == (sql, True, None)
    assert result.text.startswith(f"Result of {sql}: 2 rows, all shown\n| name |\n| Ann Moss |")
    assert ("staff:1", "salary", "90.5") in result.triples and "Ann Moss" in result.to_svg()


def test_a_namesake_is_an_entity_only_beside_its_key(shop):
    assert shop.search("", sql="SELECT name FROM staff WHERE id = 4").table.ids is None
    result = shop.search("", sql="SELECT s.name, s.id FROM staff s WHERE id = 4")
    assert result.answers == [Answer("Cy Park", "staff:4")]
    assert shop.search("", sql="SELECT name, count(*) FROM staff GROUP BY 1").answers == []
    assert shop.search("", sql="SELECT count(*) > 9 FROM staff").answers == [Answer(False)]


def test_a_formula_stays_text_in_a_spreadsheet(shop):
    table = shop.search("", sql="SELECT note, -id AS n FROM staff WHERE id = 3").table
    assert table.to_csv().splitlines() == ["note,n", "'=1+1,-3"]


ZOO = """
@prefix : <http://example.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix x: <http://www.w3.org/2001/XMLSchema#> .
:Employee a owl:Class . :TeamLead a owl:Class ; rdfs:subClassOf :Employee .
:ann a :TeamLead ; rdfs:label "Ann" ; :hiredOn "2015-03-01"^^x:date ;
  :marriedTo :bob ; :speaks :de, :fr .
:bob a :Employee ; rdfs:label "Bob" ; :hiredOn "2019-11-20"^^x:date .
"""


def test_a_typed_graph(tmp_path):
    zoo = from_text(tmp_path, "zoo.ttl", ZOO)
    assert rows(zoo, "SELECT _label, year(hired_on) FROM employee") == [
        ("Ann", 2015),
        ("Bob", 2019),
    ]
    assert rows(zoo, "SELECT _label FROM team_lead") == [("Ann",)]
    spouses = "SELECT a._label, b._label FROM employee a JOIN employee b ON a.married_to = b._id"
    assert sorted(rows(zoo, spouses)) == [("Ann", "Bob"), ("Bob", "Ann")]
    assert rows(zoo, "SELECT count(*) FROM speaks WHERE head_label = 'Ann'") == [(2,)]
    assert rows(zoo, "SELECT count(*) FROM entities") == [(4,)]
    assert "class" not in zoo.schema_text().lower()
    result = zoo.search("", sql="SELECT married_to FROM team_lead")
    assert result.answers[0].value == "Bob" and "| Bob (http://example.org/bob) |" in result.text


def test_edge_properties_are_columns_and_a_time_holds():
    graph = nx.MultiDiGraph()
    for firm, start, end, hours in [
        ("Acme", "2010-01-01", "2014-12-31", 10),
        ("Brill", "2015-01-01", "2020-01-01", 30),
    ]:
        graph.add_edge("Ann", firm, relation="works_at", start=start, end=end, hours=hours)
    retriever = KGRetriever.from_file(graph)
    sql = "SELECT tail, hours + 1 FROM works_at"
    assert rows(retriever, sql) == [("Acme", 11), ("Brill", 31)]
    assert rows(retriever, sql, as_of="2016") == [("Brill", 31)]
    assert rows(retriever, "SELECT tail FROM triples", as_of="2012") == [("Acme",)]
    assert "Acme" not in retriever.schema_text(as_of="2016")


def test_filters_hold_in_the_rows_and_in_the_schema():
    facts = [("A", "owns", "Mill", "a"), ("A", "bribes", "Zed", "b"), ("A", "owns", "Yacht", "b")]
    frame = pd.DataFrame(facts, columns=["head", "relation", "tail", "source"])
    retriever = KGRetriever(index=KGIndex.build(load_graph(frame)))
    assert rows(retriever, "SELECT tail FROM triples", sources=["a"]) == [("Mill",)]
    text = retriever.schema_text("Zed Yacht", sources=["a"])
    assert not any(word in text for word in ("bribes", "Zed", "Yacht"))
    assert rows(retriever, "SELECT count(*) FROM triples", exclude_relations=["owns"]) == [(1,)]


def test_hidden_columns_are_in_no_row_and_no_schema(shop):
    assert "hunter" not in str([rows(shop, f"FROM {t}") for t in ("staff", "triples", "entities")])
    assert "password" not in shop.schema_text("hunter2")
    for column, settings in [("password", {}), ("salary", {"exclude_relations": ["salary"]})]:
        with pytest.raises(KGRetrieverError, match="staff has id, name"):
            rows(shop, f"SELECT {column} FROM staff", **settings)


def test_the_schema_without_samples(shop, shop_index):
    assert "teams.name = 'Legal'" in shop.schema_text("Who is in legal?")
    text = KGRetriever(index=shop_index, sample_values=False).schema_text("Who is in legal?")
    assert "'legal': teams.name" in text and "team_id BIGINT -> teams.id" in text
    assert not any(value in text for value in ("Legal", "Ann", "90.5", "2015"))


def test_tables_are_chosen_where_they_do_not_fit(shop_index, monkeypatch):
    monkeypatch.setattr(schema_text, "SCHEMA_CHARACTERS", 100)
    monkeypatch.setattr(schema_text, "DETAIL_CHARACTERS", 150)
    stable, details = KGRetriever(index=shop_index).schema_text("shifts per day").split("\n\n", 1)
    assert "teams (3 rows)" in stable and "salary" not in stable + details and "'Tue'" in details


def test_cells_as_people_write_them(tmp_path):
    lines = [
        "Order,Weight,Sent",
        "A1,12 kg,02/05/2016",
        "A2,500 g,03/04/2016",
        "A3,1 kg,01/01/2016",
    ]
    sheet = from_text(tmp_path, "orders.csv", "\n".join([*lines, "A4,ask Jo,01/01/2016"]))
    result = sheet.search("", sql="SELECT sum(weight) FROM orders")
    assert result.answers == [Answer(13.5)] and "kg" in result.text and "1 cell" in result.text
    assert rows(sheet, "SELECT weight, sent FROM orders WHERE _row = 4") == [
        ("ask Jo", "01/01/2016")
    ]
    assert rows(sheet, "SELECT count(*) FROM orders WHERE year(sent) = 2016") == [(4,)]
    with pytest.raises(KGRetrieverError, match="day_first"):
        rows(sheet, "SELECT count(*) FROM orders WHERE month(sent) = 5")


def test_a_filter_hides_the_tables_of_other_sources(shop_file):
    frame = pd.DataFrame(
        [("A", "owns", "Mill", "a")], columns=["head", "relation", "tail", "source"]
    )
    index = KGIndex.build(load_graph(shop_file)).updated(add=load_graph(frame))
    retriever = KGRetriever(index=index)
    assert "salary" in retriever.schema_text()
    text = retriever.schema_text(sources=["a"])
    assert "owns" in text and "staff" not in text and "unused" not in text
