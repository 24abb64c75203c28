"""A second number on the edges, such as minutes beside kilometres, and the limit on its sum."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.graph.arrow import text_array
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.properties import pairs_of
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.common.space import number
from kg_retriever.query.schema.amounts import read_numbers
from kg_retriever.query.schema.values import NUMBER, ColumnHints, form_of

Budget = float | tuple[str, float] | Mapping[str, float]

_amounts: WeakKeyDictionary[Graph, dict[str, np.ndarray]] = WeakKeyDictionary()


class Budgeted(NamedTuple):
    """An arc for each triple, since of two roads the dearer may be the quicker."""

    name: str
    limit: float
    costs: Adjacency
    amounts: Adjacency
    triples: np.ndarray
    n_unusable: int  # edges that lack the property


def budgeted(index: KGIndex, budget: Budget) -> Budgeted:
    columns, adjacency = index.graph.columns, index.adjacency
    name, limit = _named(budget, known := _numeric_properties(index.graph))
    factors = 1.0 if index.relation_factors is None else index.relation_factors[columns.relations]
    is_edge = (
        (columns.tails < columns.n_entities)
        & (columns.heads != columns.tails)
        & np.isfinite(factors)
    )
    triples = np.flatnonzero(is_edge & np.isfinite(known[name]))
    if (known[name][triples] < 0).any():
        raise KGRetrieverError(f"A budget cannot bound {name!r}, which is negative on some edge.")
    ends = columns.heads[triples], columns.tails[triples]
    costs = np.broadcast_to(factors, len(is_edge))[triples]
    if index.weights == "given":
        costs = costs * columns.costs[triples]
    elif index.weights == "degree":
        costs = costs * np.log2(1.0 + np.diff(adjacency.offsets)[np.stack(ends)].max(axis=0))
    near, far = np.concatenate(ends), np.concatenate(ends[::-1])
    order, offsets = (
        np.argsort(near, kind="stable"),
        frozen(offsets_of(np.bincount(near, minlength=adjacency.n_vertices))),
    )
    networks = (
        Adjacency(offsets, frozen(far[order], np.int32), frozen(np.tile(own, 2)[order]), False)
        for own in (costs, known[name][triples])
    )
    unusable = int(is_edge.sum()) - len(triples)
    return Budgeted(
        name, limit, next(networks), next(networks), np.tile(triples, 2)[order], unusable
    )


def _named(budget: object, known: Mapping[str, np.ndarray]) -> tuple[str, float]:
    if isinstance(budget, Mapping) and len(budget) == 1:
        budget = next(iter(budget.items()))
    if isinstance(budget, tuple | list) and len(budget) == 2:
        if not isinstance(budget[0], str) or budget[0] not in known:
            raise unknown_choice("numeric property of an edge:", budget[0], known)
        return budget[0], number("A budget's limit", budget[1])
    if len(known) != 1:
        raise KGRetrieverError(
            'Say which property the budget bounds, as in ("minutes", 30). Those of the edges that '
            f"are numbers: {', '.join(known) or 'none'}."
        )
    return next(iter(known)), number("budget", budget)


def _numeric_properties(graph: Graph) -> dict[str, np.ndarray]:
    """For each triple; NaN where it has none, and the least where it has several."""
    if graph not in _amounts:
        found, columns = defaultdict[str, list[tuple[int, str]]](list), graph.columns
        for triple in range(len(graph) if len(columns.properties) else 0):
            for record in columns.properties.get(triple):
                for name, text in pairs_of(record):
                    found[name].append((triple, text))
        amounts = {}
        for name, pairs in found.items():
            triples, texts = map(list, zip(*pairs, strict=True))
            if form_of(texts[:: 1 + len(texts) // 40]) == NUMBER:
                amounts[name] = np.full(len(graph), np.nan)
                np.fmin.at(
                    amounts[name], triples, read_numbers(text_array(texts), ColumnHints()).numbers
                )
        _amounts[graph] = amounts
    return _amounts[graph]
