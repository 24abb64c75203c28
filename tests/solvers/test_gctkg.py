import networkx as nx
import pytest

from benchmarks.brute_force import index_of
from kg_retriever import KGRetrieverError
from kg_retriever.solvers import GCTKGPlus
from tests.solvers.truth import check, instance, optimum


@pytest.mark.parametrize("n_groups", [2, 3, 4, 6])
def test_guarantees_hold_and_the_back_ends_agree(n_groups):
    for seed in range(24):
        graph, groups, index = instance(seed, n_groups)
        least, dense = optimum(seed, n_groups), index_of(graph, "dense")
        star, split = index.connect(groups, "gctkg"), index.connect(groups, "gctkg+")
        check(star, graph, groups, least)
        check(split, graph, groups, least)
        assert split.cost <= star.cost <= n_groups / 2 * least + 1e-9
        assert star.optimal or n_groups > 3
        assert (dense.connect(groups, "gctkg"), dense.connect(groups, "gctkg+")) == (star, split)


def test_the_star_costs_no_more_than_the_best_centre():
    for seed in range(12):
        graph, groups, index = instance(seed, 6)
        rows = [nx.multi_source_dijkstra_path_length(graph, group) for group in groups]
        sums = {v: sum(row[v] for row in rows) for v in graph if all(v in row for row in rows)}
        assert index.connect(groups, "gctkg").cost <= min(sums.values()) + 1e-9


def test_a_split_shares_a_trunk_that_the_star_pays_for_twice():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("hub", leaf, 1) for leaf in "abc"])
    graph.add_weighted_edges_from([("hub", "x", 11), ("hub", "y", 11), ("hub", "z", 10)])
    graph.add_weighted_edges_from([("z", "x", 2), ("z", "y", 2)])
    index, groups = index_of(graph), list(map(list, "abcxy"))
    assert index.connect(groups, "gctkg").cost == 25
    assert index.connect(groups, "gctkg+").cost == 17
    assert index.connect(groups, GCTKGPlus(rounds=0)).cost == 25
    with pytest.raises(KGRetrieverError, match="rounds"):
        GCTKGPlus(rounds=-1)
