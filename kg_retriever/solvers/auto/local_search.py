"""Local search: take a few branches out of a tree, and join the pieces again optimally."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from random import Random
from time import monotonic

import numpy as np

from kg_retriever.distances.protocol import as_floats
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.common.best_first import Budget
from kg_retriever.solvers.common.cleanup import clean_tree, edge_costs, edge_slots, tree_cost
from kg_retriever.solvers.common.paths import alone
from kg_retriever.solvers.common.proof import find_cheaper_tree
from kg_retriever.solvers.protocol import Solution

_TARGETS = 8  # the most components and groups that are joined at a time
_NOISE = 0.5  # randomises the choice of branches, so that repeated turns differ
_STEPS, _LABELS = 300_000, 2**16


class Rebuilder:
    """Each turn rebuilds the branches nearest to one group. `rows` has the groups' distances."""

    def __init__(
        self, adjacency: Adjacency, groups: Sequence[np.ndarray], rows: np.ndarray, whole: bool
    ) -> None:
        self._adjacency, self._groups, self._whole = adjacency, groups, whole
        self._rows = as_floats(rows)
        self._groups_at: dict[int, list[int]] = {}
        for number, group in enumerate(groups):
            for vertex in group.tolist():
                self._groups_at.setdefault(vertex, []).append(number)
        self._random = Random(0)

    def improve(self, tree: Solution, turns: int, bound: float, stop_at: float) -> Solution:
        """The best tree after `turns` turns, or as soon as its cost falls to `bound`."""
        order = self._random.sample(range(len(self._groups)), len(self._groups))
        cost = tree_cost(self._adjacency, tree)
        for turn in range(turns):
            if cost <= bound or monotonic() >= stop_at:
                break
            rebuilt = self._rebuild(tree, order[turn % len(order)], stop_at)
            if rebuilt is not None:
                tree, cost = rebuilt, tree_cost(self._adjacency, rebuilt)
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
        costs[edge_slots(self._adjacency, kept + [edge[::-1] for edge in kept])] = 0.0
        discounted = self._adjacency._replace(costs=frozen(costs), unit=False)
        cost = sum(edge_costs(self._adjacency, removed))
        budget = Budget(1, _STEPS, _LABELS, stop_at)
        edges = find_cheaper_tree(discounted, targets, cost, self._whole, budget).edges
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
