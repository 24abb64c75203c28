"""A knowledge-graph retriever for LangChain, built on group Steiner trees.

The names in `__all__`, here and in the modules that docs/api.md lists, are the public interface.
Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.context.findings import Anchor, Match
    from kg_retriever.demo import demo_graph
    from kg_retriever.graph.origin import ReadReport
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.index.tree import Tree
    from kg_retriever.integrations.chains import qa_chain
    from kg_retriever.integrations.dask import search_on_cluster
    from kg_retriever.integrations.networkx import group_steiner_tree
    from kg_retriever.integrations.toolkit import GraphToolkit, graph_tool
    from kg_retriever.query.answers import Answer
    from kg_retriever.query.form import Query
    from kg_retriever.query.table import ResultTable
    from kg_retriever.question.extraction.extractor import Extraction, Extractor
    from kg_retriever.question.extraction.llm import LLMExtractor
    from kg_retriever.readers.knowledge_graph import Entity, KnowledgeGraph, load_graph
    from kg_retriever.result import SearchResult
    from kg_retriever.retriever import KGRetriever

# Imported on first use, so that `kg-retriever --help` loads neither Numba nor LangChain.
_HOMES = {
    "Anchor": "context.findings",
    "Answer": "query.answers",
    "Entity": "readers.knowledge_graph",
    "Extraction": "question.extraction.extractor",
    "Extractor": "question.extraction.extractor",
    "GraphToolkit": "integrations.toolkit",
    "KGIndex": "index.kg_index",
    "KGRetriever": "retriever",
    "KnowledgeGraph": "readers.knowledge_graph",
    "LLMExtractor": "question.extraction.llm",
    "Match": "context.findings",
    "Query": "query.form",
    "ReadReport": "graph.origin",
    "ResultTable": "query.table",
    "SearchResult": "result",
    "Tree": "index.tree",
    "demo_graph": "demo",
    "graph_tool": "integrations.toolkit",
    "group_steiner_tree": "integrations.networkx",
    "load_graph": "readers.knowledge_graph",
    "qa_chain": "integrations.chains",
    "search_on_cluster": "integrations.dask",
}

__all__ = [
    "Anchor",
    "Answer",
    "Entity",
    "Extraction",
    "Extractor",
    "GraphToolkit",
    "KGIndex",
    "KGRetriever",
    "KGRetrieverError",
    "KnowledgeGraph",
    "LLMExtractor",
    "Match",
    "Query",
    "ReadReport",
    "ResultTable",
    "SearchResult",
    "Tree",
    "demo_graph",
    "graph_tool",
    "group_steiner_tree",
    "load_graph",
    "qa_chain",
    "search_on_cluster",
]


if not TYPE_CHECKING:  # or a misspelt import would pass the checker

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
