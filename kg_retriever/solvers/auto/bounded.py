"""The form of `auto` that questions use: on a large graph it takes O(√edges) work."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt

import numpy as np

from kg_retriever.distances.early_stop import find_corridor
from kg_retriever.distances.expansion import Expansion
from kg_retriever.distances.search import SearchDistances
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.auto.solver import Auto, tree_in
from kg_retriever.solvers.common.view import MANY_GROUPS, GraphView
from kg_retriever.solvers.forest import share_a_component
from kg_retriever.solvers.protocol import Problem, Solution

# In square roots of the arcs:
_PROOF, _PROOF_OF_TWO = 1, 4  # the work of trying for a proven tree
_LATER_PROOF = 8  # times the work of balls that did not meet: it skips the dead ends that held them
_BALLS = (1, 3, 9, 27)  # that of each ball, in turn until they meet


class NotASmallWorld(Exception):
    """The groups lie far apart, as on a mesh or a long chain, so a tree would take whole rows."""


@dataclass(frozen=True)
class Bounded:
    """It tries briefly for `auto`'s own tree. Failing that it expands from all groups at once, as
    BANKS-II does, and gives `auto` the small graph in which they meet. That tree is not proven."""

    exact_distances_up_to = 4  # groups; see `needs_exact_distances`

    large_arcs: int = 2_000_000  # below so many, whole rows take a few milliseconds
    may_give_up: bool = False  # by raising `NotASmallWorld`

    def solve(self, problem: Problem) -> Sequence[Solution]:
        adjacency, groups, auto = problem.adjacency, problem.groups, Auto()
        arcs, has_table = len(adjacency.neighbours), problem.distances.is_exact_table
        if arcs < self.large_arcs or has_table or len(groups) == 1:
            return auto.solve(problem)
        root = isqrt(arcs)
        proof = int(root * (_PROOF_OF_TWO if len(groups) == 2 else _PROOF))
        for share in _BALLS:
            if len(groups) <= MANY_GROUPS and (
                corridor := find_corridor(adjacency, groups, proof, len(groups) > 4)
            ):
                return [tree_in(GraphView(problem, corridor=corridor))]
            if tree := _where_balls_meet(problem, int(share * root)):
                return [tree]
            proof = _LATER_PROOF * share * root * len(groups)
        if self.may_give_up:
            raise NotASmallWorld
        return auto.solve(problem)


def _where_balls_meet(problem: Problem, work: int) -> Solution | None:
    groups = problem.groups
    expansion = Expansion(problem.adjacency, work * len(groups), sum(map(len, groups)))
    for group in groups:
        expansion.grow(group, work)
    region, vertices = expansion.region(groups)
    renumbered = tuple(frozen(vertices.searchsorted(group), np.int32) for group in groups)
    if not share_a_component(region, renumbered):
        return None
    (tree,) = Auto().solve(Problem(region, renumbered, SearchDistances(region, 0)))
    return Solution(vertices.item(tree.centre), vertices[tree.edges])
