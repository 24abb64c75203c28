"""The default solver."""

from kg_retriever.solvers.gctkg import GCTKG


class Auto(GCTKG):
    pass
