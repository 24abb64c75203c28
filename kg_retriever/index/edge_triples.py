"""The triples behind the edges of a tree."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain

import numpy as np

from kg_retriever.index.parts import IndexParts
from kg_retriever.support.jit import kernel


def edge_triples(
    index: IndexParts, edges: list[tuple[int, int]], ids: Mapping[int, str]
) -> list[tuple[str, str, str]]:
    """Edge by edge, in their stored direction, less those of any relation that is left out."""
    if not edges:
        return []
    pairs, found = np.fromiter(chain(*edges), np.int64), np.empty((8 * len(edges), 3), np.int64)
    while (count := _find(*index.graph.incidence[:3], pairs, found)) > len(found):
        found = np.empty((count, 3), np.int64)
    rows, factors = found[:count].tolist(), index.relation_factors
    if factors is not None:
        rows = [row for row in rows if factors[row[1]] != np.inf]
    relation_ids = index.graph.columns.relation_ids
    names = {relation: relation_ids[relation] for relation in {row[1] for row in rows}}
    return [(ids[head], names[relation], ids[tail]) for head, relation, tail in rows]


@kernel
def _find(
    offsets: np.ndarray, steps: np.ndarray, ends: np.ndarray, pairs: np.ndarray, found: np.ndarray
) -> int:
    """Counts them all, and writes as many as fit."""
    count = 0
    for edge in range(0, len(pairs), 2):
        near, far = pairs[edge], pairs[edge + 1]
        if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
            near, far = far, near
        for slot in range(np.uint64(offsets[near]), np.uint64(offsets[near + 1])):
            if ends[slot] == far:
                if count < len(found):
                    found[count, 0], found[count, 2] = (
                        (far, near) if steps[slot] & 1 else (near, far)
                    )
                    found[count, 1] = steps[slot] >> 1
                count += 1
    return count
