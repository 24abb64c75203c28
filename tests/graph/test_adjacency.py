import math
import random

import numpy as np
import pytest

from kg_retriever import KnowledgeGraph
from kg_retriever.graph.adjacency import WEIGHTS, Adjacency


@pytest.mark.parametrize("factors", [None, (0.5, math.inf, 3.0)])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_edges_and_costs_follow_their_definitions(weights, factors):
    chance = random.Random(0)
    rows = [[chance.randrange(size) for size in (10, 3, 10, 5)] for _ in range(50)]
    graph = KnowledgeGraph.from_triples(rows)
    assert list(graph.columns.ids) == list("0123456789")

    expected = {}
    for head, relation, tail, given in rows:
        factor = factors[relation] if factors else 1
        if head != tail and factor < math.inf:
            cost = factor * (given if weights == "given" else 1)
            expected[head, tail] = expected[tail, head] = min(
                cost, expected.get((head, tail), cost)
            )
    if weights == "degree":
        degrees = np.bincount([head for head, _ in expected])
        for pair in expected:
            expected[pair] *= math.log2(1 + max(degrees[list(pair)]))

    offsets, neighbours, costs, unit = Adjacency.build(
        graph.columns, graph.incidence, weights, factors and np.array(factors)
    )
    pairs = list(zip(np.repeat(range(10), np.diff(offsets)), neighbours, strict=True))
    assert pairs == sorted(expected)
    assert costs.tolist() == pytest.approx([expected[pair] for pair in pairs])
    assert unit == (weights == "unit" and not factors)
