"""What `KGIndex.updated` is given, checked and applied to the graph."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.rows import columns_from_rows
from kg_retriever.graph.updates import changed, find_triples
from kg_retriever.index.document_update import with_documents
from kg_retriever.knowledge_graph import KnowledgeGraph

if TYPE_CHECKING:
    from langchain_core.documents import Document

Change = Iterable[Sequence[Any]] | Iterable["Document"] | KnowledgeGraph | None

_log = logging.getLogger(__name__)


def apply_update(
    graph: KnowledgeGraph, weights: str, add: Change, remove: Change
) -> tuple[KnowledgeGraph, np.ndarray | None]:
    """With the new number of each old vertex whose names are the same, if that is known.

    What did not go as asked is logged, and kept in the new graph's `report.warnings`.
    """
    remove = _listed(remove)
    names = remove if isinstance(remove, list) and all(isinstance(n, str) for n in remove) else []
    more, less = _graph_of(_listed(add), "add"), _graph_of(None if names else remove, "remove")
    added, unwanted, old = more.columns, less.columns, graph
    graph = with_documents(graph, more, less.passages, names)
    if weights == "given" and len(added.costs) < len(added.heads) and not more.passages:
        raise KGRetrieverError(
            f"This index uses given costs, and the added triple {added.triple(0)!r} has none. "
            "Add rows of (head, relation, tail, cost)."
        )
    removed, absent = find_triples(graph, unwanted)
    new, same_names = changed(graph, removed, added, sorts_sources=more.passages.has_documents)
    same = same_names if graph.columns is old.columns else None
    graph = KnowledgeGraph(
        new.columns, new.incidence, graph.report, graph.passages, graph.summaries
    )
    if len(absent):
        graph.report.warnings.append(
            f"The graph lacks {len(absent):,} of the triples to remove, such as "
            f"{unwanted.triple(absent[0])!r}. Triples are matched by id, in their stored direction."
        )
    for warning in graph.report.warnings:
        _log.warning("%s", warning)
    return graph, same


def _listed(change: Any) -> Any:
    is_rows = isinstance(change, Iterable) and not isinstance(change, str | bytes)
    return list(change) if is_rows and not hasattr(change, "columns") else change


@cache
def _no_rows() -> Columns:
    return columns_from_rows(())


def _graph_of(change: Any, argument: str) -> KnowledgeGraph:
    if isinstance(change, KnowledgeGraph):
        return change
    try:
        if isinstance(change, list) and change and hasattr(change[0], "page_content"):
            return KnowledgeGraph.from_documents(change)
        return KnowledgeGraph(_no_rows() if change is None else columns_from_rows(change))
    except KGRetrieverError as error:
        raise KGRetrieverError(f"In {argument}=: {error}") from None
