"""What `KGIndex.updated` is given, checked and applied to the graph."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.knowledge_graph import KnowledgeGraph
from kg_retriever.graph.strings import Strings
from kg_retriever.graph.updates import Change, changed, find_triples

Triples = Iterable[Sequence[Any]] | KnowledgeGraph | None

_log = logging.getLogger(__name__)


def apply_update(graph: KnowledgeGraph, weights: str, add: Triples, remove: Triples) -> Change:
    added, unwanted = _columns_of(add, "add"), _columns_of(remove, "remove")
    _check_costs(graph.columns, added, weights)
    removed, absent = find_triples(graph, unwanted)
    if len(absent):
        _log.warning(
            "%d of the triples to remove are not in the graph, such as %r. Triples are matched "
            "by their ids, in their stored direction.",
            len(absent),
            unwanted.triple(absent[0]),
        )
    return changed(graph, removed, added)


def _columns_of(triples: Triples, argument: str) -> Columns:
    if isinstance(triples, KnowledgeGraph):
        return triples.columns
    if isinstance(triples, str | bytes | Mapping) or not isinstance(triples, Iterable | None):
        raise KGRetrieverError(
            f"{argument}= takes rows of (head, relation, tail) or a KnowledgeGraph, not a "
            f"{type(triples).__name__}. For a file, pass load_graph(path)."
        )
    if triples is None or (isinstance(triples, list | tuple | set) and not triples):
        none = frozen([], "int32")
        return Columns(0, Strings.of(), Strings.of(), none, none, none)
    try:
        return KnowledgeGraph.from_triples(triples).columns
    except KGRetrieverError as error:
        raise KGRetrieverError(f"In {argument}=: {error}") from error


def _check_costs(old: Columns, added: Columns, weights: str) -> None:
    if len(added.heads) and not len(added.costs):
        if weights == "given":
            raise KGRetrieverError(
                f"This index uses given costs, and the added triple {added.triple(0)!r} has none. "
                "Add rows of (head, relation, tail, cost)."
            )
        if len(old.costs):
            _log.warning("The added triples have no costs, so the graph's unused ones are dropped.")
    elif len(added.costs) and len(old.costs) < len(old.heads):
        _log.warning("The costs of the added triples are left out, since the graph has none.")
