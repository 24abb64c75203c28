"""Group Steiner tree solvers, and the protocol for writing one.

Pass a solver's name as `solver=`, or an instance of its class to set options.
"""

from typing import TYPE_CHECKING, Any

from kg_retriever.solvers import registry
from kg_retriever.solvers.protocol import Problem, Solution, Solver

if TYPE_CHECKING:
    from kg_retriever.solvers.auto.solver import Auto
    from kg_retriever.solvers.banks import Banks
    from kg_retriever.solvers.dpbf.solver import DPBF
    from kg_retriever.solvers.exact import Exact
    from kg_retriever.solvers.gctkg import GCTKG
    from kg_retriever.solvers.gctkg_plus import GCTKGPlus
    from kg_retriever.solvers.hb.solver import HB
    from kg_retriever.solvers.keykg import KeyKGPlus
    from kg_retriever.solvers.sketch.local_search import SketchLS
    from kg_retriever.solvers.sketch.solver import Sketch

__all__ = [
    "DPBF",
    "GCTKG",
    "HB",
    "Auto",
    "Banks",
    "Exact",
    "GCTKGPlus",
    "KeyKGPlus",
    "Problem",
    "Sketch",
    "SketchLS",
    "Solution",
    "Solver",
]


if not TYPE_CHECKING:  # or a misspelt import would pass the checker

    def __getattr__(name: str) -> Any:
        for solver, (_, attribute) in registry.SOLVERS.items():
            if attribute == name:
                return registry.solver_class(solver)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
