"""What several entities have in common: a neighbour, a value or a class."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.connections.search import Paths
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_bounds

_FEW = 9
_MOST_SHARED = 200


class Shared(NamedTuple):
    """Vertices that every name has the same fact with, rarest first."""

    vertices: np.ndarray
    steps: np.ndarray  # from the names to each
    triples: np.ndarray  # (vertices, names)
    n_holders: np.ndarray  # how many entities have that fact

    def as_paths(self, graph: Graph) -> Paths:
        """From the first name, through each vertex, to the last."""
        triples, columns = self.triples[:, [0, -1]], graph.columns
        ends = np.where(self.steps[:, None] & 1, columns.tails[triples], columns.heads[triples])
        vertices = np.stack((ends[:, 0], self.vertices, ends[:, 1]), axis=1)
        return Paths(vertices, np.stack((self.steps, self.steps ^ 1), axis=1), triples)

    def is_a_rare_value(self, graph: Graph) -> np.ndarray:
        """A phone number links its few holders."""
        n_entities = graph.columns.n_entities
        most = max(2, min(_FEW, n_entities // 10))
        return np.asarray((self.n_holders <= most) & (self.vertices >= n_entities))


def shared_by(graph: Graph, groups: Sequence[Sequence[int]], is_open: np.ndarray) -> Shared:
    """`is_open` marks the steps that count."""
    offsets, steps, ends, triples = graph.incidence
    rows = [
        np.concatenate([np.arange(offsets[v], offsets[v + 1]) for v in group]) for group in groups
    ]
    rows = [row[is_open[steps[row]]] for row in rows]
    keys = [steps[row].astype(np.int64) << 32 | ends[row] for row in rows]
    common = np.array(sorted(reduce(set.intersection, (set(k.tolist()) for k in keys))), np.int64)
    n_holders = run_bounds(graph.incidence, common & 0xFFFFFFFF, (common >> 32) ^ 1)[1]
    order = n_holders.argsort(kind="stable")[:_MOST_SHARED]
    common, found = common[order], np.empty((len(order), len(groups)), np.int64)
    for name, (row, row_keys) in enumerate(zip(rows, keys, strict=True)):
        by_key = row_keys.argsort(kind="stable")
        found[:, name] = triples[row[by_key[row_keys.searchsorted(common, sorter=by_key)]]]
    return Shared(common & 0xFFFFFFFF, common >> 32, found, n_holders[order])
