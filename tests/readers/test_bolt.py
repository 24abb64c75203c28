"""The official driver, against a real server that the tests start."""

import logging
import socket
import subprocess
import sys
import threading
import traceback
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import neo4j
import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph

PASSWORD = "hunter2@/:x"
FILL = [
    """CREATE (a:Person {name: 'Ada', born: date('1815-12-10'), password: 'SECRET'}),
    (b:Person {name: 'Bo', embedding: [0.1, 0.2]}), (c:Company {name: 'Acme', tags: ['x', 'y']}),
    (a)-[:WORKS_AT {since: 2019}]->(c), (a)-[:KNOWS]->(b)""",
    """CREATE (a:Account {name: 'Till', node_type: 'cash'}), (b:Account {name: 'Bank'}),
    (a)-[:PAID {amount: 10}]->(b), (a)-[:PAID {amount: 10}]->(b), (a)-[:PAID {amount: 5}]->(b)""",
    "UNWIND range(1, 5000) AS n CREATE (:Part {name: 'part ' + toString(n)})",
]
PEOPLE = {("Ada", "KNOWS", "Bo"), ("Ada", "born", "1815-12-10")}
PAYMENTS = {("Till", "PAID", "Bank"), ("Till", "node_type", "cash")}
ALL = (
    PEOPLE | PAYMENTS | {("Ada", "WORKS_AT", "Acme"), ("Acme", "tags", "x"), ("Acme", "tags", "y")}
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("arcadedb"), free_port()
    script = Path(__file__).with_name("bolt_server.py")
    command = [sys.executable, "-P", script, folder, PASSWORD, str(free_port()), str(port)]
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        assert any(line.strip().endswith(b"ready") for line in server.stdout)
        threading.Thread(target=server.stdout.read, daemon=True).start()
        with neo4j.GraphDatabase.driver(
            f"bolt://127.0.0.1:{port}", auth=("root", PASSWORD)
        ) as driver:
            for query in FILL:
                driver.execute_query(query, database_="shop")
        yield port
        server.kill()


def url(port, scheme="bolt", password=PASSWORD):
    return f"{scheme}://root:{quote(password, safe='')}@127.0.0.1:{port}/shop"


def facts(graph):
    labels = {entity.id: entity.label for entity in graph.entities()}
    return {(labels[head], name, labels.get(tail, tail)) for head, name, tail in graph.triples()}


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_the_whole_graph_and_no_credential(port, scheme, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    graph = load_graph(url(port, scheme))
    assert (facts(graph), len(list(graph.entities()))) == (ALL, 5005)
    KGIndex.build(graph).save(tmp_path)
    kept = str([caplog.text, graph.report, *(path.read_bytes() for path in tmp_path.iterdir())])
    assert "hunter2" not in kept and "SECRET" not in kept
    retriever = KGRetriever.from_file(tmp_path)
    assert 'Ada -[works at]-> Acme | "since: 2019"' in retriever.search("Who works at Acme?").text
    assert retriever.search("How many parts are there?").answers[0].value == 5000


def test_chosen_labels_and_credentials_from_the_environment(port, monkeypatch):
    monkeypatch.setenv("NEO4J_USERNAME", "root")
    monkeypatch.setenv("NEO4J_PASSWORD", PASSWORD)
    address = f"bolt://127.0.0.1:{port}/shop"
    assert facts(load_graph(address, labels=["Person"])) == PEOPLE
    with pytest.raises(KGRetrieverError, match="Did you mean 'Person'"):
        load_graph(address, labels="Persons")


@pytest.mark.parametrize(
    ("cypher", "expected"),
    [
        ("MATCH (a)-[r:KNOWS]->(b) RETURN a, r, b", PEOPLE),
        ("MATCH (a)-[r:KNOWS]->(b) RETURN a, type(r), b", PEOPLE),
        ("MATCH (a)-[r:KNOWS]->(b) RETURN a, type(r) AS kind, b.name", PEOPLE),
        ("MATCH p = ()-[:KNOWS]->() RETURN collect(p)", PEOPLE),
        ("MATCH (a)-[r:KNOWS]->(b) RETURN a.name, type(r), b.name", {("Ada", "KNOWS", "Bo")}),
    ],
)
def test_a_query_of_one_s_own(port, cypher, expected):
    assert facts(load_graph(url(port), cypher=cypher)) == expected


@pytest.mark.parametrize(
    "cypher", ["MATCH (n:Person) SET n.name = 'x' RETURN n", "MATCH (n) RETURN n.name", "NONSENSE"]
)
def test_a_query_that_writes_or_is_wrong_changes_nothing(port, cypher):
    with pytest.raises(KGRetrieverError):
        load_graph(url(port), cypher=cypher)
    assert facts(load_graph(url(port), labels=["Person"])) == PEOPLE


@pytest.mark.parametrize(
    "options",
    [{"labels": ["Account"]}, {"cypher": "MATCH (a)-[r:PAID]->(b) RETURN a, type(r), b, r.amount"}],
)
def test_equal_relationships_all_count_and_no_property_is_overwritten(port, options):
    graph = load_graph(url(port), **options)
    query = {"type": "PAID", "select": ["PAID.amount"], "aggregate": "sum"}
    assert KGRetriever(index=KGIndex.build(graph)).search("?", query=query).answers[0].value == 25
    assert facts(graph) == PAYMENTS and {own.type for own in graph.entities()} == {"Account"}


def test_no_error_shows_the_password(port):
    wrong = PASSWORD.replace("x", "y")
    for address, said in [
        (url(port, password=wrong), "refused the user"),
        (
            url(port, password=wrong).replace(":", "", 2).replace("//", "://").replace("@", ":"),
            "Write",
        ),
        (url(port).replace("shop", "absent"), "could not be read"),
    ]:
        with pytest.raises(KGRetrieverError, match=said) as caught:
            load_graph(address)
        assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@contextmanager
def line_that_drops(port, n_bytes):
    """A port that leads to the server, and closes once that has sent so much."""

    def pump(source, sink, room):
        with suppress(OSError), source, sink:
            while room > 0 and (data := source.recv(min(room, 4096))):
                sink.sendall(data)
                room -= len(data)
            sink.shutdown(socket.SHUT_RDWR)

    def relay():
        client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
        threading.Thread(target=pump, args=(client, server, 1 << 30), daemon=True).start()
        pump(server, client, n_bytes)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield listener.getsockname()[1]


@pytest.mark.parametrize("options", [{}, {"cypher": "MATCH (n) RETURN n"}])
def test_a_dropped_connection_is_no_partial_graph(port, options):
    with line_that_drops(port, 100_000) as other, pytest.raises(KGRetrieverError, match="part way"):
        load_graph(url(other), **options)


def test_its_options_are_refused_elsewhere():
    with pytest.raises(KGRetrieverError, match="bolt://"):
        load_graph([("a", "r", "b")], labels=["A"])
