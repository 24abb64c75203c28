import re
import runpy
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def output_of(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return output_of


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("chain.py", r"\[1\] Christopher Nolan.*Inception\n\[2\] Christopher Nolan.*London"),
        ("agent_tool.py", r"Meg Ryan.*Joe Versus the Volcano"),
        ("keyword_search.py", r"nearest: Chemist \(3\)"),
        ("sql_database.py", r"Akira Kurosawa.*1910"),
        ("from_graph_qa_chain.py", r"\[1\] Marie Curie.*polonium\n\[2\] polonium.*Poland"),
    ],
)
def test_an_example_finds_its_facts(run, name, pattern):
    assert re.search(pattern, run(name))


def test_custom_solver(run):
    output = run("custom_solver.py")
    star, optimum = map(float, re.findall(r": +([\d.]+)", output))
    assert optimum <= star <= 1.5 * optimum
    assert "Alan Turing" in output and "Marie Curie" in output


def test_openai_or_ollama(run, server):
    server.script('{"entities": ["Austria"], "relations": ["capital of"]}', "The Danube [1][2].")
    output = run("openai_or_ollama.py", "tiny", "--base-url", server.url)
    assert re.search(r"\[\d\] Danube.*Vienna", output) and len(server.requests) == 2


def test_graphrag_folder(run, tmp_path):
    entities = {"id": ["1", "2"], "title": ["ADA", "CHARLES"], "description": ["", ""]}
    relationship = {
        "id": ["3"],
        "source": ["ADA"],
        "target": ["CHARLES"],
        "description": ["Ada wrote notes on his engine."],
        "weight": [9.0],
        "text_unit_ids": [["unit-1"]],
    }
    pq.write_table(pa.table(entities), tmp_path / "entities.parquet")
    pq.write_table(pa.table(relationship), tmp_path / "relationships.parquet")
    output = run("graphrag_folder.py", str(tmp_path), "How are Ada and Charles connected?")
    assert "notes on his engine" in output and "unit-1" in output


def test_documents(run):
    output = run(
        "documents.py", str(EXAMPLES.parent / "docs"), "Which checksum do the arrays have?"
    )
    assert "XXH3" in output and "source: index-format.md" in output
