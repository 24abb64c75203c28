"""The solvers by name."""

from functools import cache
from importlib import import_module

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.solvers.protocol import Solver

# Module and class, imported on first use so that only the kernels in use are loaded.
SOLVERS = {
    "auto": ("auto.solver", "Auto"),
    "gctkg": ("gctkg", "GCTKG"),
    "gctkg+": ("gctkg_plus", "GCTKGPlus"),
    "exact": ("exact", "Exact"),
    "dpbf": ("dpbf.solver", "DPBF"),
    "keykg+": ("keykg", "KeyKGPlus"),
    "banks": ("banks", "Banks"),
    "sketch": ("sketch.solver", "Sketch"),
    "sketch-ls": ("sketch.local_search", "SketchLS"),
    "hb": ("hb.solver", "HB"),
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


def solver_class(name: str) -> type:
    module, attribute = SOLVERS[name]
    return getattr(import_module(f"kg_retriever.solvers.{module}"), attribute)


def is_built_in(solver: Solver) -> bool:
    return type(solver).__module__.startswith("kg_retriever.solvers.")


@cache
def _with_defaults(name: str) -> Solver:
    return solver_class(name)()
