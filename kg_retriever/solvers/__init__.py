"""Group Steiner tree solvers, and the protocol for writing one.

Pass a solver's name as `solver=`, or an instance of its class to set options.
"""

from kg_retriever.solvers.auto.solver import Auto
from kg_retriever.solvers.banks import Banks
from kg_retriever.solvers.dpbf import DPBF
from kg_retriever.solvers.exact import Exact
from kg_retriever.solvers.gctkg import GCTKG, GCTKGPlus
from kg_retriever.solvers.hb import HB
from kg_retriever.solvers.keykg import KeyKGPlus
from kg_retriever.solvers.protocol import Problem, Solution, Solver
from kg_retriever.solvers.sketch import Sketch, SketchLS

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
