"""The graph that one call may see: without the documents, relations and entities that it rules out.

The stages are given that graph in place of the whole one, so none of them can let anything else
through.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from kg_retriever.context.settings import SearchSettings
from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.filters import Filter, PassageLookup, unknown_sources
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.settings import checked_relation_costs
from kg_retriever.question.language.parse import check_length
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.stages.state import Searchable

_UNKNOWN_SOURCES = (
    "No document or fact has the source {}. A file goes by its path within the indexed folder, "
    "spelled exactly."
)
_FILTERS_KEPT = 256
_LEAST_CACHE_SIZE = 100_000  # in passages and triples; a large index gets twice its own size
_NARROWED_KEPT = 4  # few, since each is nearly as large as the whole graph


class AllowedGraphs:
    """Keeps the most recently used, so that a user's next question finds its index ready."""

    def __init__(self, whole: Searchable, retriever_filter: Filter) -> None:
        self._whole, self._retriever_filter = whole, retriever_filter
        self._passages = PassageLookup(whole.index.graph.passages)
        capacity = max(_LEAST_CACHE_SIZE, 2 * _size(whole.index))
        # Even a tiny index takes a share of the cache, which limits their number too.
        kept: LRUCache[object, Searchable] = LRUCache(
            capacity, lambda graph: max(_size(graph.index), capacity // _FILTERS_KEPT)
        )
        self._filtered = cached(kept, lock=Lock())(self._limited_to)
        self._narrowed = lru_cache(_NARROWED_KEPT)(_without)

    def for_call(self, call_filter: Filter, settings: SearchSettings) -> Searchable:
        """A call can narrow what the retriever allows, and never widen it."""
        filters = tuple(filter(None, (self._retriever_filter, call_filter)))
        graph, whole = self._filtered(filters) if filters else self._whole, self._whole.index
        barred = barred_relations(whole, settings.include_relations, settings.exclude_relations)
        newly_barred = frozenset(barred.items() - whole.settings.relation_costs.items())
        if not (newly_barred or settings.avoid):
            return graph
        return self._narrowed(graph, newly_barred, frozenset(settings.avoid or ()))

    def _limited_to(self, filters: tuple[Filter, ...]) -> Searchable:
        index, unknown = self._whole.index, []
        for number, each in enumerate(filters):
            passages = PassageLookup(index.graph.passages) if number else self._passages
            unknown += unknown_sources(index.graph, each)
            index = index.limited_to(*passages.allowed(each))
        names = ", ".join(map(repr, unknown[:5])) + (", ..." if unknown[5:] else "")
        return self._whole.over(index, [_UNKNOWN_SOURCES.format(names)] if unknown else [])


def barred_relations(
    index: KGIndex, included: Collection[str] | None, excluded: Collection[str] | None
) -> dict[str, float]:
    """An infinite cost for each relation that is left out."""
    if included is None and not excluded:
        return {}
    columns = index.graph.columns
    barred = checked_relation_costs(dict.fromkeys(excluded or (), np.inf), columns)
    if included is not None:
        kept = checked_relation_costs(dict.fromkeys(included, 1), columns)
        barred |= {name: np.inf for name in columns.relation_ids if name not in kept}
    return barred


def recosted(index: KGIndex, costs: Mapping[str, float]) -> KGIndex:
    if not costs:
        return index
    names, factors = index.graph.columns.relation_ids, index.relation_factors
    pairs = zip(names, [1.0] * len(names) if factors is None else factors.tolist(), strict=True)
    return index.recosted(np.array([costs.get(name, factor) for name, factor in pairs]))


def _without(
    graph: Searchable, barred: frozenset[tuple[str, float]], avoided: frozenset[str]
) -> Searchable:
    index = recosted(graph.index, dict(barred))
    if avoided:
        index = index.without([v for name in sorted(avoided) for v in _named(name, graph.linker)])
    return graph.over(index, graph.warnings)


def _named(name: str, linker: Linker) -> list[int]:
    """A name that is only near to one of the graph's is refused, since a guess could leave in
    what the caller meant to leave out."""
    check_length("name", name)
    graph, group = linker.index.graph, linker.matcher.match(name)
    if (vertex := graph.vertices([name]).item()) >= 0 and graph.columns.label(vertex) != name:
        return [vertex]
    if vertex < 0 and not (group.vertices and group.scores[0] >= RESPACED):
        near = [f" Did you mean {graph.columns.label(v)!r}?" for v in group.vertices[:1]]
        raise KGRetrieverError(f"avoid: the graph has nothing called {name!r:.80}.{''.join(near)}")
    namesakes = {vertex, *(group.front if group.vertices else ())} - {-1}
    return [duplicate for each in namesakes for duplicate in linker.matcher.duplicates(each)]


def _size(index: KGIndex) -> int:
    return len(index.graph) + len(index.graph.passages)
