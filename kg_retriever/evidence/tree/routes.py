"""The chance that a longer route between two anchors is the connection asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples, routes_between
from kg_retriever.evidence.tree.anchor_tree import AnchorTree, anchor_paths
from kg_retriever.learning.features import Features, joined
from kg_retriever.learning.model import chances
from kg_retriever.question.linking.linked_question import LinkedQuestion

_PAIRS_RIVALLED = 4


class ScoredRoutes(NamedTuple):
    vertices: np.ndarray
    triples: np.ndarray
    features: Features
    chances: np.ndarray


def scored_routes(
    linked: LinkedQuestion, anchor_tree: AnchorTree, pieces: ScoredWalks
) -> ScoredRoutes | None:
    """Rivals to the tree's longer paths between anchors."""
    graph, adjacency = linked.index.graph, linked.index.adjacency
    found = []
    for path in anchor_paths(anchor_tree.edges, anchor_tree.anchors)[:_PAIRS_RIVALLED]:
        on_path = [end for place in path for end in anchor_tree.edges[place]]
        first, last = (end for end in on_path if on_path.count(end) == 1)
        if len(path) > 2 and max(first, last) < adjacency.n_vertices:
            vertices, costs = routes_between(adjacency, first, last, len(path))
            if len(costs):
                least = max(costs.min(), 1e-9)
                found.append((vertices, costs / least, np.full(len(costs), len(path))))
    if not found:
        return None
    vertices, costs, tree_lengths = map(np.concatenate, zip(*found, strict=True))
    triples = best_triples(graph, vertices[:, :-1], vertices[:, 1:], linked.merits)
    lengths, offsets = (triples >= 0).sum(axis=1), graph.incidence.offsets
    merits = linked.merits[graph.columns.relations[triples]]
    hubs = np.log(offsets[vertices[:, 1:-1] + 1] - offsets[vertices[:, 1:-1]])
    hubs *= triples[:, 1:] >= 0
    columns = {
        "length": lengths,
        "length_less_tree": lengths - tree_lengths,
        "cost_over_least": costs,
        "routes": np.log(len(costs)),
        "merit": merits.mean(axis=1, where=triples >= 0),
        "degrees": hubs.sum(axis=1),
        "degrees_less_least": hubs.sum(axis=1) - hubs.sum(axis=1).min(),
        "best_piece": pieces.chances[0].max(initial=0),
    }
    starts = linked.start_features.take(np.zeros(len(costs), np.int64))
    features = joined(Features.of(len(costs), columns), starts)
    return ScoredRoutes(
        vertices, triples, features, chances(linked.model.logits("route", features))
    )
