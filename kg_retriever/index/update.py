"""What `KGIndex.updated` is given, checked and applied to the graph."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.rows import columns_from_rows
from kg_retriever.graph.updates import changed, find_triples
from kg_retriever.knowledge_graph import KnowledgeGraph

Triples = Iterable[Sequence[Any]] | KnowledgeGraph | None

_log = logging.getLogger(__name__)


def apply_update(
    graph: KnowledgeGraph, weights: str, add: Triples, remove: Triples
) -> tuple[KnowledgeGraph, np.ndarray]:
    """What did not go as asked is logged, and kept in the new graph's `report.warnings`."""
    added, unwanted = _columns_of(add, "add"), _columns_of(remove, "remove")
    if weights == "given" and len(added.costs) < len(added.heads):
        raise KGRetrieverError(
            f"This index uses given costs, and the added triple {added.triple(0)!r} has none. "
            "Add rows of (head, relation, tail, cost)."
        )
    removed, absent = find_triples(graph, unwanted)
    new, same_names = changed(graph, removed, added)
    graph = KnowledgeGraph(new.columns, new.incidence)
    if len(absent):
        warning = (
            f"The graph lacks {len(absent):,} of the triples to remove, such as "
            f"{unwanted.triple(absent[0])!r}. Triples are matched by id, in their stored direction."
        )
        graph.report.warnings.append(warning)
        _log.warning("%s", warning)
    return graph, same_names


def _columns_of(triples: Triples, argument: str) -> Columns:
    if isinstance(triples, KnowledgeGraph):
        return triples.columns
    try:
        return columns_from_rows(() if triples is None else triples)
    except KGRetrieverError as error:
        raise KGRetrieverError(f"In {argument}=: {error}") from None
