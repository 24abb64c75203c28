"""The quadratic cost that HB minimises, and its built-in weights and vectors."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel

_DAMPING = 0.85
_PAGERANK_ROUNDS = 100
_DIMENSIONS = 10
_SPECTRAL_ROUNDS = 40


class Cohesion(NamedTuple):
    """A tree costs α times its vertices' weights, plus 1 - α times the angles of all its pairs."""

    alpha: float
    weights: np.ndarray
    directions: np.ndarray  # one vector of length 1 for each vertex

    def cost(self, vertices: np.ndarray) -> float:
        return _cost(*self, vertices.astype(np.int64))

    def step_bounds(self, adjacency: Adjacency) -> Adjacency:
        """Costs under which the distance from a group is HB's lower bound L2, for any root."""
        costs = np.empty(len(adjacency.neighbours))
        _bound_steps(*self, adjacency.offsets, adjacency.neighbours, costs)
        return adjacency._replace(costs=frozen(costs), unit=False)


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


def _links(adjacency: Adjacency) -> csr_array:
    offsets, neighbours, _, _ = adjacency
    return csr_array((np.ones(len(neighbours)), neighbours, offsets), (len(offsets) - 1,) * 2)


@kernel
def angle(directions: np.ndarray, first: int, second: int | np.int64) -> float:
    """The angle divided by π. It is computed from the chord, which is accurate for small angles."""
    square = 0.0
    for axis in range(directions.shape[1]):
        square += (directions[first, axis] - directions[second, axis]) ** 2
    return np.arcsin(min(1.0, np.sqrt(square) / 2)) * 2 / np.pi


@kernel
def _cost(alpha: float, weights: np.ndarray, directions: np.ndarray, vertices: np.ndarray) -> float:
    total = 0.0
    for i in range(len(vertices)):
        total += alpha * weights[vertices[i]]
        for earlier in range(i):
            total += (1 - alpha) * angle(directions, vertices[i], vertices[earlier])
    return total


@kernel
def _bound_steps(
    alpha: float,
    weights: np.ndarray,
    directions: np.ndarray,
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
) -> None:
    for vertex in range(len(weights)):
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            apart = angle(directions, vertex, np.int64(neighbours[slot]))
            costs[slot] = alpha * weights[vertex] + (1 - alpha) * apart / 2
