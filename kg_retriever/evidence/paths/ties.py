"""Which of the triples between two vertices to show."""

from __future__ import annotations

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.runs import first_above
from kg_retriever.support.jit import local_kernel


def best_triples(
    graph: Graph, firsts: np.ndarray, seconds: np.ndarray, preferences: np.ndarray
) -> np.ndarray:
    """For each pair of vertices, the triple whose relation is most preferred, or -1.

    A relation whose preference is -inf is never taken.
    """
    pairs = np.array((firsts.ravel(), seconds.ravel()), np.int64)
    return _best_triples(graph.incidence, pairs, preferences).reshape(firsts.shape)


@local_kernel
def _best_triples(incidence: Incidence, pairs: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    (offsets, steps, ends, triples), found = incidence, np.full(pairs.shape[1], -1)
    for pair in range(len(found)):
        near, far = pairs[0, pair], pairs[1, pair]
        if near < 0 or far < 0 or near == far:
            continue
        if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
            near, far = far, near
        slot, stop, best = offsets[near], offsets[near + 1], -np.inf
        while slot < stop:
            run_end = first_above(steps, slot, stop, np.int64(steps[slot]))
            hit = first_above(ends, slot, run_end, far - 1)
            if hit < run_end and ends[hit] == far and preferences[steps[slot] >> 1] > best:
                best, found[pair] = preferences[steps[slot] >> 1], triples[hit]
            slot = run_end
    return found
