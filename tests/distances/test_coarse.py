"""Two bytes a pair on fractional costs, and the sweeps that fill them."""

from statistics import mean

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of
from kg_retriever import KGIndex
from kg_retriever.distances import coarse
from kg_retriever.distances.protocol import as_floats
from tests.solvers.truth import check, instance, optimum

SEEDS = range(3, 36, 4)  # those with fractional costs


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(coarse, "LEAST_VERTICES", 0)
    monkeypatch.setattr(coarse, "LEAST_ARCS", 0)


def rows(distances, n):
    return as_floats(distances.rows(list(np.arange(n, dtype=np.int32)[:, None])))


def true_rows(graph, index):
    return nx.floyd_warshall_numpy(graph, [entity.id for entity in index.graph.entities()])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_table_holds_close_bounds_and_its_rows_are_exact(seed, at_any_size):
    graph = instance(seed, 2)[0]
    index = index_of(graph, distances="dense")
    true, table = true_rows(graph, index), index.distances.table
    assert table.rows([np.zeros(1, np.int32)]).dtype == np.uint16
    bounds = rows(table, len(graph)) / index.distances.scale
    assert (bounds <= true + 1e-9).all() and (bounds >= 0.99 * true).all()
    np.testing.assert_allclose(rows(index.distances, len(graph)), true)


@pytest.mark.parametrize("shape", [nx.path_graph(150), nx.gnm_random_graph(150, 200, 1)])
def test_sweeps_are_exact_or_give_way_to_searches(shape):
    order = np.random.default_rng(0).permutation(150).tolist()
    graph = nx.empty_graph(map(str, order))
    graph.add_weighted_edges_from((str(u), str(v), 7 * u % 200) for u, v in shape.edges)
    index = index_of(graph, distances="dense")
    assert index.distances.rows([np.zeros(1, np.int32)]).dtype == np.uint16
    np.testing.assert_array_equal(rows(index.distances, 150), true_rows(graph, index))


@pytest.mark.parametrize(("n_groups", "solver"), [(4, "auto"), (7, "auto"), (7, "exact")])
def test_trees_have_their_true_cost_and_are_as_cheap(n_groups, solver, at_any_size):
    ratios = []
    for seed in SEEDS:
        graph, groups, _ = instance(seed, n_groups)
        tree = index_of(graph, distances="dense").connect(groups, solver)
        check(tree, graph, groups, optimum(seed, n_groups))
        assert tree.optimal == (solver == "exact" or n_groups == 4)
        ratios.append(tree.cost / optimum(seed, n_groups))
    assert mean(ratios) < 1.001


def test_costs_too_unlike_for_two_bytes_keep_an_exact_table(at_any_size):
    graph = nx.Graph([("a", "b", {"weight": 0.001}), ("b", "c", {"weight": 99.5})])
    assert not isinstance(index_of(graph, distances="dense").distances, coarse.CoarseDistances)


def test_both_kinds_of_table_open_as_they_were_saved(tmp_path, request):
    graph, groups, _ = instance(3, 7)
    index_of(graph, distances="dense").save(tmp_path / "exact")
    request.getfixturevalue("at_any_size")
    index_of(graph, distances="dense").save(tmp_path / "coarse")
    for name in ("exact", "coarse"):
        index = KGIndex.open(tmp_path / name)
        index.verify()
        assert isinstance(index.distances, coarse.CoarseDistances) == (name == "coarse")
        assert index.connect(groups).cost == pytest.approx(optimum(3, 7))


@pytest.mark.parametrize("n_groups", [2, 3, 4])
def test_few_groups_are_optimal_though_rounding_reorders_their_trees(
    n_groups, at_any_size, monkeypatch
):
    monkeypatch.setattr(coarse, "_LEAST_STEPS", 2)
    monkeypatch.setattr(coarse, "_LONGEST", 600)
    for seed in range(3, 160, 4):
        graph, groups, _ = instance(seed, n_groups)
        index = index_of(graph, distances="dense")
        assert index.distances.error > 1.01
        assert index.connect(groups).cost == pytest.approx(optimum(seed, n_groups))
