"""An update reads its input as the index's was read, and removes only what it names."""

from pathlib import Path

import pytest

from kg_retriever import KGIndex, load_graph
from tests.readers.test_database import sqlite_file


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored():
    return b"".join(file.read_bytes() for file in Path("ix").glob("*.bin"))


def records():
    edges = KGIndex.open("ix").graph.to_networkx().edges(data=True)
    return {(head, tail): own.get("description") for head, tail, own in edges}


def test_excluded_columns_stay_excluded(run):
    for name, row in (("a", "Ann,works_at,Mill,41000,2019"), ("b", "Bo,works_at,Mill,52000,2020")):
        Path(f"{name}.csv").write_text(f"head,relation,tail,salary,since\n{row}\n")
    Path("c.csv").write_text("head,relation,tail\nCy,works_at,Mill\nCy,salary,63000\n")
    Path("d.csv").write_text("head,relation,tail\nDi,works_at,Mill\n")
    assert run("index", "a.csv", "-o", "ix", "--exclude-columns", "salary")[0] == 0
    assert run("index", "ix", "-o", "ix", "--weights", "unit")[0] == 0
    for file in ("d.csv", "b.csv", "c.csv"):
        assert run("update", "ix", "--add", file)[0] == 0
    index = KGIndex.open("ix").updated(add=load_graph("b.csv"), repeats="replace")
    index.updated(add=[("Ed", "salary", "74000")]).save("ix")
    assert records()["Bo", "Mill"] == "since: 2020" and len(records()) == 4
    assert not any(salary in stored() for salary in (b"52000", b"63000", b"74000"))


@pytest.mark.parametrize("by_command", [True, False])
def test_excluded_tables_and_names_stay_excluded(run, by_command):
    schema = """CREATE TABLE users (email TEXT PRIMARY KEY, name, town);
        CREATE TABLE audit (deed); CREATE TABLE shops (name);"""
    sqlite_file("a.db", schema + "INSERT INTO shops VALUES ('Mill');")
    sqlite_file(
        "b.db",
        schema
        + """INSERT INTO users VALUES ('PRIVATE@x', 'PRIVATE Bo', 'Oslo');
        INSERT INTO audit VALUES ('PRIVATE'); INSERT INTO shops VALUES ('Forge');""",
    )
    flags = "--exclude-tables", "audit", "--exclude-columns", "users.email,users.name"
    assert run("index", "a.db", "-o", "ix", *flags)[0] == 0
    if by_command:
        assert run("update", "ix", "--add", "b.db")[0] == 0
    else:
        KGIndex.open("ix").updated(add=load_graph("b.db")).save("ix")
    assert b"private" not in stored().lower() and b"Oslo" in stored() and b"Forge" in stored()


def test_the_columns_of_the_first_table_serve_those_that_have_them(run):
    Path("a.csv").write_text("source,target\nMill,Ann\n")
    Path("b.csv").write_text("source,target\nMill,Bo\n")
    Path("c.csv").write_text("head,tail\nCy,Mill\n")
    run("index", "a.csv", "-o", "ix", "--head-column", "target", "--tail-column", "source")
    for file in ("b.csv", "c.csv"):
        assert run("update", "ix", "--add", file)[0] == 0
    assert list(records()) == [("Ann", "Mill"), ("Bo", "Mill"), ("Cy", "Mill")]


@pytest.mark.parametrize(
    ("columns", "first", "second", "left"),
    [
        ("start,end", "2001,2004", "2010,2014", "start: 2010; end: 2014"),
        ("start,source", "2001,a.pdf", "2010,a.pdf", "start: 2010"),
        ("source,description", "a.pdf,Once.", "b.pdf,Again.", "Again."),
        ("description", "Once.", "Again.", "Again."),
    ],
)
def test_removing_one_statement_of_a_triple_keeps_the_other(run, columns, first, second, left):
    def table(name, *rows):
        lines = (f"Ann,chairs,Board,{row}\n" for row in rows)
        Path(name).write_text("".join((f"head,relation,tail,{columns}\n", *lines)))
        return name

    run("index", table("all.csv", first, second), "-o", "ix")
    assert run("update", "ix", "--remove", table("first.csv", first))[0] == 0
    assert records() == {("Ann", "Board"): left}
    assert "lacks 1" in run("update", "ix", "--remove", "first.csv")[2]
    assert records() == {("Ann", "Board"): left}
    run("update", "ix", "--remove", table("second.csv", second))
    assert records() == {}
