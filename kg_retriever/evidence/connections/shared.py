"""What several entities have in common: a neighbour, a value or a class."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.connections.search import Paths
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_bounds

CROWD = 10  # so many entities with one fact in common make that fact a weak link
_MOST_SHARED = 200
_QUANTITY = re.compile(r"[-+]?\d{0,6}([.,]\d+)?|true|false|yes|no", re.IGNORECASE)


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
        """A phone number links its few holders. An age that happens to be equal does not."""
        columns = graph.columns
        is_rare = (self.n_holders < CROWD) & (2 * self.n_holders <= max(4, columns.n_entities))
        is_rare &= self.vertices >= columns.n_entities
        for row in np.flatnonzero(is_rare).tolist():
            is_rare[row] = not _QUANTITY.fullmatch(columns.label(self.vertices.item(row)))
        return np.asarray(is_rare)


def shared_by(graph: Graph, groups: Sequence[Sequence[int]], is_open: np.ndarray) -> Shared:
    """`is_open` marks the steps that count."""
    offsets, steps, ends, triples = graph.incidence
    rows = [np.concatenate([np.arange(offsets[v], offsets[v + 1]) for v in own]) for own in groups]
    rows = [row[is_open[steps[row]]] for row in rows]
    keys = [steps[row].astype(np.int64) << 32 | ends[row] for row in rows]
    common = np.array(sorted(reduce(set.intersection, (set(k.tolist()) for k in keys))), np.int64)
    n_holders = run_bounds(graph.incidence, common & 0xFFFFFFFF, (common >> 32) ^ 1)[1]
    order = n_holders.argsort(kind="stable")[:_MOST_SHARED]
    common, found = common[order], np.empty((len(order), len(groups)), np.int64)
    for name, (row, own) in enumerate(zip(rows, keys, strict=True)):
        by_key = own.argsort(kind="stable")
        found[:, name] = triples[row[by_key[own.searchsorted(common, sorter=by_key)]]]
    return Shared(common & 0xFFFFFFFF, common >> 32, found, n_holders[order])
