"""Trees whose work is bounded, which is how a question on a large graph gets its own."""

from random import Random
from statistics import mean

import networkx as nx
import pytest

from benchmarks.brute_force import index_of
from kg_retriever import KGRetriever
from kg_retriever.distances.search import SearchDistances
from kg_retriever.evidence.tree import anchor_tree as anchor_tree
from kg_retriever.index.connect import connect_groups
from kg_retriever.solvers.auto import solver as bounded
from tests.solvers.truth import check, instance, optimum

ALWAYS = bounded.Bounded(large_arcs=0)


def tree_for(index, groups):
    return connect_groups(index, [index.graph.vertices(group) for group in groups], ALWAYS)[0]


@pytest.fixture(scope="module")
def small_world():
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(20_000, 4, seed=0), "Town {}".format)
    for head, tail, own in graph.edges(data=True):
        own["weight"] = (graph.degree(head) * graph.degree(tail)) ** 0.1
    return graph, index_of(graph, distances="search")


@pytest.fixture
def no_whole_rows(small_world, monkeypatch):
    monkeypatch.setattr(bounded, "find_corridor", lambda *_: None)
    rows, whole = SearchDistances.rows, small_world[1].distances

    def guarded(self, groups):
        assert self is not whole
        return rows(self, groups)

    return lambda: monkeypatch.setattr(SearchDistances, "rows", guarded)


@pytest.mark.parametrize("n_groups", [2, 4, 7])
def test_on_any_shape_the_tree_is_valid_and_claims_no_more_than_is_true(n_groups):
    for seed in range(36):
        graph, groups, _ = instance(seed, n_groups)
        tree = tree_for(index_of(graph, distances="search"), groups)
        check(tree, graph, groups, optimum(seed, n_groups))


def test_in_a_small_world_it_is_nearly_optimal_with_no_whole_row(small_world, no_whole_rows):
    (graph, index), chance = small_world, Random(0)
    queries = [[chance.sample([*graph], 2) for _ in range(2 + n % 4)] for n in range(16)]
    least = [index.connect(groups, "exact").cost for groups in queries]
    no_whole_rows()
    trees = [tree_for(index, groups) for groups in queries]
    for tree, groups, cost in zip(trees, queries, least, strict=True):
        check(tree, graph, groups, cost)
        assert not tree.optimal
    assert mean(tree.cost / cost for tree, cost in zip(trees, least, strict=True)) < 1.05


def test_a_question_has_all_its_names_and_exact_stays_exact(
    small_world, no_whole_rows, monkeypatch
):
    monkeypatch.setattr(anchor_tree, "Bounded", lambda **_: ALWAYS)
    names, index = [f"Town {n}" for n in (19_001, 18_002, 17_003, 16_004, 15_005)], small_world[1]
    question = f"What connects {', '.join(names)}?"
    assert KGRetriever(index=index, solver="exact").search(question).trees[0].optimal
    no_whole_rows()
    result = KGRetriever(index=index).search(question)
    shown = nx.Graph(triple[::2] for triple in result.triples)
    assert set(names) <= nx.node_connected_component(shown, names[0])
    assert not result.trees[0].optimal


def test_the_ends_of_a_long_chain_are_still_joined():
    graph = nx.relabel_nodes(nx.path_graph(20_000), str)
    nx.set_edge_attributes(graph, 1, "weight")
    assert tree_for(index_of(graph, distances="search"), [["0"], ["19999"]]).cost == 19_999
