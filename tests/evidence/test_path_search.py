"""The search for paths, against NetworkX."""

from random import Random

import networkx as nx
import numpy as np
import pytest

from kg_retriever import load_graph
from kg_retriever.evidence.connections import search
from kg_retriever.evidence.connections.search import ArcCosts, cheap_paths


def listed(graph, first, last, of_steps, slack, max_hops=99):
    ends = [graph.vertices(own).tolist() for own in (first, last)]
    paths = cheap_paths(graph, *ends, ArcCosts(of_steps, np.empty(0), 0.0, 1), slack, max_hops)
    return [[graph.columns.ids[v] for v in row if v >= 0] for row in paths.vertices.tolist()]


@pytest.mark.parametrize("seed", range(60))
def test_the_paths_are_the_simple_ones_within_the_slack_shortest_first(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_PATHS", 10_000)
    monkeypatch.setattr(search, "_MOST_CELLS", 100_000)
    monkeypatch.setattr(search, "_MOST_ARCS", 10_000)
    rng = Random(seed)
    names = [f"n{number}" for number in range(rng.randint(4, 14))]
    rows = [(rng.choice(names), "to", rng.choice(names)) for _ in range(rng.randint(4, 26))]
    is_directed, slack, max_hops = seed % 2, rng.randint(0, 4), rng.choice([2, 4, 99])
    truth = (nx.DiGraph if is_directed else nx.Graph)(row[::2] for row in rows)
    first, *last = rng.sample(sorted(truth), min(len(truth), rng.randint(2, 3)))
    paths = nx.all_simple_paths(truth, first, last, max_hops)
    paths = [path for path in paths if not set(path[:-1]) & set(last)]
    wanted = [path for path in paths if len(path) <= min(map(len, paths)) + slack]

    of_steps = np.array([1, np.inf if is_directed else 1.0])
    found = listed(load_graph(rows), [first], last, of_steps, slack, max_hops)
    assert sorted(found) == sorted(wanted)
    assert list(map(len, found)) == sorted(map(len, wanted))


def test_of_countless_equal_paths_on_a_grid_some_are_listed():
    grid = nx.grid_2d_graph(40, 40)
    graph = load_graph([(str(a), "to", str(b)) for a, b in grid.edges])
    found = listed(graph, ["(0, 0)"], ["(39, 39)"], np.ones(2), slack=2)
    assert found
    assert {len(set(path)) for path in found} == {79}


def test_a_hub_does_not_hide_a_longer_path():
    rows = [(f"p{number}", "in", "Hub") for number in range(60_000)]
    rows += [("p0", "in", "a"), ("a", "in", "b"), ("b", "in", "c"), ("c", "in", "p1")]
    found = listed(load_graph(rows), ["p0"], ["p1"], np.ones(2), slack=2)
    assert found == [["p0", "Hub", "p1"], ["p0", "a", "b", "c", "p1"]]
