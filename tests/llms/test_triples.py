"""Triples from documents, through real clients and a loopback server."""

import threading
import time

import pytest
from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda
from langchain_openai import AzureChatOpenAI, ChatOpenAI
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph
from kg_retriever.cli.app import app
from tests.llms.chat_server import KEY, Reply

DOCUMENTS = [Document(f"Text {n}.", id=f"d{n}", metadata={"source": f"{n}.pdf"}) for n in range(4)]
OWNS = '<think>[["a", "b", "c"]]</think>```json\n{"triples": [["Ann", "owns", "Mill"], ["x"]]}\n```'
RUNS = '[{"subject": "Bob", "predicate": "runs", "object": "Mill"}]'


def test_a_failed_passage_is_reported_and_asked_again_alone(server, llm, tmp_path):
    settings = llm | {"cache": tmp_path / "cache.jsonl", "max_concurrency": 1}
    server.script(
        OWNS, Reply(f"bad {KEY}", 400), Reply(RUNS, finish_reason="length"), '{"triples": []}'
    )
    retriever = KGRetriever.from_documents(DOCUMENTS, cite_sources=True, **settings)
    graph = retriever.index.graph
    assert (list(graph.triples()), len(graph.passages)) == ([("Ann", "owns", "Mill")], 4)
    first, second, total = graph.report.warnings
    assert "'d1'" in first and KEY not in first and "cut off" in second and "2 of 4" in total
    fact, passage = retriever.invoke("Who owns the Mill?")[:2]
    assert (fact.page_content, passage.id) == ("Ann -[owns]-> Mill | source: 0.pdf", "d0")
    with settings["cache"].open("a") as file:
        file.write('["half a li')
    server.script(RUNS)
    for _ in range(2):
        assert len(KnowledgeGraph.from_documents(DOCUMENTS, **settings)) == 2
    assert len(server.requests) == 6


def test_a_number_keeps_its_digits():
    reply = 'So: [["Bond", "is", 007], {"head": "Python", "type": "at", "tail": 3.10},]'
    graph = KnowledgeGraph.from_documents(DOCUMENTS[:1], llm=RunnableLambda(lambda _: reply))
    assert list(graph.triples()) == [("Bond", "is", "007"), ("Python", "at", "3.10")]
    reply = '[[007, "is", "Bond"]]'
    graph = KnowledgeGraph.from_documents(DOCUMENTS[:1], llm=RunnableLambda(lambda _: reply))
    assert list(graph.triples()) == [("007", "is", "Bond")]


def test_each_model_has_its_own_entries_in_a_cache(server, tmp_path):
    def azure(name, **more):
        address = {"azure_endpoint": server.url, "api_key": KEY, "api_version": "1"}
        return AzureChatOpenAI(azure_deployment=name, **address, **more)

    def n_calls(llm):
        server.requests.clear()
        KnowledgeGraph.from_documents(DOCUMENTS[:1], llm=llm, cache=tmp_path / "cache")
        return len(server.requests)

    server.script(OWNS)
    one, two = ChatOpenAI(model="one"), ChatOpenAI(model="two")
    new = [azure("a"), azure("b"), one.with_retry(), two.with_retry(), one.bind(model="three")]
    assert list(map(n_calls, new)) == [1] * 5
    assert (
        list(map(n_calls, [azure("b"), one, two.bind(seed=1), azure("c", model="one")])) == [0] * 4
    )


def test_calls_overlap_within_the_bound():
    running, most = set(), []

    def model(messages):
        running.add(threading.get_ident())
        time.sleep(0.02)
        most.append(len(running))
        running.remove(threading.get_ident())
        return "[]"

    documents = [Document(f"Text {n}.") for n in range(12)]
    KnowledgeGraph.from_documents(documents, llm=RunnableLambda(model), max_concurrency=3)
    assert max(most) == 3


def test_a_refused_key_ends_the_asking(server, llm):
    server.script(Reply(status=401))
    with pytest.raises(KGRetrieverError, match="refused the key"):
        KnowledgeGraph.from_documents([Document(f"T{n}") for n in range(200)], **llm)
    assert len(server.requests) < 60


@pytest.mark.parametrize(
    "replies", [[Reply(status=401)], [OWNS, Reply(status=401)], ["No idea."]], ids=len
)
def test_failed_calls_never_cost_an_index_its_triples(server, tmp_path, replies):
    (tmp_path / "docs").mkdir()
    for name in "ab":
        (tmp_path / "docs" / f"{name}.md").write_text(f"Text {name}.")
    command = ["index", f"{tmp_path}/docs", "-o", f"{tmp_path}/i", "--llm=m", "--concurrency=1"]
    server.script(OWNS, RUNS)
    assert CliRunner().invoke(app, command).exit_code == 0
    server.script(*replies)
    assert isinstance(CliRunner().invoke(app, command).exception, KGRetrieverError)
    assert len(KGIndex.open(tmp_path / "i").graph) == 2


def test_new_triples_do_not_make_up_for_lost_ones(server, tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "a.md").write_text("Text a.")
    command = ["index", f"{tmp_path}/docs", "-o", f"{tmp_path}/i", "--llm=m", "--concurrency=1"]
    server.script(OWNS)
    assert CliRunner().invoke(app, command).exit_code == 0
    (tmp_path / "docs" / "b.md").write_text("Text b.")
    server.script("No idea.", RUNS)
    assert "It is unchanged" in str(CliRunner().invoke(app, command).exception)


def test_another_file_is_never_taken_for_the_cache(llm, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(KGRetrieverError, match="not a cache"):
        KnowledgeGraph.from_documents(DOCUMENTS, cache=tmp_path / "notes", **llm)
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_index_command_resumes(server, tmp_path):
    (tmp_path / "docs").mkdir()
    for name in "ab":
        (tmp_path / "docs" / f"{name}.md").write_text(f"Text {name}.")
    command = [
        "index",
        str(tmp_path / "docs"),
        "-o",
        str(tmp_path / "i"),
        "--llm",
        "m",
        "--concurrency",
        "1",
    ]
    server.script(OWNS, "No idea.", RUNS)
    for count in (1, 2):
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
        assert len(KGIndex.open(tmp_path / "i").graph) == count
    assert len(server.requests) == 3 and not list((tmp_path / "i").glob("*.jsonl"))
