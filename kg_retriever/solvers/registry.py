"""Finds a solver by name, runs it, and checks the trees of one that a user wrote."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import inf
from numbers import Integral, Real

import numpy as np

from kg_retriever import solvers
from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.solvers.protocol import Problem, Solution, Solver
from kg_retriever.solvers.trees import clean_tree, edge_cost, edge_slot, tree_cost

SOLVERS: dict[str, type] = {
    "auto": solvers.Auto,
    "gctkg": solvers.GCTKG,
    "gctkg+": solvers.GCTKGPlus,
    "exact": solvers.Exact,
    "dpbf": solvers.DPBF,
    "keykg+": solvers.KeyKGPlus,
    "banks": solvers.Banks,
    "sketch": solvers.Sketch,
    "sketch-ls": solvers.SketchLS,
    "hb": solvers.HB,
}


def resolve_solver(solver: str | Solver) -> Solver:
    """The solver of that name with its default options, or `solver` itself if it is one."""
    if isinstance(solver, str):
        if solver not in SOLVERS:
            raise unknown_choice("solver", solver, SOLVERS)
        return _with_defaults(solver)
    if isinstance(solver, type):
        raise KGRetrieverError(f"solver is a class. Pass an instance: {solver.__name__}().")
    if not callable(getattr(solver, "solve", None)):
        raise KGRetrieverError(
            f"solver must be a name ({', '.join(SOLVERS)}) or an object with a solve(problem) "
            f"method, not {solver!r}."
        )
    return solver


@cache
def _with_defaults(name: str) -> Solver:
    return SOLVERS[name]()


def run_solver(solver: Solver, problem: Problem) -> list[Solution]:
    """The solver's trees. Those of a user's own solver are checked and cleaned.

    For more groups than its class's `exact_distances_up_to`, a solver proves nothing, and so gets
    a coarse table's rounded costs. A subclass does not inherit that: it may use them another way.
    """
    coarse, exact_up_to = problem.distances, vars(type(solver)).get("exact_distances_up_to", inf)
    if len(problem.groups) > exact_up_to and isinstance(coarse, CoarseDistances):
        rounded = solver.solve(replace(problem, adjacency=coarse.adjacency, distances=coarse.table))
        # Costs were rounded down, so a bound on those holds for the true ones.
        return [Solution(s.centre, s.edges, s.lower_bound / coarse.scale) for s in rounded]
    found = solver.solve(problem)
    if type(solver).__module__.startswith("kg_retriever.solvers."):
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
    if absent := [pair for pair in pairs if edge_slot(adjacency, *pair) < 0]:
        raise ValueError(f"the edge {absent[0]}, which is not in the graph")

    tree = clean_tree(adjacency, problem.groups, int(centre), pairs)
    vertices = {tree.centre, *tree.edges.ravel().tolist()}
    for number, group in enumerate(problem.groups):
        if vertices.isdisjoint(group.tolist()):
            raise ValueError(f"edges that do not join the centre to problem.groups[{number}]")
    cost, bound = tree_cost(adjacency, tree), solution.lower_bound
    if not isinstance(bound, Real) or not float(bound) <= cost * (1 + 1e-9):
        raise ValueError(f"the lower bound {bound!r} for a tree that costs {cost:g}")
    # Edges that cleaning made cheaper were not optimal, whatever was claimed.
    offered = sum(edge_cost(adjacency, *pair) for pair in pairs)
    optimal = bool(solution.optimal) and offered <= cost * (1 + 1e-9)
    return Solution(tree.centre, tree.edges, max(float(bound), 0.0), optimal, solution.objective)
