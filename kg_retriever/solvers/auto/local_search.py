"""Two ways to improve a tree for many groups: following a dual ascent, and local search."""

from collections import Counter, defaultdict
from itertools import pairwise
from random import Random
from time import monotonic

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.best_first import Budget, find_cheaper_tree
from kg_retriever.solvers.dual_ascent import ascend, from_root, to_groups
from kg_retriever.solvers.keykg import grow_greedily
from kg_retriever.solvers.paths import alone
from kg_retriever.solvers.protocol import Solution
from kg_retriever.solvers.subgraph import Subgraph, induced, whole_graph
from kg_retriever.solvers.trees import clean_tree, edge_cost, edge_slot, tree_cost
from kg_retriever.solvers.view import GraphView, view_of

_TARGETS = 8  # the most components and groups that are joined at a time
_NOISE = 0.5  # randomises the choice of branches, so that repeated turns differ
_STEPS, _LABELS = 300_000, 2**16


def follow_ascent(region: Subgraph, tree: Solution, turn: int, stop_at: float) -> Solution:
    """Build another tree on the vertices that a dual ascent leaves at zero reduced cost.

    The ascent considers all the groups at once, so it finds shared paths that local search misses.
    It is rooted where `tree` touches one of the smallest groups, chosen by `turn`. Both trees use
    the vertex numbers of `region`.
    """
    others = sorted(region.groups, key=len)
    root = alone(np.intersect1d(others.pop(turn % len(others)), tree.edges)[0])
    ascent = ascend(region.adjacency, root, others)
    excess = from_root(region.adjacency, ascent) + to_groups(region.adjacency, ascent)
    free = induced(region.adjacency, region.groups, np.flatnonzero(excess <= 1e-9 * ascent.bound))
    view = view_of(free.problem())
    starts = (view.centre, view.groups[turn % len(others)][0])
    grown = view.cheapest(grow_greedily(view, [int(v) for v in starts if view.totals[v] < np.inf]))
    rebuilder = Rebuilder(view, whole_graph(view.adjacency, view.groups))
    better = rebuilder.improve(grown, len(others) // 2, ascent.bound, stop_at)
    return free.lift(view.finish(better))


class Rebuilder:
    """Local search within `part`. Each turn takes out the branches nearest to one group, and joins
    the pieces again optimally."""

    def __init__(self, view: GraphView, part: Subgraph) -> None:
        self._adjacency, self._groups, self._whole = part.adjacency, part.groups, view.whole
        self._rows = view.columns(part.vertices)
        self._groups_at = defaultdict(list)
        for number, group in enumerate(part.groups):
            for vertex in group.tolist():
                self._groups_at[vertex].append(number)
        self._random = Random(0)

    def improve(self, tree: Solution, turns: int, bound: float, stop_at: float) -> Solution:
        """The best tree after `turns` turns, or as soon as its cost falls to `bound`."""
        order = self._random.sample(range(len(self._groups)), len(self._groups))
        for turn in range(turns):
            if tree_cost(self._adjacency, tree) <= bound or monotonic() >= stop_at:
                break
            tree = self._rebuild(tree, order[turn % len(order)], stop_at) or tree
        return tree

    def _rebuild(self, tree: Solution, around: int, stop_at: float) -> Solution | None:
        row = self._rows[around]
        branches = sorted(
            self._branches(tree),
            key=lambda path: (row[path[0]] + row[path[-1]]) * (1 + _NOISE * self._random.random()),
        )
        cut = min(_TARGETS - 1, len(branches))
        while len(targets := self._targets(branches[cut:])) > _TARGETS and cut > 1:
            cut -= 1
        if len(targets) < 2:
            return None
        kept = [edge for path in branches[cut:] for edge in pairwise(path)]
        removed = [edge for path in branches[:cut] for edge in pairwise(path)]
        costs = self._adjacency.costs.copy()
        for u, v in kept:
            costs[edge_slot(self._adjacency, u, v)] = costs[edge_slot(self._adjacency, v, u)] = 0.0
        discounted = self._adjacency._replace(costs=frozen(costs), unit=False)
        cost = sum(edge_cost(self._adjacency, *edge) for edge in removed)
        budget = Budget(1, _STEPS, _LABELS, stop_at)
        edges, _ = find_cheaper_tree(whole_graph(discounted, targets), cost, self._whole, budget)
        if edges is None:
            return None
        edges += kept
        return clean_tree(self._adjacency, self._groups, edges[0][0], edges)

    def _branches(self, tree: Solution) -> list[list[int]]:
        """The tree's key paths: those whose inner vertices have degree 2 and are in no group."""
        degrees = Counter(tree.edges.ravel().tolist())
        paths: list[list[int]] = []
        unfinished: dict[int, list[int]] = {}
        for parent, child in tree.edges.tolist():  # they lead outward from the centre
            if (path := unfinished.pop(parent, None)) is None:
                paths.append(path := [parent])
            path.append(child)
            if degrees[child] == 2 and child not in self._groups_at:
                unfinished[child] = path
        return paths

    def _targets(self, kept: list[list[int]]) -> list[np.ndarray]:
        """What must be joined: the components that `kept` forms, and the groups that they miss.

        Any one vertex stands for its component, since the kept edges are given zero cost.
        """
        ends = {path[-1] for path in kept}
        tops = sorted({path[0] for path in kept} - ends)
        covered = {group for v in (*ends, *tops) for group in self._groups_at.get(v, ())}
        missed = (group for number, group in enumerate(self._groups) if number not in covered)
        return [*map(alone, tops), *missed]
