from itertools import pairwise
from math import inf
from random import Random

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of
from kg_retriever import KGRetrieverError
from kg_retriever.distances import machine
from kg_retriever.distances.hub_labels import HubLabels, _repacked

COSTS = {"unit": [1], "free": [0, 0, 1, 2], "large": [100, 250], "real": [0.1, 0.2, 0.3, 1.7]}


def labelled(graph):
    return index_of(nx.relabel_nodes(graph, "{:05}".format), "hub-labels")


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("n_edges", [70, 600])
def test_group_labels_give_the_distances_and_paths_of_networkx(costs, n_edges):
    random, graph = Random(0), nx.gnm_random_graph(90, n_edges, seed=0)
    nx.set_edge_attributes(graph, {e: random.choice(COSTS[costs]) for e in graph.edges}, "weight")
    index = labelled(graph)
    reopened = HubLabels.from_arrays(index.adjacency, index.distances.arrays())
    groups = [sorted(random.sample(range(90), size)) for size in (1, 1, 1, 2, 5, 30)]
    labels = reopened.group_labels([np.array(group, np.int32) for group in groups])
    for place, (group, row) in enumerate(zip(groups, labels.columns(range(90)), strict=True)):
        truth = nx.multi_source_dijkstra_path_length(graph, group)
        assert row.tolist() == pytest.approx([truth.get(v, inf) for v in range(90)], rel=1e-13)
        for start, distance in truth.items():
            path = labels.path(place, start)
            assert path[0] == start and path[-1] in group
            assert sum(graph[u][v]["weight"] for u, v in pairwise(path)) == pytest.approx(distance)


@pytest.mark.parametrize(
    ("graph", "most"),
    [(nx.star_graph(999), 2), (nx.path_graph(3000), 40), (nx.balanced_tree(2, 9), 12)],
)
def test_labels_are_pruned(graph, most):
    assert len(labelled(graph).distances.arrays()["hubs"]) <= most * len(graph)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("hubs", lambda hubs: hubs + 9),
        ("hubs", lambda hubs: hubs - 1),
        ("hubs", lambda hubs: hubs.astype(np.int64)),
        ("parents", lambda parents: parents[:-1]),
        ("offsets", lambda offsets: offsets[::-1]),
        ("lengths", lambda lengths: lengths * np.nan),
    ],
)
def test_labels_that_do_not_fit_are_refused(name, change):
    index = labelled(nx.path_graph(9))
    arrays = index.distances.arrays()
    with pytest.raises(KGRetrieverError, match="do not fit"):
        HubLabels.from_arrays(index.adjacency, {**arrays, name: change(arrays[name])})


def test_labels_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 2**20)
    with pytest.raises(KGRetrieverError, match="distances='search'"):
        _repacked(None, np.zeros(10**6, np.int64), spare=True)
