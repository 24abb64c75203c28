"""Runs a solver, and validates the trees of one that a user wrote."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from numbers import Integral, Real

import numpy as np

from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.solvers.common.cleanup import clean_tree, edge_costs, tree_cost
from kg_retriever.solvers.protocol import Problem, Solution, Solver, needs_exact_distances
from kg_retriever.solvers.registry import is_built_in


def run_solver(solver: Solver, problem: Problem) -> list[Solution]:
    """The solver's trees. Those of a user's own solver are checked and cleaned."""
    coarse = problem.distances
    if isinstance(coarse, CoarseDistances) and not needs_exact_distances(solver, problem):
        rounded = solver.solve(replace(problem, adjacency=coarse.adjacency, distances=coarse.table))
        # Costs were rounded down, so a bound on those holds for the true ones.
        return [Solution(s.centre, s.edges, s.lower_bound / coarse.scale) for s in rounded]
    found = solver.solve(problem)
    if is_built_in(solver):
        return list(found)
    try:
        if not isinstance(found, Sequence) or not all(isinstance(s, Solution) for s in found):
            raise ValueError(f"{type(found).__name__}, not a list of Solution objects")
        return [_checked(problem, solution) for solution in found[: problem.top_k]]
    except ValueError as error:
        raise KGRetrieverError(
            f"{type(solver).__name__}.solve returned {error}. It must return a list of "
            "kg_retriever.solvers.Solution, each of graph edges that join its centre to all groups."
        ) from None


def _checked(problem: Problem, solution: Solution) -> Solution:
    adjacency, centre = problem.adjacency, solution.centre
    edges = np.array(solution.edges, object)
    if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
        raise ValueError(f"edges of shape {edges.shape}, not pairs")
    for vertex in (centre, *edges.flat):
        if not isinstance(vertex, Integral) or not 0 <= int(vertex) < adjacency.n_vertices:
            raise ValueError(f"{vertex!r}, which is not the number of a vertex")
    pairs = [(int(first), int(second)) for first, second in edges.reshape(-1, 2)]
    if inf in (costs := edge_costs(adjacency, pairs)):
        raise ValueError(f"the edge {pairs[costs.index(inf)]}, which is not in the graph")

    tree = clean_tree(adjacency, problem.groups, centre, pairs)
    vertices = {tree.centre, *tree.edges.ravel().tolist()}
    for number, group in enumerate(problem.groups):
        if vertices.isdisjoint(group.tolist()):
            raise ValueError(f"edges that do not join the centre to problem.groups[{number}]")
    cost, bound = tree_cost(adjacency, tree), solution.lower_bound
    if not isinstance(bound, Real) or not float(bound) <= cost * (1 + 1e-9):
        raise ValueError(f"the lower bound {bound!r} for a tree that costs {cost:g}")
    # Edges that cleaning made cheaper were not optimal, whatever was claimed.
    optimal = bool(solution.optimal) and sum(costs) <= cost * (1 + 1e-9)
    return replace(
        tree, lower_bound=max(float(bound), 0.0), optimal=optimal, objective=solution.objective
    )
