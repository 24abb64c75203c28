from random import Random

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of
from kg_retriever.distances.early_stop import find_corridor
from kg_retriever.solvers import view
from tests.solvers.truth import check, instance, optimum


@pytest.mark.parametrize("n_groups", [2, 3, 4, 7])
def test_stopping_early_changes_no_answer(monkeypatch, n_groups):
    cases = [instance(seed, n_groups) for seed in range(36)]
    stars = [index.connect(groups, "gctkg") for _, groups, index in cases]
    monkeypatch.setattr(view, "ARCS_FOR_FEW_GROUPS", 0)
    monkeypatch.setattr(view, "ARCS_FOR_MANY_GROUPS", 0)
    for seed, (graph, groups, index) in enumerate(cases):
        assert index.connect(groups, "gctkg") == stars[seed]
        trees = [index.connect(groups, solver) for solver in ("gctkg+", "auto", "exact")]
        for tree in trees:
            check(tree, graph, groups, optimum(seed, n_groups))
        assert trees[1].cost <= trees[0].cost + 1e-9
        assert trees[2].optimal and (trees[1].optimal or n_groups > 4)


@pytest.mark.parametrize("seed", range(12))
def test_the_corridor_holds_every_best_centre_and_its_paths(seed):
    index, random = instance(seed, 2, 900)[2], Random(seed)
    for n_groups in (2, 3, 4, 6, 9):
        near = np.argsort(index.distances.rows([np.array([random.randrange(800)])])[0])[:60]
        groups = [np.sort(random.sample(near.tolist(), 2)) for _ in range(n_groups)]
        corridor = find_corridor(index.adjacency, groups, 10**9, n_groups > 4)
        rows = index.distances.rows(groups).astype(float)
        totals = rows.sum(0)
        for centre in np.flatnonzero(totals == totals.min()):
            from_centre = index.distances.rows([np.array([centre])])[0]
            on_a_path = np.isclose(rows + from_centre, rows[:, [centre]]).any(0)
            assert np.isin(np.flatnonzero(on_a_path), corridor.vertices).all()


def test_near_entities_do_not_touch_the_whole_graph(monkeypatch):
    index = index_of(nx.relabel_nodes(nx.grid_2d_graph(100, 100), lambda at: "{},{}".format(*at)))
    groups = [["50,50"], ["53,50"], ["50,54"], ["53,54"]]
    monkeypatch.setattr(index.distances, "rows", None)
    tree = index.connect(groups)
    assert (tree.cost, tree.optimal) == (10, True)
    numbered = [index.graph.vertices(group) for group in groups]
    assert find_corridor(index.adjacency, numbered, 10**9, False).work < 40_000 / 10
    assert find_corridor(index.adjacency, numbered, 20, False) is None


def test_dead_ends_are_entered_only_for_a_member():
    index = index_of(nx.relabel_nodes(nx.balanced_tree(10, 4), str))
    groups = [index.graph.vertices([leaf]) for leaf in ("1111", "5555", "9999")]
    corridor = find_corridor(index.adjacency, groups, 10**9, False)
    assert len(corridor.vertices) == 13 and corridor.work < 300
