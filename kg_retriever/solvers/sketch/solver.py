"""Sketch: join the groups at a landmark that their sketches share.

Gubichev and Neumann, "Fast Approximation of Steiner Trees in Large Graphs" (2012), algorithm 1.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kg_retriever.distances.landmarks import Landmarks, Sketches
from kg_retriever.errors import require_count
from kg_retriever.solvers.common.cleanup import clean_tree, tree_cost
from kg_retriever.solvers.common.facts import require_facts
from kg_retriever.solvers.common.rooted import shape
from kg_retriever.solvers.protocol import Problem, Solution

_MOST_LANDMARKS = 32  # tried beyond top_k: large groups share hundreds, single vertices log n


class Sketch:
    """One tree for each shared landmark, cheapest first. It never searches the graph.

    There is no bound on the cost. The landmarks are drawn on first use, in log n
    searches, and from then on they are saved with the index.

    Args:
        seed: Draws the landmarks.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, Sketch()).edges)
        7
    """

    def __init__(self, *, seed: int = 0) -> None:
        self._seed = require_count("seed", seed, 0)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        sketches = landmarks_of(problem, self._seed).sketches(problem.groups)
        trees = {shape(tree): tree for tree in _stars(problem, sketches)}
        ranked = sorted(trees.values(), key=lambda tree: tree_cost(problem.adjacency, tree))
        return ranked[: problem.top_k]


def landmarks_of(problem: Problem, seed: int) -> Landmarks:
    caches = require_facts(problem.facts, "A sketch solver").caches
    landmarks = Landmarks.from_arrays(problem.adjacency, caches.get("landmarks", {}), seed)
    if landmarks is None:
        landmarks = Landmarks.build(problem.adjacency, seed)
        caches["landmarks"] = {**caches.get("landmarks", {}), **landmarks.arrays()}
    return landmarks


def _stars(problem: Problem, sketches: Sketches) -> list[Solution]:
    """A tree for each shared landmark, of the shortest path there in each group's sketches."""
    nearest = []  # for each group: its landmarks, ascending, and the shortest entry at each
    for start, stop in pairwise(sketches.bounds):
        entries = start + np.flatnonzero(sketches.landmarks[start:stop])
        entries = entries[sketches.lengths[entries].argsort(kind="stable")]
        vertices, firsts = np.unique(sketches.vertices[entries], return_index=True)
        nearest.append((vertices, entries[firsts]))
    met, counts = np.unique(np.concatenate([v for v, _ in nearest]), return_counts=True)
    shared = met[counts == len(nearest)]
    ends = np.array([entries[vertices.searchsorted(shared)] for vertices, entries in nearest])
    order = sketches.lengths[ends].sum(axis=0).argsort(kind="stable")
    trees = []
    for i in order[: problem.top_k + _MOST_LANDMARKS]:
        edges = (edge for end in ends[:, i].tolist() for edge in pairwise(sketches.path(end)))
        trees.append(clean_tree(problem.adjacency, problem.groups, shared[i], edges))
    return trees
