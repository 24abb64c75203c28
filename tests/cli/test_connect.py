import json

import pytest
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetrieverError, load_graph
from kg_retriever.cli.app import app
from kg_retriever.solvers.registry import SOLVERS

FILMS = """head,relation,tail
Steven Spielberg,directed,The Terminal
Steven Spielberg,directed,The Post
Tom Hanks,acted_in,The Terminal
Tom Hanks,acted_in,The Post
Meryl Streep,acted_in,The Post
Hayao Miyazaki,directed,"Spirited\x1b[2J
Away"
"""


@pytest.fixture
def connect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "films.csv").write_text(FILMS)

    def run(*arguments, graph="films.csv"):
        command = ["connect", graph, "--weights", "unit", *arguments]
        result = CliRunner().invoke(app, command, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)["trees"] if "--json" in arguments else result.output

    return run


def test_it_prints_the_matches_and_the_tree(connect):
    assert connect("spielburg", "Streep", "--solver", "dpbf").splitlines()[:2] == [
        "spielburg: Steven Spielberg",
        "Streep: Meryl Streep",
    ]
    printed = connect("Spielberg", "Streep")
    assert "(cost 2, optimal)" in printed
    assert "   Meryl Streep -[acted in]-> The Post\n" in printed


def test_top_k_from_a_saved_index(connect):
    KGIndex.build(load_graph("films.csv"), "unit").save("saved")
    trees = connect("Spielberg", "Hanks", "--top-k", "5", "--json", graph="saved")
    assert sorted(tree["triples"][0][2] for tree in trees) == ["The Post", "The Terminal"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_can_be_named(connect, solver):
    (tree,) = connect("Spielberg", "Streep", "--solver", solver, "--json")
    assert {"Steven Spielberg", "Meryl Streep"} < set(tree["nodes"])
    assert "vertex_numbers" not in tree


def test_options_choose_their_solver(connect, tmp_path):
    (tmp_path / "costs.json").write_text('{"The Post": 5, "The Terminal": 0.5}')
    (tree,) = connect("Spielberg", "Hanks", "--vertex-costs", "costs.json", "--json")
    assert ("The Terminal" in tree["nodes"], tree["objective"]) == (True, 2.5)
    (tree,) = connect("Terminal", "Post", "Hanks", "--directed", "--json")
    assert tree["centre"] == "Tom Hanks"
    assert "objective" in connect("Spielberg", "Hanks", "--alpha", "0.2")


def test_top_k_of_many_keywords_is_left_to_banks(connect):
    words = ["Steven", "Spielberg", "Tom", "Hanks", "Meryl", "Streep", "Post", "Terminal"]
    assert "objective" in connect(*words, "-k", "2")
    assert "objective" not in connect(*words[:7], "-k", "2")


def test_and_or_and_brackets(connect):
    (tree,) = connect("Streep", "(", "Miyazaki", "OR", "Post", ")", "--json")
    assert tree["triples"] == [["Meryl Streep", "acted_in", "The Post"]]
    (tree,) = connect("Streep", "AND", "Miyazaki", "OR", "Post", "--json")
    assert tree["nodes"] == ["The Post"]


def test_a_forest_is_announced_and_labels_stay_text(connect):
    printed = connect("Miyazaki", "Spirited", "Streep")
    assert "forest" in printed and "\n   Meryl Streep\n" in printed
    assert "\x1b" not in printed and "\nAway" not in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Zzyzx"], "No entity's name is like 'Zzyzx'"),
        (["OR"], "keyword on each side"),
        (["(", "Post"], "brackets must pair up"),
        (["--top-k", "0"], "--top-k"),
        (["--top-k", "2", "--solver", "hb"], "one tree"),
        (["--solver", "dbpf"], "Did you mean 'dpbf'"),
        (["--solver", "banks", "--directed"], "cannot honour --directed, which is for dpbf"),
        (["--directed", "--alpha", "1"], "cannot honour --alpha, which is for hb"),
        (["Streep", "--directed"], "No tree"),
        (["--vectors", "absent.json"], "Cannot read absent.json"),
    ],
)
def test_mistakes_are_named(connect, arguments, message):
    with pytest.raises(KGRetrieverError, match=message):
        connect("Hanks", *arguments)
