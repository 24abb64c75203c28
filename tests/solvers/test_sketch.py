from itertools import pairwise
from random import Random
from statistics import mean

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of
from kg_retriever import KGIndex, KGRetrieverError
from kg_retriever.distances.landmarks import Landmarks
from kg_retriever.solvers import Sketch, SketchLS

GRAPH = nx.relabel_nodes(nx.barabasi_albert_graph(300, 2, seed=1), "{:03}".format)
QUERIES = [[[node] for node in Random(seed).sample(sorted(GRAPH), 4)] for seed in range(25)]


def test_each_path_leads_to_the_nearest_seed_of_its_set():
    graph = GRAPH.copy()
    nx.set_edge_attributes(graph, {e: Random(str(e)).uniform(1, 3) for e in graph.edges}, "weight")
    ids = sorted(graph)
    (parents,) = Landmarks.build(index_of(graph).adjacency).arrays().values()
    assert parents.shape == (300, 8)
    for place, tree in enumerate(parents.T):
        seeds = {ids[vertex] for vertex in np.flatnonzero(tree == np.arange(300))}
        assert len(seeds) == 2**place
        distances = nx.multi_source_dijkstra_path_length(graph, seeds)
        for node, parent in zip(ids, (ids[vertex] for vertex in tree), strict=True):
            step = graph[node][parent]["weight"] if node not in seeds else 0
            assert distances[node] == pytest.approx(distances[parent] + step)


def test_each_stage_comes_nearer_the_optimum():
    index = index_of(GRAPH)
    solvers = (Sketch(), SketchLS(refine=False), SketchLS(), "dpbf")
    means = [mean(index.connect(groups, solver).cost for groups in QUERIES) for solver in solvers]
    assert all(worse > better for worse, better in pairwise(means[:3]))
    assert means[2] <= 1.05 * means[3]


def test_landmarks_follow_the_seed_and_are_saved(tmp_path, monkeypatch):
    def trees(index, seed):
        return [index.connect(groups, Sketch(seed=seed)) for groups in QUERIES]

    index = index_of(GRAPH)
    first, second = trees(index, 0), trees(index, 7)
    assert first != second == trees(index_of(GRAPH), 7)
    index.save(tmp_path / "index")
    monkeypatch.delattr(Landmarks, "build")
    opened = KGIndex.open(tmp_path / "index")
    assert (trees(opened, 0), trees(opened, 7)) == (first, second)


def test_an_update_sets_the_landmarks_aside():
    index = index_of(nx.path_graph("abcd"))
    assert index.connect([["a"], ["d"]], Sketch(seed=3)).cost == 3
    changed = index.updated(add=[("a", "r", "d", 1)], remove=[("b", "r", "c")])
    assert changed.connect([["a"], ["d"]], Sketch(seed=3)).triples == [("a", "r", "d")]


@pytest.mark.parametrize("solver", ["sketch", "sketch-ls"])
def test_every_component_has_a_landmark(solver):
    index = index_of(nx.Graph((f"a{n}", f"b{n}") for n in range(100)))
    assert all(index.connect([[f"a{n}"], [f"b{n}"]], solver).cost == 1 for n in range(100))


@pytest.mark.parametrize("solver", ["sketch", "sketch-ls"])
@pytest.mark.parametrize("parents", [[1, 0, 1, 2], [3, 2, 3, 3], [99, 2, 3, 3], [0, 0]])
def test_landmarks_that_do_not_fit_are_refused(solver, parents):
    index = index_of(nx.path_graph("abcd"))
    index = index.with_attachments({"landmarks": {"seed0": np.array(parents, np.int32)[:, None]}})
    with pytest.raises(KGRetrieverError, match="landmarks do not fit"):
        index.connect([["a"], ["d"]], solver)
