"""Edges with properties and dates, and the rows of link tables."""

import datetime
import sqlite3
from contextlib import closing

import pytest

from kg_retriever import KGRetriever

CHAIRS = """source,relation,target,start_date,end_date
Petra Lind,chairs,Wendle Trust,2008-03-01,2014-06-30
Amos Terrell,chairs,Wendle Trust,2014-07-01,2021-01-31
Noor Hadley,chairs,Wendle Trust,2021-02-01,
Petra Lind,chairs,Oxbow Guild,2001-01-01,2003-12-31
Ivo Marsh,chairs,Oxbow Guild,2004-01-01,2018-12-31
Petra Lind,chairs,Oxbow Guild,2019-01-01,
Noor Hadley,lives_in,Selby,,
"""


def values(result):
    return {answer.value for answer in result.answers}


@pytest.mark.parametrize(
    ("question", "as_of", "chairs"),
    [
        ("Who chaired the Wendle Trust in 2017?", None, {"Amos Terrell"}),
        ("In 2014, who chaired the Wendle Trust?", None, {"Petra Lind", "Amos Terrell"}),
        ("Who chairs the Wendle Trust now?", None, {"Noor Hadley"}),
        ("Who chairs the Wendle Trust?", "2014-06-30", {"Petra Lind"}),
        ("Who chairs the Wendle Trust?", datetime.date(2014, 7, 1), {"Amos Terrell"}),
        ("Who chairs the Oxbow Guild?", 2002, {"Petra Lind"}),
        ("Who chairs the Oxbow Guild?", "2010-05", {"Ivo Marsh"}),
        ("Who chairs the Oxbow Guild?", "now", {"Petra Lind"}),
    ],
)
def test_a_time_picks_the_facts_that_held(from_text, question, as_of, chairs):
    retriever = from_text(CHAIRS)
    result = retriever.search(question, as_of=as_of)
    assert values(result) == chairs and result.question == question
    place = "Oxbow Guild" if "Oxbow" in question else "Wendle Trust"
    assert {head for head, _, tail in result.triples if tail == place} == chairs
    assert "as of" in result.text
    assert values(retriever.search("?", query=result.query)) == chairs


def test_with_no_time_every_fact_is_shown_with_its_dates(from_text):
    result = from_text(CHAIRS).search("Who has chaired the Wendle Trust?")
    assert len(result.answers) == 3 and "at any time" in result.text and "2021-01-31" in result.text


def test_a_tree_takes_no_lapsed_edge(from_text):
    retriever, question = (
        from_text(CHAIRS),
        "How are the Wendle Trust and the Oxbow Guild connected?",
    )
    assert ("Petra Lind", "chairs", "Wendle Trust") in retriever.search(question).triples
    assert all("Petra Lind" not in t for t in retriever.search(question, as_of=2016).triples)


def test_as_of_on_a_graph_with_no_dates_warns(retriever):
    result = retriever.search("Who leads Project Ember?", as_of=2019)
    assert result.answers and "as_of changes nothing" in result.warnings[-1]


def test_an_edge_is_filtered_by_its_properties(retriever, staff):
    edges = staff.in_edges("Project Atlas", data=True)
    testers = {person for person, _, own in edges if own.get("role") == "tester"}
    record = {"where": [{"path": ["works_on.role"], "value": "tester"}]}
    path = [{"relation": "works_on.tail", "backwards": True, "to": record}, "works_on.head"]
    result = retriever.search("?", query={"entities": ["Project Atlas"], "select": path})
    assert values(result) == testers and result.text.count("role: tester") == len(testers) > 1


@pytest.fixture
def realms(tmp_path):
    with closing(sqlite3.connect(tmp_path / "realms.sqlite")) as database:
        database.executescript(
            """CREATE TABLE realm(code TEXT PRIMARY KEY, name TEXT);
            CREATE TABLE borders(realm1 TEXT REFERENCES realm(code),
                realm2 TEXT REFERENCES realm(code), length REAL, PRIMARY KEY(realm1, realm2));
            CREATE TABLE ruler(id INTEGER PRIMARY KEY, name TEXT);
            CREATE TABLE reign(ruler INTEGER REFERENCES ruler(id),
                realm TEXT REFERENCES realm(code), from_year INTEGER, to_year INTEGER);
            INSERT INTO realm VALUES
                ('A', 'Arden'), ('B', 'Brill'), ('C', 'Corve'), ('D', 'Dunmow');
            INSERT INTO borders VALUES
                ('A', 'B', 784), ('B', 'C', 12), ('C', 'D', 40), ('B', 'D', 7);
            INSERT INTO ruler VALUES (1, 'Osric'), (2, 'Wenna');
            INSERT INTO reign VALUES (1, 'A', 1901, 1920), (2, 'A', 1921, 1950);"""
        )
    return KGRetriever.from_file(tmp_path / "realms.sqlite")


