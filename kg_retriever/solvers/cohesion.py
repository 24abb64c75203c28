"""The quadratic cost that HB minimises, and its built-in weights and vectors."""

from typing import Any, NamedTuple

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel, lean_kernel

_DAMPING = 0.85
_PAGERANK_ROUNDS = 100
_DIMENSIONS = 10
_SPECTRAL_ROUNDS = 40


class Cohesion(NamedTuple):
    """A tree costs α times its vertices' weights, plus 1 - α times the angles of all its pairs."""

    alpha: float
    weights: np.ndarray
    directions: np.ndarray  # one vector of length 1 for each vertex


def pagerank_weights(adjacency: Adjacency) -> np.ndarray:
    """From 0 for the highest PageRank to 1 for the lowest, on a logarithmic scale."""
    links, degrees = _links(adjacency), np.maximum(np.diff(adjacency.offsets), 1)
    ranks = np.ones(adjacency.n_vertices)
    for _ in range(_PAGERANK_ROUNDS):
        ranks = 1 - _DAMPING + _DAMPING * (links @ (ranks / degrees))
    logs = np.log(ranks)
    if (span := np.ptp(logs)) < 1e-9:
        return frozen(np.ones_like(logs))
    return frozen((logs.max() - logs) / span)


def spectral_directions(adjacency: Adjacency) -> np.ndarray:
    """Each vertex's direction in the leading eigenspace of the regularised, normalised adjacency.

    A fixed number of subspace iterations from a seeded start: unlike ARPACK's, their time is
    bounded and their result repeats on graphs with many components or with symmetries.
    """
    links, degrees = _links(adjacency), np.diff(adjacency.offsets)
    scale = 1 / np.sqrt(degrees + max(degrees.mean(), 1.0))[:, None]
    vectors = np.random.default_rng(0).standard_normal((adjacency.n_vertices, _DIMENSIONS))
    for done in range(_SPECTRAL_ROUNDS):
        if done % 8 == 0:
            vectors = np.linalg.qr(vectors)[0]
        vectors += scale * (links @ (scale * vectors))
    vectors[~vectors.any(axis=1), 0] = 1.0
    return unit_length(vectors)


def unit_length(vectors: np.ndarray) -> np.ndarray:
    vectors = vectors / np.abs(vectors).max(axis=1, keepdims=True)  # so that no square overflows
    return frozen(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _links(adjacency: Adjacency) -> Any:
    from scipy.sparse import csr_array  # slow to import, and no other solver needs it

    offsets, neighbours, _, _ = adjacency
    return csr_array((np.ones(len(neighbours)), neighbours, offsets), (len(offsets) - 1,) * 2)


@lean_kernel
def _angle(directions: np.ndarray, first: int, second: int | np.int64) -> float:
    """The angle divided by π. It is computed from the chord, which is accurate for small angles."""
    square = 0.0
    for axis in range(directions.shape[1]):
        square += (directions[first, axis] - directions[second, axis]) ** 2
    return np.arcsin(min(1.0, np.sqrt(square) / 2)) * 2 / np.pi


@lean_kernel
def entry_cost(cohesion: Cohesion, root: int, vertex: int | np.int64) -> float:
    """What a search from `root` pays to enter `vertex`."""
    alpha, weights, directions = cohesion
    return alpha * weights[vertex] + (1 - alpha) * _angle(directions, root, vertex)


@kernel
def quadratic_cost(cohesion: Cohesion, vertices: np.ndarray) -> float:
    alpha, weights, directions = cohesion
    total = 0.0
    for i, vertex in enumerate(vertices):
        total += alpha * weights[vertex]
        for earlier in vertices[:i]:
            total += (1 - alpha) * _angle(directions, vertex, earlier)
    return total


@kernel
def step_bounds(cohesion: Cohesion, adjacency: Adjacency) -> np.ndarray:
    """Arc costs under which the distance from a group is HB's lower bound L2, for any root."""
    (alpha, weights, directions), costs = cohesion, np.empty(len(adjacency.neighbours))
    for vertex in range(len(weights)):
        for slot in range(adjacency.offsets[vertex], adjacency.offsets[vertex + 1]):
            apart = _angle(directions, vertex, np.int64(adjacency.neighbours[slot]))
            costs[slot] = alpha * weights[vertex] + (1 - alpha) * apart / 2
    return costs
