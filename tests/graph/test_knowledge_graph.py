import copy
import random

import networkx as nx
import numpy as np
import pytest

from kg_retriever import KGRetrieverError, KnowledgeGraph, load_graph
from kg_retriever.graph.builder import _distinct
from kg_retriever.readers.knowledge_graph import Entity


@pytest.mark.parametrize("seed", range(10))
def test_rows_merge_as_a_dict_would(seed, monkeypatch):
    monkeypatch.setattr("kg_retriever.graph.raw._ROWS_PER_BLOCK", 7)
    chance, names = random.Random(seed), ["a", "B", "é", "😀", "\uffff", " a", "007"]
    rows = [(*chance.choices(names, k=3), chance.randint(0, 9)) for _ in range(seed * 20)]
    least = {}
    for *triple, cost in rows:
        least[tuple(triple)] = min(cost, least.get(tuple(triple), cost))
    graph = KnowledgeGraph.from_triples(iter(rows))
    assert list(graph.triples()) == list(least)
    assert graph.columns.costs.tolist() == list(least.values())
    assert list(graph.columns.ids) == sorted({end for row in least for end in row[::2]})
    assert all(graph.entity(head).label == head for head, _, _ in least)


def test_rows_stay_distinct_where_their_packed_key_would_overflow():
    rows = np.array([[2**31 - 1] * 3, [3, 2**31 - 1, 2**31 - 1], [2**31 - 1] * 3], np.int32)
    assert _distinct(*rows.T)[1].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("graph.tsv", "use load_graph"),
        (None, "not a NoneType"),
        (("abc", "def"), "Row 1, 'abc', is not a triple"),
        ([("a", "b")], "is not a triple"),
        ([{"head": "a", "relation": "r", "tail": "b"}], "is not a triple"),
        ([("a", "r", "b"), ("a", "r", "b", 1)], "Row 2.*every row a cost"),
        ([("a", "r", None)], "no tail"),
        ([(float("nan"), "r", "b")], "no head"),
        ([("a", " ", "b")], "no relation"),
        ([("a", "r", ["b"])], "a list as its tail"),
        ([("a", "r", "\ud800")], "surrogate"),
        *(([("a", "r", "b", cost)], "bad cost") for cost in (-1, np.inf, np.nan, "x", None, True)),
    ],
)
def test_bad_rows_are_named(rows, message):
    with pytest.raises(KGRetrieverError, match=message):
        KnowledgeGraph.from_triples(rows)


def test_a_graph_can_be_copied():
    graph = KnowledgeGraph.from_triples([("é", "r", "b")])
    assert list(copy.deepcopy(graph).triples()) == [("é", "r", "b")]


def test_an_unknown_id_is_an_error():
    graph = KnowledgeGraph.from_triples([(1, "r", 2)])
    assert graph.entity("1") == Entity("1", "1")
    with pytest.raises(KGRetrieverError, match="No entity has the id '3'"):
        graph.entity("3")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_networkx_class(kind):
    given = kind()
    given.add_edge(1, 2, relation="knows", weight=0.5)
    given.add_edge(2, (3, 4))
    given.add_node("alone", label="Alone", aliases="a|b", born=1999)
    for graph in (KnowledgeGraph.from_networkx(given), load_graph(given)):
        assert list(graph.triples()) == [
            ("1", "knows", "2"),
            ("2", "related_to", "(3, 4)"),
            ("alone", "born", "1999"),
        ]
        assert graph.columns.costs[:2].tolist() == [0.5, 1]
        assert graph.entity("alone") == Entity("alone", "Alone", ("a", "b"))


def test_networkx_keys_and_named_attributes():
    given = nx.MultiDiGraph()
    given.add_edges_from([("a", "b", key, {"verb": "v", "km": 3}) for key in ("directed", "wrote")])
    assert [triple[1] for triple in load_graph(given).triples()] == ["directed", "wrote"]
    graph = KnowledgeGraph.from_networkx(given, relation_column="verb", cost_column="km")
    assert (list(graph.triples()), graph.columns.costs.tolist()) == ([("a", "v", "b")], [3])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (nx.Graph([(1, "1")]), "the same id"),
        (nx.Graph([("a", "b", {"weight": -1})]), r"edge \('a', 'b'\): the cost '-1'"),
        ([("a", "r", "b")], "takes a NetworkX graph"),
    ],
)
def test_bad_networkx_graphs(given, message):
    with pytest.raises(KGRetrieverError, match=message):
        KnowledgeGraph.from_networkx(given)


def test_out_to_networkx_and_back_loses_nothing():
    more = {"cost": 0.1, "sources": ["x|y", "z"], "description": "Both.", "relation_label": "R"}
    rows = [{"head": "a", "relation": relation, "tail": "b", **more} for relation in ("r", "s")]
    rows += [{"head": "b", "relation": "r", "tail": tail, "cost": 1.125} for tail in "ab"]
    nodes = [
        {"id": "a", "label": "Same", "aliases": ["p|q"], "description": "d", "twin": "b"},
        {"id": "b", "label": "Same", "type": "T", "twin": "b"},
        {"id": "alone"},
    ]
    graph = load_graph(rows, nodes)
    exported = graph.to_networkx()
    assert exported["a"]["b"]["s"]["sources"] == ["x|y", "z"]
    assert exported.number_of_edges() == len(graph) == 6
    before, after = graph.columns.arrays(), KnowledgeGraph.from_networkx(exported).columns.arrays()
    # Which source gave a relation its label is not exported.
    names = [name for name in before if not name.startswith("relation_claims")]
    assert [name for name in names if not np.array_equal(before[name], after[name])] == []


def test_numpy_values_are_checked_like_pythons():
    with pytest.raises(KGRetrieverError, match="has no tail"):
        KnowledgeGraph.from_triples([("a", "r", np.float32("nan"))])
    with pytest.raises(KGRetrieverError, match="bad cost"):
        KnowledgeGraph.from_triples([("a", "r", "b", np.True_)])


def test_calling_the_class_points_to_from_triples():
    with pytest.raises(KGRetrieverError, match="from_triples"):
        KnowledgeGraph([("a", "r", "b")])
