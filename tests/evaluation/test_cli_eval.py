import json
import re
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from kg_retriever import KGRetrieverError
from kg_retriever.cli.app import app
from kg_retriever.demo import NODES_FILE, QUESTIONS_FILE, TRIPLES_FILE
from kg_retriever.evaluation import evaluate
from tests.llms.chat_server import KEY, ChatServer


def run(*options, questions=QUESTIONS_FILE):
    arguments = ["eval", TRIPLES_FILE, questions, "--nodes", NODES_FILE, *options]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_json_files_and_function_agree(retriever, tmp_path):
    lines, plot = tmp_path / "each.jsonl", tmp_path / "recall.svg"
    printed = json.loads(run("--json", "-o", lines, "--plot", plot))
    report = evaluate(retriever, QUESTIONS_FILE)
    for name in ("supported_recall", "answer_recall", "linking_accuracy", "triples", "tokens"):
        assert printed[name] == report.metrics[name]
    assert list(printed["comparison"]["pagerank"]) == ["10", "30", "100"]
    contexts = [json.loads(line)["context"] for line in lines.read_text().splitlines()]
    assert contexts == [outcome.context for outcome in report.outcomes]
    assert "pagerank" in ElementTree.parse(plot).getroot().itertext()


def test_the_table_shows_failures_as_plain_text(tmp_path):
    path = tmp_path / "qa.txt"
    path.write_text("who directed [Unforgiven]\tClint Eastwood\n\x1b[2J zzz\tNobody\n")
    printed = run("--reader", "extractive", questions=path)
    assert "STUB RESULTS (ExtractiveLLM)" in printed
    assert re.search(r"\| answer recall +\| 0.500", printed)
    assert "zzz\n  no entity linked: linked nothing. Missed Nobody" in printed
    assert "\x1b" not in printed


def test_record_then_replay(tmp_path, monkeypatch):
    path = tmp_path / "replies.jsonl"
    options = ("--json", "--limit", 1, "--no-baselines", "--llm", "tiny", "--reader", "tiny")
    with ChatServer() as server:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("OPENAI_BASE_URL", server.url)
        monkeypatch.setenv("OPENAI_API_KEY", KEY)
        server.script('{"entities": ["Unforgiven"]}', "Clint Eastwood [1]")
        recorded = json.loads(run(*options, "--record", path))
        replayed = json.loads(run(*options, "--replay", path))
        assert len(server.requests) == 2
    assert recorded["reply_accuracy"] == replayed["reply_accuracy"] == 1
    assert (replayed["stubs"], replayed["warnings"]) == (["ReplayLLM"], [])


def test_a_script_answers(tmp_path):
    script = tmp_path / "script.json"
    script.write_text('{"Question: Who directed Unforgiven?": "Clint Eastwood", "": "No idea"}')
    printed = json.loads(run("--json", "--limit", 2, "--reader", "any", "--script", script))
    assert (printed["reply_accuracy"], printed["stubs"]) == (0.5, ["ScriptedLLM"])


def test_a_cluster_gives_the_local_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    local, remote = tmp_path / "local.jsonl", tmp_path / "remote.jsonl"
    run("--no-baselines", "-o", local)
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        processes=False,
        n_workers=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        run("--no-baselines", "-o", remote, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    here, there = (
        [json.loads(line)["triples"] for line in path.read_text().splitlines()]
        for path in (local, remote)
    )
    assert here == there


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budgets", "ten"], "takes numbers"),
        (["--limit", "0"], "--limit must be"),
        (["--plot", "absent/plot.svg"], "Cannot write"),
        (["--replay", "replies.jsonl"], "need --llm or --reader"),
    ],
)
def test_misuse(options, message):
    with pytest.raises(KGRetrieverError, match=message):
        run(*options)


def test_an_input_is_never_overwritten(tmp_path):
    path = tmp_path / "qa.txt"
    path.write_text("q\ta\n")
    with pytest.raises(KGRetrieverError, match="is an input"):
        run("-o", path, questions=path)
    assert path.read_text() == "q\ta\n"
