"""First trees for many groups, by greedy growth."""

from itertools import pairwise

import numpy as np

from kg_retriever.distances.search import SearchDistances
from kg_retriever.solvers.auto.local_search import Rebuilder
from kg_retriever.solvers.common.dual_ascent import ascend, from_root, to_groups
from kg_retriever.solvers.common.paths import Edge, alone, path_to_group
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.protocol import Problem, Solution


def grow_greedily(view: GraphView, start: int) -> list[Edge]:
    """From `start`, join the group that is nearest to the tree, until all are joined."""
    nearest = np.full(len(view.groups), np.inf)
    attach_at = np.zeros(len(view.groups), np.int64)
    is_open = np.ones(len(view.groups), np.bool_)
    edges: list[Edge] = []
    path = [start]
    for _ in view.groups:
        distances = view.rows[:, path]
        least = distances.min(axis=1)
        nearer = is_open & (least < nearest)
        nearest[nearer], attach_at[nearer] = (
            least[nearer],
            np.take(path, distances.argmin(1)[nearer]),
        )
        group = nearest.argmin()
        nearest[group], is_open[group] = np.inf, False
        path = path_to_group(view.adjacency, view.rows[group], view.groups[group], attach_at[group])
        edges += pairwise(path)
    return edges


def follow_ascent(region: Subgraph, tree: Solution, turn: int, stop_at: float) -> Solution:
    """Build another tree on the vertices that a dual ascent leaves at zero reduced cost.

    The ascent considers all the groups at once, so it finds shared paths that local search misses.
    It is rooted where `tree` touches one of the smallest groups, chosen by `turn`. Both trees use
    the vertex numbers of `region`.
    """
    others = sorted(region.groups, key=len)
    root = alone(np.intersect1d(others.pop(turn % len(others)), tree.edges)[0])
    ascent = ascend(region.adjacency, root, others)
    excess = from_root(region.adjacency, ascent, root) + to_groups(region.adjacency, ascent)
    saturated = Subgraph.induced(
        region.adjacency, region.groups, np.flatnonzero(excess <= 1e-9 * ascent.bound)
    )
    view = GraphView(
        Problem(saturated.adjacency, saturated.groups, SearchDistances(saturated.adjacency, 0))
    )
    starts = (view.centre, view.groups[turn % len(others)][0])
    grown = (view.clean(grow_greedily(view, int(v))) for v in starts if view.totals[v] < np.inf)
    rebuilder = Rebuilder(view.adjacency, view.groups, view.rows, view.whole)
    better = rebuilder.improve(min(grown, key=view.cost), len(others) // 2, ascent.bound, stop_at)
    return saturated.lift(view.finish(better))
