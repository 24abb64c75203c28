"""The graph without the relations and entities that one call leaves out.

Every stage is given that graph in place of the whole, so none can let them through.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np

from kg_retriever.context.settings import SearchSettings
from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.settings import checked_relation_costs
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.language.parse import check_length
from kg_retriever.question.linking.duplicates import with_duplicates
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.stages.state import Searchable

_MOST_KEPT = 4


class NarrowedGraphs:
    def __init__(self, whole: Searchable) -> None:
        self._whole, self._cached = whole, lru_cache(_MOST_KEPT)(_narrowed)

    def by(self, settings: SearchSettings, graph: Searchable) -> Searchable:
        """`graph` is the whole one, or the part of it that a filter allows."""
        whole = self._whole.index
        barred = barred_relations(whole, settings.include_relations, settings.exclude_relations)
        new = barred.items() - whole.settings.relation_costs.items()
        if not (new or settings.avoid):
            return graph
        return self._cached(graph, frozenset(new), frozenset(settings.avoid or ()))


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


def _narrowed(
    graph: Searchable, costs: frozenset[tuple[str, float]], avoided: frozenset[str]
) -> Searchable:
    index, vectors = recosted(graph.index, dict(costs)), graph.linker.vectors
    if avoided:
        index = index.without([v for name in sorted(avoided) for v in _named(name, graph.linker)])
    linker = Linker(index, shipped_model(), vectors and vectors.over(index))
    return Searchable(linker, graph.warnings)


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
    return [duplicate for each in namesakes for duplicate in with_duplicates(each, linker.matcher)]
