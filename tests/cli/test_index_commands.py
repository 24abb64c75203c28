import os

import pytest
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetrieverError
from kg_retriever.cli.app import app


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def write(name, *rows):
    with open(name, "w", encoding="utf-8") as file:
        file.writelines("\t".join(row.split(",")) + "\n" for row in rows)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("graph.tsv", "head,relation,tail", "a,knows,b", "b,knows,c", "a,saw,c")
    write("nodes.tsv", "id,label", "a,Ada")


@pytest.mark.parametrize("distances", ["search", "dense", "compressed"])
def test_index_saves_what_was_asked_for_and_no_shards(distances):
    options = f"--weights unit --distances {distances} --relation-cost saw=inf --nodes nodes.tsv"
    assert (
        "3 entities and 3 triples"
        in run("index", "graph.tsv", "-o", "out", *options.split()).stdout
    )
    index = KGIndex.open("out")
    assert (index.distances_name, index.graph.entity("a").label) == (distances, "Ada")
    assert index.connect([["a"], ["c"]], "gctkg").cost == 2
    assert all(os.path.isfile(f"out/{name}") for name in os.listdir("out"))
    assert "sound" in run("verify", "out").stdout


def test_an_index_is_built_anew_from_itself_with_its_settings():
    run("index", "graph.tsv", "-o", "out", "--weights", "unit", "--relation-cost", "saw=9")
    run("index", "out", "-o", "out", "--distances", "search", "--landmarks")
    index = KGIndex.open("out")
    assert (index.distances_name, list(index.attachments)) == ("search", ["landmarks"])
    assert index.connect([["a"], ["c"]], "gctkg").cost == 2


def test_update_changes_an_index_in_place_or_into_another_folder():
    write("add.tsv", "head,relation,tail", "c,knows,d")
    write("new-nodes.tsv", "id,label", "d,Dora")
    write("remove.tsv", "head,relation,tail", "a,saw,c", "c,saw,a")
    run("index", "graph.tsv", "-o", "out")
    run("update", "out", "--add", "add.tsv", "--nodes", "new-nodes.tsv")
    result = run("update", "out", "--remove", "remove.tsv", "-o", "other", "--distances", "dense")
    assert "lacks 1 of the triples" in result.stderr
    assert len(KGIndex.open("out").graph) == 4
    other = KGIndex.open("other")
    assert [tail for *_, tail in other.graph.triples()] == ["b", "c", "d"]
    assert (other.distances_name, other.graph.entity("d").label) == ("dense", "Dora")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("index graph.tsv -o .", "not an index and not empty"),
        ("index absent.tsv -o out --weights degre", "Did you mean 'degree'"),
        ("index graph.tsv -o out --relation-cost saw", "RELATION=FACTOR"),
        ("update out", "--add FILE"),
        ("update graph.tsv --add graph.tsv", "not a saved index"),
        ("verify .", "not a saved index"),
    ],
)
def test_mistakes_are_named_and_leave_nothing_behind(line, message):
    with pytest.raises(KGRetrieverError, match=message):
        run(*line.split())
    assert sorted(os.listdir()) == ["graph.tsv", "nodes.tsv"]
