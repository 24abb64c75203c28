"""SketchLS: walk the groups' sketches in turn, and join them where an edge of the graph allows.

Gubichev and Neumann, "Fast Approximation of Steiner Trees in Large Graphs" (2012), algorithm 2.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from kg_retriever.distances.landmarks import Sketches
from kg_retriever.distances.search import SearchDistances
from kg_retriever.errors import require_count
from kg_retriever.solvers.common.cleanup import clean_tree, tree_cost
from kg_retriever.solvers.common.options import require_flag
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.gctkg import GCTKG
from kg_retriever.solvers.keykg import KeyKGPlus
from kg_retriever.solvers.protocol import Problem, Solution, require_one_tree
from kg_retriever.solvers.sketch.solver import landmarks_of
from kg_retriever.support.jit import kernel

_MOST_BRIDGES = 128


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
        landmarks = landmarks_of(problem, self._seed)
        components = [landmarks.components(group) for group in problem.groups]
        trees = []
        for component in np.unique(reduce(np.intersect1d, components)):
            groups = [g[c == component] for g, c in zip(problem.groups, components, strict=True)]
            sketches = landmarks.sketches(groups)
            trees.append(_joined(problem, sketches))
            if self._refine and len(trees[-1].edges):
                trees += _refined(problem, sketches, trees[-1])
        return [min(trees, key=lambda tree: tree_cost(problem.adjacency, tree))]


def _refined(problem: Problem, sketches: Sketches, tree: Solution) -> list[Solution]:
    offsets, neighbours, _, _ = problem.adjacency
    around = [neighbours[offsets[vertex] : offsets[vertex + 1]] for vertex in np.unique(tree.edges)]
    vertices, counts = np.unique(np.concatenate(around), return_counts=True)
    vertices, counts = vertices[counts > 1], counts[counts > 1]
    bridges = vertices[(-counts).argsort(kind="stable")[:_MOST_BRIDGES]]
    near = Subgraph.induced(
        problem.adjacency, problem.groups, np.union1d(sketches.vertices, bridges)
    )
    local = Problem(near.adjacency, near.groups, SearchDistances(near.adjacency))
    return [near.lift(solver.solve(local)[0]) for solver in (GCTKG(), KeyKGPlus())]


def _joined(problem: Problem, sketches: Sketches) -> Solution:
    bounds = sketches.bounds
    owners = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    order = np.lexsort((sketches.lengths, owners))
    links = np.empty((len(bounds) - 2, 2), np.int64)
    entries = (owners, sketches.vertices, sketches.members, sketches.lengths)
    _meet(*problem.adjacency[:3], bounds, order, *entries, links)
    paths = [sketches.path(a)[::-1] + sketches.path(b) for a, b in links.tolist()]
    edges = [(u, v) for path in paths for u, v in pairwise(path) if u != v]
    centre = paths[0][0] if paths else sketches.vertices.item(0)
    return clean_tree(problem.adjacency, problem.groups, centre, edges)


@kernel
def _meet(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    bounds: np.ndarray,
    order: np.ndarray,
    owners: np.ndarray,
    vertices: np.ndarray,
    members: np.ndarray,
    lengths: np.ndarray,
    links: np.ndarray,
) -> None:
    """Fill `links` with pairs of entries, at one vertex or at neighbours, that span the groups.

    A group's first link fixes its member, since links from two members would not be connected.
    """
    n_groups = len(bounds) - 1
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
            return
