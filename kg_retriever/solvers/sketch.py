"""Sketch and SketchLS, which join groups by their paths to landmarks.

Gubichev and Neumann, "Fast Approximation of Steiner Trees in Large Graphs" (2012), algorithms 1
and 2.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from kg_retriever.distances.landmarks import Landmarks, Sketches
from kg_retriever.errors import require_count
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.gctkg import GCTKG
from kg_retriever.solvers.keykg import KeyKGPlus
from kg_retriever.solvers.options import require_facts, require_flag
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.subgraph import induced
from kg_retriever.solvers.trees import clean_tree, shape, tree_cost
from kg_retriever.support.jit import kernel

_MOST_BRIDGES = 128  # common neighbours of a tree's vertices, which `refine` tries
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
        sketches = _landmarks(problem, self._seed).sketches(problem.groups)
        trees = {shape(tree): tree for tree in _stars(problem, sketches)}
        ranked = sorted(trees.values(), key=lambda tree: tree_cost(problem.adjacency, tree))
        return ranked[: problem.top_k]


class SketchLS:
    """Looks only at the sketches and at their vertices' neighbours. There is no bound on the cost.

    Args:
        seed: Draws the landmarks, which are shared with `Sketch`.
        refine: After the paper's algorithm, seek a cheaper tree in the small subgraph of the
            sketches and of the vertices next to two or more of the tree's.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, SketchLS()).edges)
        5
    """

    def __init__(self, *, seed: int = 0, refine: bool = True) -> None:
        self._seed = require_count("seed", seed, 0)
        self._refine = require_flag("refine", refine)

    def solve(self, problem: Problem) -> Sequence[Solution]:
        require_one_tree(problem, "sketch-ls")
        landmarks = _landmarks(problem, self._seed)
        components = [landmarks.components(group) for group in problem.groups]
        trees = []
        for component in np.unique(reduce(np.intersect1d, components)):
            groups = [g[c == component] for g, c in zip(problem.groups, components, strict=True)]
            sketches = landmarks.sketches(groups)
            trees.append(_joined(problem, sketches))
            if self._refine and len(trees[-1].edges):
                trees += _refined(problem, sketches, trees[-1])
        return [min(trees, key=lambda tree: tree_cost(problem.adjacency, tree))]


def _landmarks(problem: Problem, seed: int) -> Landmarks:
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
        edges = [edge for end in ends[:, i].tolist() for edge in pairwise(sketches.path(end)[::-1])]
        trees.append(clean_tree(problem.adjacency, problem.groups, shared.item(i), edges))
    return trees


def _refined(problem: Problem, sketches: Sketches, tree: Solution) -> list[Solution]:
    offsets, neighbours, _, _ = problem.adjacency
    around = [neighbours[offsets[vertex] : offsets[vertex + 1]] for vertex in np.unique(tree.edges)]
    vertices, counts = np.unique(np.concatenate(around), return_counts=True)
    vertices, counts = vertices[counts > 1], counts[counts > 1]
    bridges = vertices[(-counts).argsort(kind="stable")[:_MOST_BRIDGES]]
    near = induced(problem.adjacency, problem.groups, np.union1d(sketches.vertices, bridges))
    return [near.lift(solver.solve(near.problem())[0]) for solver in (GCTKG(), KeyKGPlus())]


def _joined(problem: Problem, sketches: Sketches) -> Solution:
    owners = np.repeat(np.arange(len(sketches.bounds) - 1), np.diff(sketches.bounds))
    order = np.lexsort((sketches.lengths, owners))
    entries = (sketches.bounds, owners, sketches.vertices, sketches.members, sketches.lengths)
    links = _meet(problem.adjacency, entries, order)
    paths = [sketches.path(a)[::-1] + sketches.path(b) for a, b in links.tolist()]
    edges = [(u, v) for path in paths for u, v in pairwise(path) if u != v]
    centre = paths[0][0] if paths else sketches.vertices.item(0)
    return clean_tree(problem.adjacency, problem.groups, centre, edges)


@kernel
def _meet(adjacency: Adjacency, entries: tuple[np.ndarray, ...], order: np.ndarray) -> np.ndarray:
    """Walk the sketches in turn, for pairs of entries at one vertex or at neighbours that span the
    groups. A group's first link fixes its member, since links from two would not be connected."""
    offsets, neighbours, costs, _ = adjacency
    bounds, owners, vertices, members, lengths = entries
    n_groups = len(bounds) - 1
    links = np.empty((n_groups - 1, 2), np.int64)
    last_visit = np.zeros(len(offsets) - 1, np.int64)  # entries plus one, chained by `earlier`
    earlier = np.empty(len(order), np.int64)
    cursors, sides, chosen = bounds.copy(), np.arange(n_groups), np.full(n_groups, -1)
    n_links = 0
    for turn in range(len(order) * n_groups):
        group = turn % n_groups
        entry = -1
        while entry < 0 and cursors[group] < bounds[group + 1]:
            if chosen[group] < 0 or chosen[group] == members[order[cursors[group]]]:
                entry = order[cursors[group]]
            cursors[group] += 1
        if entry < 0:
            continue
        vertex = vertices[entry]
        earlier[entry], last_visit[vertex] = last_visit[vertex], entry + 1
        while n_links < len(links):
            best, least = -1, np.inf
            for slot in range(offsets[vertex] - 1, offsets[vertex + 1]):
                near, cost = vertex, 0.0
                if slot >= offsets[vertex]:
                    near, cost = neighbours[slot], costs[slot]
                visit = last_visit[near] - 1
                while visit >= 0:
                    other = owners[visit]
                    usable = chosen[other] < 0 or chosen[other] == members[visit]
                    if usable and sides[other] != sides[group] and cost + lengths[visit] < least:
                        best, least = visit, cost + lengths[visit]
                    visit = earlier[visit] - 1
            if best < 0:
                break
            links[n_links, 0], links[n_links, 1] = entry, best
            n_links += 1
            chosen[group], chosen[owners[best]] = members[entry], members[best]
            side = sides[owners[best]]
            for other in range(n_groups):
                if sides[other] == side:
                    sides[other] = sides[group]
        if n_links == len(links):
            break
    return links