def test_a_link_table_reads_as_a_fact_between_its_ends(realms):
    result = realms.search("Which realms border Brill?")
    assert 'Arden -[borders]-> Brill | "length: 784"' in result.text
    assert "Wenna -[reign]-> Arden" in realms.search("Wenna").text
    assert "realm1" not in result.text and "borders A, B" not in result.text
    assert ("borders:A/B", "realm1", "realm:A") in result.triples
    assert set(result.triples) <= set(realms.index.graph.triples())


def test_a_mutual_fact_that_is_stored_once_is_followed_both_ways(realms):
    assert values(realms.search("Which realms border Brill?")) == {"Arden", "Corve", "Dunmow"}
    assert values(realms.search("How many realms border Corve?")) == {2}


def test_a_link_table_has_dates(realms):
    query = {"entities": ["Arden"], "select": ["^realm", "ruler"]}
    assert values(realms.search("?", query=query, as_of="1920-12-01")) == {"Osric"}
    assert values(realms.search("?", query=query, as_of=1930)) == {"Wenna"}


def test_a_name_in_a_query_is_its_row_and_not_also_its_value(realms):
    assert [a.id for a in realms.search("?", query={"entities": ["Arden"]}).answers] == ["realm:A"]
    assert values(
        realms.search("?", query={"entities": ["Arden"], "select": ["^name", "code"]})
    ) == {"A"}


@pytest.fixture(scope="module")
def ledgers():
    def edges(relation, column, rows):
        return [{"from": a, "relation": relation, "to": b, column: value} for a, b, value in rows]

    paid = [("Ann", "Bo", 20), ("Ann", "Bo", 20), ("Ann", "Bo", 7), ("Bo", "Ann", 5)]
    paid += [("Ann", "Cy", 100), ("Cy", "Bo", 1)]
    trips = [("A", "B", 12), ("B", "A", 14), ("B", "C", 1), ("B", "C", 9)]
    roles = [("Ann", "Atlas", "tester"), ("Bo", "Atlas", "lead"), ("Ann", "Ember", "lead")]
    rows = edges("paid", "amount", paid) + edges("works_on", "role", roles)
    return KGRetriever.from_file(edges("trip", "cost", trips)), KGRetriever.from_file(rows)


@pytest.mark.parametrize(
    ("question", "wanted"),
    [
        ("What does the trip from A to B cost?", {12}),
        ("How much is the trip to A from B?", {14}),
        ("What does it cost to go from A to B?", {12}),
        ("How much does the trip from B to C cost?", {1, 9}),
        ("What is the average cost of a trip?", {9}),
        ("How many trips cost more than 10?", {2}),
        ("What is the total number of trips from B?", {3}),
        ("What does the trip from C to A cost?", set()),
        ("What is the total that Ann paid Bo?", {47}),
        ("How much did Ann pay Bo?", {47}),
        ("How much did Bo pay Ann?", {5}),
        ("How much was Bo paid by Ann?", {47}),
        ("How much was Bo paid?", {48}),
        ("How much did Ann pay?", {147}),
        ("How many times did Ann pay Bo?", {3}),
        ("What is the largest amount Ann paid Bo?", {20}),
        ("How much did Ann owe Bo?", set()),
        ("How much did Ann receive?", set()),
        ("How much did Ann pay Bo for lunch?", set()),
        ("What is Ann's role on Atlas?", {"tester"}),
        ("Who works on Atlas as a lead?", {"Bo"}),
    ],
)
def test_a_question_about_the_properties_of_edges(ledgers, question, wanted):
    trips, people = ledgers
    result = (trips if "trip" in question or "cost" in question else people).search(question)
    assert values(result) == wanted and (result.withheld is None) == bool(wanted)


def test_the_most_is_by_the_amounts_and_not_by_the_number_of_edges(from_text):
    rows = "head,relation,tail,amount\nAnn,paid,Bo,20\nAnn,paid,Bo,20\nAnn,paid,Bo,7\nCy,paid,Bo,1"
    assert values(from_text(rows).search("Who paid the most?")) == {"Ann"}
