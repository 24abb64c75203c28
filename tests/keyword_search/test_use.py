"""Results as a context and a picture, limits, and the queries by name."""

import json
import sys
from xml.etree import ElementTree

import networkx as nx
import pytest
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph
from kg_retriever import keyword_search as ks
from kg_retriever.cli.app import app
from kg_retriever.keyword_search.by_name import KINDS
from kg_retriever.serving.tools import Tools
from kg_retriever.solvers import Auto, Exact

ROADS = """from,relation,to,cost,minutes
home,lane,square,1,9
home,tram,square,3,2
square,lane,<b>Coin</b>,1,1
square,lane,Bean,2,1
<b>Coin</b>,lane,Bean,1,1
Bean,lane,work,1,1
home,path,Vault,9,
"""
PLACES = "id,type\n<b>Coin</b>,Bank\nVault,Bank\nBean,Café\n"
BANKS = ["<b>Coin</b>", "Vault"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "roads.csv").write_text(ROADS)
    (folder / "places.csv").write_text(PLACES, encoding="utf-8")
    return str(folder / "roads.csv"), str(folder / "places.csv")


@pytest.fixture(scope="module")
def town(files):
    return KGIndex.build(load_graph(*files))


def test_a_result_is_a_context_and_a_picture(town):
    (found,) = ks.route(town, "home", "work", [["Bean"], [*BANKS, "nowhere"]])
    assert found.nodes == ["home", "square", "<b>Coin</b>", "Bean", "work"]
    assert "a route that costs 4, in order: " in found.text and "'nowhere'" in found.warnings[0]
    assert [tuple(t) for own in found.documents for t in own.metadata["triples"]] == found.triples
    assert "<b>Coin</b>" in "".join(ElementTree.fromstring(found._repr_svg_()).itertext())
    assert "<b>Coin" not in found.to_html()


@pytest.mark.parametrize("budget", [6, ("minutes", 6), {"minutes": 6}])
def test_a_budget_chooses_among_parallel_edges(town, budget):
    (found,) = ks.route(town, "home", "work", [BANKS], budget)
    assert (found.score, found.triples[0]) == (6, ("home", "tram", "square"))
    assert found.warnings == ["Edges that have no 'minutes' were not used: 1."]
    assert ks.route(town, "home", "work", [BANKS], 4) == []


def test_a_budget_tells_apart_two_roads_of_one_relation(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text("from,relation,to,cost,minutes\nA,road,B,1,50\nA,road,B,9,10\n")
    index = KGIndex.build(load_graph(path))
    assert [ks.route(index, "A", "B", [], ("minutes", m))[0].score for m in (20, 60)] == [9, 1]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda index: ks.nearest(index, "hom", BANKS, 1), "not the id"),
        (lambda index: ks.nearest(index, ["home"], BANKS, 1), "one entity's id"),
        (lambda index: ks.nearest(index, "home", BANKS, 0), "k must"),
        (lambda index: ks.nearest(index.graph, "home", BANKS, 1), "KGIndex"),
        (lambda index: ks.cliques(index, BANKS, 1, 1), "must be a list"),
        (lambda index: ks.communities(index, [BANKS], float("nan"), 1), "radius must"),
        (lambda index: ks.collective(index, "home", [BANKS], 2), "from 0 to 1"),
        (lambda index: ks.route(index, "home", "work", [BANKS], ("minute", 1)), "'minutes'"),
        (lambda index: index.connect_top([BANKS, ["work"]], 2, Exact(memory_limit=9)), "limit"),
    ],
)
def test_bad_input(town, call, said):
    with pytest.raises(KGRetrieverError, match=said):
        call(town)


def test_past_the_limit_of_work_it_is_refused_or_marked(town, monkeypatch):
    groups, space = [BANKS, ["Bean"]], sys.modules["kg_retriever.keyword_search.keyword_graph"]
    monkeypatch.setattr(space, "MOST_WORK", 5_000)
    (found,) = ks.truss(town, groups)
    assert (found.score, found.exact) == (3, False) and "Past the limit" in found.text
    monkeypatch.setattr(space, "MOST_WORK", 0)
    with pytest.raises(KGRetrieverError, match="limit of work"):
        ks.communities(town, groups, 5, 1)


def test_a_tighter_bound_is_true():
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(9_000, 3, seed=0), str)
    index = KGIndex.build(load_graph(graph), distances="search")
    groups = [[str(500 * group + n) for n in range(3)] for group in range(9, 17)]
    usual, tight = (index.connect(groups, Auto(bound=share)) for share in (0, 0.9))
    assert usual.lower_bound < 0.9 * usual.cost <= tight.lower_bound
    assert tight.edges == usual.edges and tight.lower_bound <= index.connect(groups, "exact").cost


@pytest.mark.parametrize("kind", KINDS[1:])
def test_each_by_name_with_fuzzy_keywords_and_types(files, town, kind):
    given = (
        {"start": "Home"}
        if kind in ("nearest", "relevant", "diversified", "collective", "route")
        else {}
    )
    given |= {"route": {"end": "works"}, "radius_graphs": {"radius": 2}}.get(kind, {})
    flags = [str(part) for name, value in given.items() for part in (f"--{name}", value)]
    arguments = ["connect", files[0], "--nodes", files[1], "banks", "cafe", "--kind", kind, *flags]
    printed = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)["results"]
    assert "<b>Coin</b>" in {id for own in printed for id in own["entities"]}
    # "relevant" ranks by words, and takes no type.
    keywords = ["banks" if kind == "relevant" else "type:Bank", "cafe"]
    asked = json.dumps({"keywords": keywords, "kind": kind, **given})
    reply = json.loads(json.dumps(Tools(KGRetriever(index=town)).run("connect", asked.encode())))
    assert reply["results"] == printed
    assert "-[lane]->" in reply["text"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--kind", "near"], "Did you mean 'nearest'"),
        (["--kind", "nearest"], "as its start"),
        (["--kind", "truss", "--radius", "2"], "takes no radius"),
        (["--radius", "2"], "another --kind"),
        (
            ["--kind", "route", "--start", "home", "--end", "work", "--budget", "minutes=1"],
            "Loosen",
        ),
    ],
)
def test_a_wrong_flag(files, flags, said):
    ran = CliRunner().invoke(app, ["connect", files[0], "--nodes", files[1], "bank", *flags])
    assert isinstance(ran.exception, KGRetrieverError) and said in str(ran.exception)
