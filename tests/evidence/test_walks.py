"""The walking kernels, against plain recursion and NetworkX."""

import random

import numpy as np
import pytest

from kg_retriever import KnowledgeGraph
from kg_retriever.evidence.paths.walks import extensions, walks_of


def random_graph(seed):
    rng, names = random.Random(seed), [f"v{n}" for n in range(9)]
    rows = [
        (rng.choice(names), rng.choice("pq"), rng.choice(names), rng.randint(1, 5))
        for _ in range(16)
    ]
    return KnowledgeGraph.from_triples(rows)


def all_walks(graph, origin, steps):
    columns, walks = graph.columns, [(origin, ())]
    facts = list(enumerate(zip(columns.heads, columns.relations, columns.tails, strict=True)))
    for step in steps:
        walks = [
            (end, (*taken, triple))
            for here, taken in walks
            for triple, (head, relation, tail) in facts
            for start, end in [(tail, head) if step & 1 else (head, tail)]
            if (start, relation) == (here, step >> 1)
            if not taken or (end != origin and triple != taken[-1])
        ]
    return walks


@pytest.mark.parametrize("seed", range(20))
def test_every_pattern_and_every_end_is_found(seed):
    graph, origins, nothing = random_graph(seed), np.array([[0, -1]]), np.zeros(1, np.int64)
    patterns, sizes, prefixes = np.array([[0, -1, -1, -1]]), np.ones(1), [()]
    marks = np.zeros(len(graph.columns.ids), np.uint16)
    for depth in (1, 2, 3):
        patterns, counts = extensions(graph, origins, patterns, sizes, nothing[:0])
        found, sizes = [tuple(row) for row in patterns[:, 1 : 1 + depth].tolist()], counts[:, 0]
        longer = [(*prefix, step) for prefix in prefixes for step in range(4)]
        prefixes = [steps for steps in longer if all_walks(graph, 0, steps)]
        assert set(prefixes) <= set(found)
        walks = walks_of(graph, origins, patterns, np.full(len(found), 500), marks, nothing)
        for row, steps in enumerate(found):
            own, truth = walks.patterns == row, all_walks(graph, 0, steps)
            ends, taken = walks.vertices[own, -1].tolist(), walks.triples[own, :depth].tolist()
            assert set(zip(ends, map(tuple, taken), strict=True)) <= set(truth)
            assert set(ends) == {end for end, _ in truth}
            assert walks.n_ends[row] == len(set(ends))
