"""Every back end gives the distances of `search`, and `search` gives those of SciPy."""

import random

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from kg_retriever import KGIndex, KnowledgeGraph
from kg_retriever.distances.protocol import as_floats


def scattered(n, m, cost=lambda chance: 1):
    chance = random.Random(n + m)
    return [(chance.randrange(n), chance.randrange(n), cost(chance)) for _ in range(m)]


GRAPHS = {
    "one vertex": ("unit", [(0, 0, 1)]),
    "one edge": ("unit", [(0, 1, 1)]),
    "many components": ("unit", scattered(700, 300)),
    "sparse": ("unit", scattered(400, 600)),
    "dense": ("unit", scattered(130, 2500)),
    "a path of 300": ("unit", [(v, v + 1, 1) for v in range(300)]),
    "degree costs": ("degree", scattered(150, 260)),
    "zero costs": ("given", scattered(90, 130, lambda chance: chance.randrange(3))),
    "large costs": ("given", scattered(90, 130, lambda chance: chance.randrange(10**6))),
    "fractions": ("given", scattered(300, 400, lambda chance: chance.random())),
}


@pytest.mark.parametrize("distances", ["dense", "compressed", "hub-labels"])
@pytest.mark.parametrize("shape", GRAPHS)
def test_rows_equal_those_of_search_when_built_and_when_opened(shape, distances, tmp_path):
    weights, edges = GRAPHS[shape]
    graph = KnowledgeGraph.from_triples([(str(u), "r", str(v), cost) for u, v, cost in edges])
    search = KGIndex.build(graph, weights, "search")
    offsets, neighbours, costs, _ = search.adjacency
    n, chance = len(offsets) - 1, np.random.default_rng(0)
    groups = [np.array([vertex], np.int32) for vertex in range(n)]
    groups += [np.unique(chance.integers(n, size=size)).astype(np.int32) for size in (2, 5, 70)]

    expected = as_floats(search.distances.rows(groups))
    table = dijkstra(csr_array((costs.copy(), neighbours.copy(), offsets.copy()), shape=(n, n)))
    np.testing.assert_allclose(expected, [table[group].min(axis=0) for group in groups], rtol=1e-12)

    built = KGIndex.build(graph, weights, distances)
    built.save(tmp_path)
    # Hub labels add the two halves of a path, so fractions may differ in their last digit.
    tolerance = 1e-12 if distances == "hub-labels" else 0
    for index in (built, KGIndex.open(tmp_path)):
        rows = as_floats(index.distances.rows(groups))
        np.testing.assert_allclose(rows, expected, rtol=tolerance, atol=0)
