"""Credentials reach neither a graph nor a message."""

import pytest

from kg_retriever import KGRetrieverError, load_graph
from kg_retriever.readers.addresses import database_url
from kg_retriever.readers.credentials import is_credential
from tests.readers.test_database import sqlite_file

SCRIPT = """
CREATE TABLE users (id INTEGER PRIMARY KEY, name, email, password_hash, apiKey, blob);
CREATE TABLE audit (id INTEGER PRIMARY KEY, who REFERENCES users, deed);
INSERT INTO users VALUES (1, 'Ada', 'a@b', 'SECRET1', 'SECRET2', '$2b$12$SECRET3abcdefghijkl');
INSERT INTO audit VALUES (1, 1, 'login');
"""


@pytest.fixture
def database(tmp_path):
    return sqlite_file(tmp_path / "a.db", SCRIPT)


def relations(graph):
    return {relation for _, relation, _ in graph.triples()}


def test_credentials_are_left_out_with_a_warning(database):
    graph = load_graph(database)
    assert relations(graph) == {"id", "name", "email", "who", "deed"}
    assert "users.password_hash, users.apiKey, users.blob" in graph.report.warnings[0]
    assert "apiKey" in relations(load_graph(database, include_columns=["users.apiKey"]))


def test_a_secret_key_is_no_id_or_label(tmp_path):
    script = """CREATE TABLE sessions (session_token TEXT PRIMARY KEY, city);
        CREATE TABLE hits (session REFERENCES sessions, page);
        INSERT INTO sessions VALUES ('SECRET', 'Oslo'); INSERT INTO hits VALUES ('SECRET', 'x');"""
    graph = load_graph(sqlite_file(tmp_path / "a.db", script))
    assert "SECRET" not in str([*graph.triples(), *graph.entities(), graph.report])
    assert ("hits#1", "session", "sessions#1") in graph.triples()


def test_tables_and_columns_can_be_chosen(database):
    assert relations(load_graph(database, include_tables="us*")) == {"id", "name", "email"}
    graph = load_graph(database, exclude_tables=["audit"], exclude_columns=["*.email"])
    assert relations(graph) == {"id", "name"}
    with pytest.raises(KGRetrieverError, match=r"'users\.emial', which names nothing"):
        load_graph(database, exclude_columns=["users.emial"])


def test_a_table_of_nodes_keeps_no_secret(write):
    nodes = write("nodes.csv", "id,name,password\na,Ada,SECRET\n")
    assert relations(load_graph([("a", "r", "b")], nodes)) == {"r"}


@pytest.mark.parametrize(
    ("name", "value", "is_secret"),
    [
        *((name, "x", True) for name in ("PASSWD", "client_secret", "refreshToken", "totp_seed")),
        *((name, "x", False) for name in ("passport", "password_changed_at", "secretary", "key")),
        *(("salt", "9f8e7d6c5b", True), ("salt", "a pinch", False), ("token", "the", False)),
    ],
)
def test_what_looks_like_a_credential(name, value, is_secret):
    assert is_credential(name, [value]) == is_secret


@pytest.mark.parametrize(
    "address",
    [
        "jdbc:oracle:thin:me/hunter2@//127.0.0.1:1/x",
        "jdbc:sqlserver://127.0.0.1;user=me;password=hunter2",
        "Server=127.0.0.1;Uid=me;Pwd=hunter2;",
        "nosuch://me:hunter2@127.0.0.1/x",
    ],
)
def test_an_address_that_is_not_read_is_not_repeated(address):
    with pytest.raises(KGRetrieverError) as caught:
        load_graph(address)
    assert "hunter2" not in str(caught.value)


def test_jdbc_and_libpq_addresses_become_urls():
    jdbc = "jdbc:postgresql://db:5432/shop?user=me&password=a%40b"
    assert database_url(jdbc) == "postgresql://me:a%40b@db:5432/shop?"
    libpq = r"host=db dbname=shop password='it\'s'"
    assert database_url(libpq) == "postgresql:///shop?host=db&password=it%27s"
