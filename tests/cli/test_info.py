import json

import pytest
from typer.testing import CliRunner

from kg_retriever import KGIndex, load_graph
from kg_retriever.cli.app import app


@pytest.fixture
def graph_file(tmp_path):
    path = tmp_path / "graph.csv"
    path.write_text("From;To;Type;Note\nQ1;Q2;knows;x\nQ1;Q3;knows;\nQ4;Q5;\x1b[31mowns;\nQ6\n")
    return str(path)


def info(*arguments):
    return CliRunner().invoke(app, ["info", *arguments], catch_exceptions=False)


def test_info_shows_what_was_understood(graph_file):
    result = info(graph_file, "--skip-bad-rows")
    shown = " ".join(result.stdout.split())
    for part in (
        "Format semicolon-separated text, with a header",
        "Columns head = From, tail = To, relation = Type",
        "Edge properties property = Note",
        "Entities 5 Triples 3 Relations 2",
        "Components 2, the largest of 3 entities",
        "Top relations 2 knows",
        "Hubs 2 Q1",
        "Q1 | knows | Q2",
    ):
        assert part in shown
    assert "\x1b" not in shown
    assert "Skipped 1 bad row" in result.stderr
    assert "opaque ids" in result.stderr


def test_labels_silence_the_warning_of_opaque_ids(graph_file, tmp_path):
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("id,label\nQ1,Ada\nQ2,Charles\nQ3,Mary\n")
    summary = json.loads(info(graph_file, "--skip-bad-rows", "--nodes", nodes, "--json").stdout)
    assert (summary["hubs"][0], summary["skipped_rows"]) == (["Ada", 2], 1)
    assert not any("opaque" in warning for warning in summary["warnings"])


def test_info_on_a_saved_index(graph_file, tmp_path):
    graph = load_graph(graph_file, skip_bad_rows=True)
    KGIndex.build(graph, weights="unit", distances="search").save(tmp_path / "index")
    shown = " ".join(info(str(tmp_path / "index")).stdout.split())
    assert "Format saved index Weights unit Distances search, because" in shown
    assert "Entities 5" in shown


def test_info_shows_the_layout_joins_labels_and_schema_of_records(tmp_path):
    (tmp_path / "clinics.csv").write_text("id,name\n1,Elm\n2,Ash\n")
    (tmp_path / "visits.csv").write_text("id,clinic_id,fee\n1,2,5\n")
    shown = " ".join(info(str(tmp_path), "--label", "visits=Visit {id}").stdout.split())
    for part in (
        "Layout one record a row in clinics, visits",
        "Joins visits.clinic_id = clinics.id",
        "Labels clinics = {name} visits = Visit {id}",
        "visits (1 row): id, clinic_id -> clinics",
    ):
        assert part in shown
    assert "Joins" not in info(str(tmp_path), "--join", "visits.clinic_id=none").stdout
