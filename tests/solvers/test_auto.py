import random
from statistics import mean

import networkx as nx
import numpy as np
import pytest

from benchmarks.common import named_graph, steiner_instances, steiner_queries
from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.solvers import Auto, Exact, best_first
from kg_retriever.solvers.auto import refine
from kg_retriever.solvers.auto.unit_costs import count_cuts
from tests.solvers.truth import check, instance, optimum


@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("n_groups", [1, 4, 5, 7])
def test_small_graphs_are_solved_and_proven(solver, n_groups):
    for seed in range(36):
        graph, groups, index = instance(seed, n_groups)
        tree = index.connect(groups, solver)
        check(tree, graph, groups, optimum(seed, n_groups))
        assert tree.optimal, seed


def test_a_region_of_a_large_graph_is_nearly_as_good_and_claims_no_more(monkeypatch):
    monkeypatch.setattr(refine, "_SMALL_ARCS", 0)
    ratios = []
    for seed in range(36):
        graph, groups, index = instance(seed, 7)
        for solver in (Auto(effort=0.02), Auto()):
            tree = index.connect(groups, solver)
            check(tree, graph, groups, optimum(seed, 7))
            assert tree.cost <= index.connect(groups, "gctkg+").cost + 1e-9
        ratios.append(tree.cost / optimum(seed, 7))
    assert mean(ratios) <= 1.005


def test_unit_costs_among_hubs_on_a_saved_table(monkeypatch, tmp_path):
    monkeypatch.setattr(refine, "_SMALL_ARCS", 0)
    rng, graph = random.Random(0), nx.Graph([("0", "1"), ("1", "2")])
    graph.add_edges_from((str(n % 3), str(n)) for n in range(3, 1500))
    graph.add_edges_from((str(n), str(rng.randrange(3, n))) for n in range(4, 1500, 3))
    KGIndex.build(KnowledgeGraph.from_networkx(graph), "unit", "dense").save(tmp_path)
    index = KGIndex.open(tmp_path)
    for n_groups in (4, 4, 4, 5, 6, 8):
        groups = [rng.sample(list(graph), 2) for _ in range(n_groups)]
        assert index.connect(groups).cost == index.connect(groups, "dpbf").cost


def test_long_paths_are_straightened_within_a_band(monkeypatch):
    monkeypatch.setattr(refine, "_SMALL_ARCS", 6000)
    graph, groups, index = instance(0, 7, 2500)
    tree, least = index.connect(groups), index.connect(groups, "exact").cost
    check(tree, graph, groups, least)
    assert tree.cost <= 1.02 * least < index.connect(groups, "gctkg+").cost


@pytest.mark.parametrize("few_groups", [0, 12])
def test_exact_mends_a_poor_first_tree(monkeypatch, few_groups):
    monkeypatch.setattr("kg_retriever.solvers.exact.refine", lambda v, *_: (v.star_tree(), 0))
    monkeypatch.setattr(best_first, "_FEW_GROUPS", few_groups)
    for seed in range(36):
        graph, groups, index = instance(seed, 7)
        tree = index.connect(groups, "exact")
        check(tree, graph, groups, optimum(seed, 7))
        assert tree.optimal


@pytest.mark.parametrize(("n_groups", "small_arcs"), [(15, 0), (15, 10_000), (70, 10_000)])
def test_many_groups_beat_gctkg_plus_the_same_way_each_time(monkeypatch, n_groups, small_arcs):
    monkeypatch.setattr(refine, "_SMALL_ARCS", small_arcs)
    ratios = []
    for seed in range(4):
        graph, groups, index = instance(seed, n_groups, 200)
        tree = index.connect(groups, Auto(effort=0.3))
        check(tree, graph, groups)
        assert index.connect(groups, Auto(effort=0.3)) == tree
        ratios.append(tree.cost / index.connect(groups, "gctkg+").cost)
    assert max(ratios) <= 1 and mean(ratios) < 0.95


@pytest.mark.parametrize("solver", [Auto(effort=0), Auto(deadline=0), Exact(deadline=0)])
def test_with_no_time_the_tree_is_that_of_gctkg_plus(solver):
    graph, groups, index = instance(3, 7)
    tree = index.connect(groups, solver)
    check(tree, graph, groups, optimum(3, 7))
    assert (tree.edges, tree.optimal) == (index.connect(groups, "gctkg+").edges, False)


def test_past_its_memory_limit_exact_returns_the_best_so_far():
    graph, groups, index = instance(0, 40, 400)
    tree = index.connect(groups, Exact(memory_limit=2_000_000))
    check(tree, graph, groups)
    assert not tree.optimal and 0.8 * tree.cost < tree.lower_bound < tree.cost


@pytest.mark.parametrize("value", [-1, "1", True, float("nan")])
def test_bad_options_are_named(value):
    for solver, option in [(Auto, "effort"), (Auto, "deadline"), (Exact, "memory_limit")]:
        with pytest.raises(KGRetrieverError, match=option):
            solver(**{option: value})


@pytest.mark.parametrize(("name", "most_groups"), [("pace2018", 8), ("wrp", 12)])
def test_exact_finds_published_optima(data_folder, name, most_groups):
    for _, graph, groups, least in steiner_instances(data_folder, name, most_groups):
        tree = KGIndex.build(graph, "given", "search").connect(groups, "exact")
        assert (tree.cost, tree.optimal) == (least, True)


def test_fb15k237(data_folder):
    graph = named_graph(data_folder, "fb15k237", with_nodes=False)
    for weights in ("unit", "degree"):
        index = KGIndex.build(graph, weights, "search")
        for n_groups, solver in [(4, "auto"), (7, "exact")]:
            for query in steiner_queries(data_folder, weights, n_groups)[:5]:
                tree = index.connect(query["groups"], solver)
                assert tree.optimal and tree.cost == pytest.approx(query["optimum"])


@pytest.mark.parametrize("n_groups", [14, 64])
def test_many_groups_on_unit_costs_are_regrown_to_near_the_optimum(monkeypatch, n_groups):
    ratios = []
    for seed in (4, 8, 16, 20):
        graph, groups, index = instance(seed, n_groups, 200)
        best = index.connect(groups)
        with monkeypatch.context() as patch:
            patch.setattr(refine, "_SMALL_ARCS", 0)
            tree = index.connect(groups)
            assert index.connect(groups) == tree
        check(tree, graph, groups)
        assert tree.lower_bound <= best.cost and tree.cost <= index.connect(groups, "gctkg+").cost
        ratios.append(tree.cost / best.cost)
    assert mean(ratios) < 1.05


def test_the_count_of_cuts_never_passes_the_optimum_and_comes_near_it():
    shares = []
    for seed in range(150):
        rng = random.Random(seed)
        graph = nx.connected_watts_strogatz_graph(
            rng.randrange(8, 40), 3 + seed % 3, 0.4, seed=seed
        )
        index = KGIndex.build(KnowledgeGraph.from_networkx(graph), "unit")
        groups = [list(map(str, rng.sample(list(graph), rng.randint(1, 3)))) for _ in range(6)]
        vertices = [np.sort(index.graph.vertices(group)) for group in groups]
        optimum = index.connect(groups, "dpbf").cost
        bound = count_cuts(index.adjacency, vertices, 1_000, 10**9)
        assert bound <= optimum
        shares.append(bound / optimum if optimum else 1)
    assert np.mean(shares) > 0.9
