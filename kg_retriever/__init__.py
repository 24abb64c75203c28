"""A knowledge-graph retriever for LangChain, built on group Steiner trees.

The names in `__all__`, here and in `kg_retriever.solvers` and `kg_retriever.evaluation`, are the
public interface. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.graph.knowledge_graph import KnowledgeGraph
    from kg_retriever.index import KGIndex
    from kg_retriever.readers import load_graph
    from kg_retriever.retriever import KGRetriever

# Imported on first use, so that `kg-retriever --help` loads neither Numba nor LangChain.
_HOMES = {
    "KGIndex": "index",
    "KGRetriever": "retriever",
    "KnowledgeGraph": "graph.knowledge_graph",
    "load_graph": "readers",
}

__all__ = ["KGIndex", "KGRetriever", "KGRetrieverError", "KnowledgeGraph", "load_graph"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
