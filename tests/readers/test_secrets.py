"""Credentials reach neither a graph nor a message."""

import pytest

from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph, load_graph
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


HASH, KEY = "$2b$12$SECRETabcdefghijklmnopqrstuv", "sk-live-SECRET0123456789abcdef"
FILES = {
    "hash.csv": f"head,relation,tail\nAnn,password_hash,{HASH}\nAnn,knows,Bo\n",
    "plain.csv": "head,relation,tail\nAnn,has password,SECRET\nAnn,knows,Bo\n",
    "value.csv": f"head,relation,tail\nAnn,note,{KEY}\nAnn,knows,Bo\n",
    "id.csv": f"head,relation,tail\n{KEY},owned_by,Ann\nAnn,knows,Bo\n",
    "described.csv": "from,type,to\nAnn,api_key,SECRET42x\nSECRET42x,made,2020\nAnn,knows,Bo\n",
    "text.csv": f"head,relation,tail,description\nAnn,knows,Bo,She gave him {KEY} once.\n",
    "record.csv": 'head,relation,tail,more\nAnn,knows,Bo,"{""a"": {""apiKey"": ""SECRET""}}"\n',
    "repr.csv": "head,relation,tail,more\nAnn,knows,Bo,{'apiKey': 'SECRET'}\n",
    "url.csv": "head,relation,tail\nAnn,uses,https://x.org/?api_key=SECRET1234\nAnn,knows,Bo\n",
    "g.ttl": '@prefix : <http://x.org/> . :Ann :apiKey "SECRET" ; :knows :Bo .',
    "labelled.ttl": '@prefix : <http://x.org/> . :Ann :P9 "SECRET" ; :knows :Bo . '
    ':P9 :label "API key" .',
    "g.json": '{"nodes": [{"id": "Ann", "env": [{"name": "DB_PASSWORD", "value": "SECRET"}]}], '
    '"links": [{"source": "Ann", "target": "Bo"}]}',
    "notes.md": f"Ann and Bo deploy with {KEY}, to postgresql://app:SECRET@db/shop.",
    "notes.jsonl": '{"text": "Ann knows Bo.", "access_token": "SECRET"}\n',
}


def stored(graph):
    return b"".join(array.tobytes() for array in KGIndex.build(graph).all_arrays().values())


@pytest.mark.parametrize("name", FILES)
def test_no_reader_stores_a_secret(write, name):
    graph = load_graph(write(name, FILES[name]))
    data = stored(graph)
    assert b"secret" not in data.lower() and b"Ann" in data and b"Bo" in data
    assert "credentials" in graph.report.warnings[-1] and "SECRET" not in str(graph.report)


def test_a_column_of_ids_may_be_one_of_secrets(write):
    pairs = write("pairs.csv", "user,password\nAnn,SECRET\nBo,SECRET2\n")
    keys = write("keys.csv", "api_key,name,owner\nSECRET,Deploys,Ann\n")
    graph = load_graph([pairs, write("g.csv", "from,to\nAnn,Bo\n")], nodes=keys)
    assert b"secret" not in stored(graph).lower()
    assert ("Ann", "related_to", "Bo") in graph.triples() and "owner" in relations(graph)


def test_rows_and_updates_pass_the_same_guard():
    rows = [("Ann", "password_hash", HASH), ("Ann", "knows", "Bo")]
    assert list(KnowledgeGraph.from_triples(rows).triples()) == rows[1:]
    assert list(KGIndex.build(load_graph(rows)).updated(add=rows).graph.triples()) == rows[1:]
    kept = KGIndex.build(load_graph(rows, include_columns=["password_hash"]))
    assert list(kept.graph.triples()) == rows
    assert list(kept.updated(remove=rows[:1]).graph.triples()) == rows[1:]


def test_tokens_and_json_keys_of_a_database(tmp_path):
    script = """CREATE TABLE users (id INTEGER PRIMARY KEY, name, settings);
    CREATE TABLE authtoken_token (key TEXT PRIMARY KEY, created, user_id REFERENCES users);
    INSERT INTO users VALUES (1, 'Ann', '{"theme": "dark", "api_key": "SECRET"}');
    INSERT INTO authtoken_token VALUES ('9944b09199c62bcf9418ad8SECRET', '2024-01-05', 1);"""
    graph = load_graph(sqlite_file(tmp_path / "a.db", script))
    assert b"secret" not in stored(graph).lower()
    assert {
        ("users:1", "settings", '{"theme": "dark"}'),
        ("authtoken_token#1", "user_id", "users:1"),
        ("authtoken_token#1", "created", "2024-01-05"),
    } < set(graph.triples())


def test_what_only_speaks_of_secrets_is_kept(write):
    rows = [
        *(("pod", "mounts_secret", "tls-cert"), ("Ann", "has_password", "true")),
        *(("Ann", "password_changed_at", "2024-01-05"), ("lexer", "token", "comma")),
    ]
    assert list(KnowledgeGraph.from_triples(rows).triples()) == rows
    text = 'Password: eight letters. Set api_key = os.environ["K"], or mysql://me:password@db/x.'
    assert load_graph(write("a.md", text)).passages.texts[0] == text
