"""Where no answer is stated, the context is filled with the records that may hold one."""

import json
import random
import re
import sqlite3

import pytest

from kg_retriever import KGRetriever

FERRIES = [
    ("Eider | II", 2011, 80, "Oban"),
    ("Puffin", 1975, 300, None),
    ("Skua", 1962, 120, "Oban"),
    ("Tern", 1998, 450, "Mallaig"),
]
TOWNS = [
    "Perth",
    "Ayr",
    "Troon",
    "Wick",
    "Elgin",
    "Nairn",
    "Banff",
    "Keith",
    "Alloa",
    "Largs",
    "Tain",
]
MEDIAN = "What is the median capacity of the ferries?"  # which no query of ours computes


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("records") / "fleet.sqlite", random.Random(0)
    with sqlite3.connect(path) as db:
        db.executescript(
            "CREATE TABLE ferry (name TEXT PRIMARY KEY, built INT, capacity INT, harbour TEXT);"
            "CREATE TABLE sailing (id INTEGER PRIMARY KEY, ferry TEXT REFERENCES ferry,"
            " master TEXT, delay INT, weather TEXT)"
        )
        db.executemany("INSERT INTO ferry VALUES (?, ?, ?, ?)", FERRIES)
        masters = [f"{first} {last}" for first in ("Una", "Ewan") for last in ("Rae", "Baird")]
        rows = [
            (n, rng.choice(FERRIES)[0], rng.choice(masters), n + 1000, rng.choice(["fog", "calm"]))
            for n in range(2_000)
        ]
        rows += [(n, "Tern", "Morag Gunn", n + 1000, "gale") for n in range(5_000, 5_025)]
        db.executemany("INSERT INTO sailing VALUES (?, ?, ?, ?, ?)", rows)
    return path


@pytest.fixture(scope="module")
def fleet(database):
    return KGRetriever.from_file(database)


def tables(result):
    return [piece.text for piece in result.pieces if piece.kind == "records"]


def test_a_small_table_is_shown_whole(fleet):
    result = fleet.search(MEDIAN)
    assert not result.answers and not result.complete
    assert tables(result)[0].splitlines() == [
        "The table ferry: its 4 rows",
        "| name | built | capacity | harbour |",
        '| "Eider | II" | 2011 | 80 | Oban |',
        "| Puffin | 1975 | 300 | NULL |",
        "| Skua | 1962 | 120 | Oban |",
        "| Tern | 1998 | 450 | Mallaig |",
    ]


def test_the_rows_that_a_value_picks_are_found_among_thousands_and_called_a_part(fleet):
    result = fleet.search("What is the median delay of the sailings whose master is Morag Gunn?")
    (table,) = [text for text in tables(result) if text.startswith("The table sailing")]
    assert all(f" {delay} " in table for delay in range(6_000, 6_025))
    shown = re.match(r"The table sailing: only (\d+) of its 2,025 rows", table)
    assert int(shown[1]) == len(table.splitlines()) - 2


def test_a_stated_answer_and_a_bare_tree_get_no_records(fleet):
    assert fleet.search("How many ferries are there?").answers[0].value == 4
    assert tables(fleet.search("How many ferries are there?")) == []
    assert tables(fleet.search(MEDIAN, evidence=False)) == []
    assert fleet.search("Who painted the ceiling?").text.count("|") == 0


@pytest.mark.parametrize("max_triples", [0, 3, 10, 30, 100])
def test_records_keep_to_the_budget(fleet, max_triples):
    question = "What is the median delay of the sailings of the Tern?"
    result = fleet.search(question, max_triples=max_triples)
    assert sum(map(len, tables(result))) <= 140 * max_triples
    assert bool(tables(result)) == (max_triples > 0)
    assert len(fleet.invoke(question, max_triples=max_triples, k=2)) <= 2
    assert len(fleet.search(question, max_tokens=300, token_counter=len).text) <= 300


def test_an_excluded_relation_is_no_column(database):
    result = KGRetriever.from_file(database, exclude_relations=["harbour"]).search(MEDIAN)
    assert "| Tern | 1998 | 450 |" in result.text and "Mallaig" not in result.text


def test_in_the_json_style_a_table_is_one_object(fleet):
    table = json.loads(tables(fleet.search(MEDIAN, style="json"))[0])
    assert (table["table"], table["shown"]) == ("ferry", "its 4 rows")
    assert table["rows"][1] == ["Puffin", "1975", "300", None]


def test_a_small_table_stays_whole_where_one_row_is_named(tmp_path):
    rows = [f"{n + 1},Race of {town},{town} Park" for n, town in enumerate(TOWNS)]
    (path := tmp_path / "races.csv").write_text("\n".join(["round,race,circuit", *rows]))
    result = KGRetriever.from_file(path).search("Which race came just before the Race of Wick?")
    assert [line.split(" | ")[1] for line in tables(result)[0].splitlines()[2:]] == [
        f"Race of {town}" for town in TOWNS
    ]


def test_other_rows_do_not_stand_in_for_a_name_that_is_missing(fleet):
    result = fleet.search("What is the capacity of the ferry Cormorant?")
    assert "Cormorant" in result.text and tables(result) == []


@pytest.mark.parametrize("asking", ["How are {} and {} connected?", "Is {} connected to {}?"])
def test_two_values_whose_rows_share_another_are_not_called_unconnected(tmp_path, asking):
    (path := tmp_path / "hives.csv").write_text(
        "id,name,keeper,apiary\n1,Thistle,Ailsa Munro,Lochside\n2,Heather,Ailsa Munro,Moor End\n"
        "3,Bramble,Fiona Kerr,Moor End\n"
    )
    result = KGRetriever.from_file(path).search(asking.format("Ailsa Munro", "Fiona Kerr"))
    assert not result.answers and "no path" not in result.text
    assert result.text.count("| Moor End |") == 2
