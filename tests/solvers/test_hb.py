from itertools import product
from math import inf

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import cheapest_set, index_of, quadratic_cost, random_case
from kg_retriever import KGRetrieverError
from kg_retriever.solvers import HB, hb
from kg_retriever.solvers.cohesion import pagerank_weights, spectral_directions


def scored_case(seed, most_nodes):
    graph, groups = random_case(seed, most_nodes)
    random = np.random.default_rng(seed)
    weights = {node: random.random() ** 6 for node in graph}
    vectors = {node: random.normal(size=2) * random.random() ** 2 + (0.3, 0) for node in graph}
    return graph, groups, (0, 0.1, 0.5, 0.9, 1)[seed % 5], weights, vectors


def test_the_objective_is_the_quadratic_cost_and_within_the_guarantee():
    for seed in range(60):
        graph, groups, alpha, weights, vectors = scored_case(seed, 9)
        cost = quadratic_cost(alpha, weights, vectors)
        solver = HB(alpha=alpha, vertex_weights=weights, vectors=vectors)
        tree, best = index_of(graph).connect(groups, solver), cheapest_set(graph, groups, cost)
        assert tree.objective == pytest.approx(cost(tree.nodes))
        ratio = max(1, (len(groups) - 1) ** 2 * len(best))
        assert cost(best) - 1e-9 <= tree.objective <= ratio * cost(best) + 1e-9


def least_hcost(graph, groups, root, alpha, weights, vectors):
    """Equation 13, over every set of simple paths from the root."""
    cost = quadratic_cost(alpha, weights, vectors)
    tolls = {node: cost([root, node]) - cost([root]) for node in graph}
    choices = []
    for group in groups:
        cheapest = {}
        for path in nx.all_simple_paths(graph, root, set(group)):
            hops = len(path) - 1
            cheapest[hops] = min(cheapest.get(hops, inf), sum(map(tolls.get, path[1:])))
        choices.append(cheapest.items())
    sums = (np.sum(paths, axis=0) for paths in product(*choices))
    return min(((1 + hops) * (cost([root]) + toll) for hops, toll in sums), default=inf)


def test_the_prunings_keep_the_path_set_of_least_hcost(monkeypatch):
    made, search, improved, pruned = [], hb._best_set, 0, 0
    monkeypatch.setattr(hb, "_best_set", lambda *given: made.append(search(*given)) or made[-1])
    for seed in range(100):
        graph, groups, alpha, weights, vectors = scored_case(seed, 8)
        groups = [sorted(set(group)) for group in groups[:3]]
        made.clear()
        solver = HB(alpha=alpha, vertex_weights=weights, vectors=vectors, refine=False)
        index_of(graph).connect(groups, solver)
        roots = min(groups, key=len)
        least = min(least_hcost(graph, groups, root, alpha, weights, vectors) for root in roots)
        assert min(found.hcost for found in made) == pytest.approx(least)
        n_roots = len({found.root for found in made})
        improved += least < min(found.hcost for found in made[:n_roots]) - 1e-9
        pruned += len(made) < 2 * n_roots
    assert improved and pruned


def test_alpha_trades_cohesion_for_salience():
    index = index_of(nx.cycle_graph(["a", "famous", "b", "alike"]))
    weights = {"a": 1, "b": 1, "famous": 0, "alike": 1}
    vectors = {"a": [1, 0], "b": [1, 0], "famous": [0, 1], "alike": [9, 1]}
    for alpha, middle in ((0.1, "alike"), (0.9, "famous")):
        solver = HB(alpha=alpha, vertex_weights=weights, vectors=vectors)
        assert middle in index.connect([["a"], ["b"]], solver).nodes


def test_weights_invert_pagerank():
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(40, 2, seed=0), "{:02}".format)
    ranks = nx.pagerank(graph, tol=1e-12, max_iter=500)
    logs = np.log([ranks[node] for node in sorted(graph)])
    expected = (logs.max() - logs) / np.ptp(logs)
    assert pagerank_weights(index_of(graph).adjacency) == pytest.approx(expected, abs=1e-6)


def test_the_embedding_keeps_a_community_together():
    graph = nx.relabel_nodes(nx.connected_caveman_graph(6, 10), "{:02}".format)
    directions = spectral_directions(index_of(graph).adjacency)
    cosines, caves = directions @ directions.T, np.arange(60) // 10
    together = caves[:, None] == caves
    assert cosines[together].min() > cosines[~together].max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 1.5}, "from 0 to 1"),
        ({"vectors": {"a": [1, 0], "b": [1]}}, "of one length"),
        ({"vectors": {"a": [1, 0], "b": [0, 0]}}, "none all zeros"),
        ({"vectors": {"a": [1, 0]}}, "nothing for 'b'"),
        ({"vertex_weights": {"a": 1, "b": 1, "c": 1}}, "names 'c'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(KGRetrieverError, match=message):
        index_of(nx.path_graph("ab")).connect([["a"], ["b"]], HB(**options))
