import networkx as nx
import pytest

from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.distances import choice
from kg_retriever.distances.machine import size_text


def star(n):
    return KnowledgeGraph.from_triples([("hub", "r", f"n{leaf}") for leaf in range(n - 1)])


def test_a_small_graph_gets_a_table_and_the_reason_is_saved(tmp_path):
    KGIndex.build(star(100), "unit").save(tmp_path)
    index = KGIndex.open(tmp_path)
    assert index.distances_name == index.distances.name == "dense"
    assert "100 entities" in index.distances_reason and "10,000 bytes" in index.distances_reason


def test_size_and_costs_decide_whether_a_table_is_quick_enough():
    graph = star(8000)
    uneven = KGIndex.build(graph, "degree")
    assert uneven.distances_name == "search" and "seconds to build" in uneven.distances_reason
    assert choice.choose(uneven.adjacency, on_cluster=True)[0] == "dense"
    assert choice.choose(KGIndex.build(graph, "unit", "search").adjacency)[0] == "dense"


@pytest.mark.parametrize(("weights", "expected"), [("unit", "compressed"), ("degree", "search")])
def test_little_free_memory_rules_out_the_dense_table(monkeypatch, weights, expected):
    monkeypatch.setattr(choice, "free_memory", lambda: 20_000)
    index = KGIndex.build(star(100), weights)
    assert index.distances_name == expected and "free memory" in index.distances_reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distances": "hub_labels"}, "Did you mean 'hub-labels'"),
        ({"distances": None}, "Unknown distances"),
        ({"weights": "degre"}, "Did you mean 'degree'"),
        ({"weights": "given"}, "has none"),
        ({"relation_costs": {"s": 2}}, "Unknown relation 's'"),
        ({"relation_costs": {"r": -1}}, "0 or more"),
        ({"relation_costs": {"r": float("nan")}}, "0 or more"),
        ({"relation_costs": {"r": 1e308}}, "too large"),
        ({"relation_costs": ["r"]}, "must map"),
    ],
)
def test_wrong_settings_are_named(options, message):
    with pytest.raises(KGRetrieverError, match=message):
        KGIndex.build(star(3), **options)


def test_only_a_graph_can_be_indexed():
    with pytest.raises(KGRetrieverError, match="load_graph"):
        KGIndex.build("graph.tsv")
    with pytest.raises(KGRetrieverError, match=r"KGIndex\.build"):
        KGIndex(star(3))


def test_degree_costs_get_a_table_where_two_bytes_a_pair_will_do():
    graph = KnowledgeGraph.from_networkx(nx.barabasi_albert_graph(4_000, 12, seed=0))
    index = KGIndex.build(graph, "degree")
    assert index.distances_name == "dense"
    assert index.distances.arrays()["table"].nbytes == 2 * 4_000**2
    assert size_text(2 * 4_000**2) in index.distances_reason
