"""A second number on the edges, such as minutes beside kilometres, and the limit on its sum."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.graph.arrow import text_array
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.properties import pairs_of
from kg_retriever.graph.traits import COST, DECIMAL, STRENGTH, trait, value_of
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.query.schema.amounts import read_numbers
from kg_retriever.query.schema.values import NUMBER, ColumnHints, Values, form_of
from kg_retriever.readers.costs import record_cost
from kg_retriever.solvers.options import require_number

Budget = float | tuple[str, float] | Mapping[str, float]


class Budgeted(NamedTuple):
    """A multigraph with an arc for each parallel edge, since a costlier road may be quicker."""

    name: str
    limit: float
    costs: Adjacency
    amounts: Adjacency
    triples: np.ndarray
    n_unusable: int  # edges that lack the property


def budgeted(index: KGIndex, budget: Budget) -> Budgeted:
    columns, adjacency = index.graph.columns, index.adjacency
    recorded, record_costs, known = _records(index.graph)
    name, limit = _named(budget, known, columns)
    factors = 1.0 if index.relation_factors is None else index.relation_factors[columns.relations]
    is_edge = (columns.tails < columns.n_entities) & (columns.heads != columns.tails)
    is_edge &= np.isfinite(factors)
    rows, values = known[name]
    if values.doubt:
        raise KGRetrieverError(f"A budget cannot bound {name!r}, where {values.doubt}.")
    is_usable = is_edge[recorded[rows]] & np.isfinite(values.numbers)
    rows, amounts = rows[is_usable], values.numbers[is_usable]
    triples, record_costs = recorded[rows], record_costs[rows]
    if (amounts < 0).any():
        raise KGRetrieverError(f"A budget cannot bound {name!r}, which is negative on some edge.")
    ends = columns.heads[triples], columns.tails[triples]
    costs = np.broadcast_to(factors, len(is_edge))[triples]
    if index.weights == "given":
        costs = costs * np.where(np.isnan(record_costs), columns.costs[triples], record_costs)
    elif index.weights == "degree":
        costs = costs * np.log2(1.0 + np.diff(adjacency.offsets)[np.stack(ends)].max(axis=0))
    near, far = np.concatenate(ends), np.concatenate(ends[::-1])
    order = np.argsort(near, kind="stable")
    arcs = (
        offsets_of(np.bincount(near, minlength=adjacency.n_vertices)),
        frozen(far[order], np.int32),
    )
    by_cost = Adjacency(*arcs, frozen(np.tile(costs, 2)[order]), False)
    by_amount = by_cost._replace(costs=frozen(np.tile(amounts, 2)[order]))
    n_unusable = int(is_edge.sum()) - len(np.unique(triples))
    return Budgeted(name, limit, by_cost, by_amount, np.tile(triples, 2)[order], n_unusable)


def _named(budget: object, known: Mapping[str, object], columns: Columns) -> tuple[str, float]:
    if isinstance(budget, Mapping) and len(budget) == 1:
        budget = next(iter(budget.items()))
    if isinstance(budget, tuple | list) and len(budget) == 2:
        if not isinstance(budget[0], str) or budget[0] not in known:
            raise unknown_choice("numeric property of an edge:", budget[0], known)
        return budget[0], require_number("A budget's limit", budget[1], np.inf)
    declared = set(columns.relation_traits.values)
    costs = {n for n in known for kind in (COST, STRENGTH) if trait(kind, n) in declared}
    if len(others := [name for name in known if name not in costs]) != 1:
        raise KGRetrieverError(
            'Say which property the budget bounds, as in ("minutes", 30). Those of the edges that '
            f"are numbers: {', '.join(known) or 'none'}."
        )
    return others[0], require_number("budget", budget, np.inf)


@cached(WeakKeyDictionary(), key=lambda graph: graph)
def _records(graph: Graph) -> tuple[np.ndarray, np.ndarray, dict[str, tuple[np.ndarray, Values]]]:
    """For each record of properties: its triple, and its own cost or NaN. Then for each numeric
    property: the records that have it, and their values."""
    found, columns = defaultdict[str, list[tuple[int, str]]](list), graph.columns
    counts, records = np.diff(columns.records.offsets), list(columns.records.values)
    triples = np.repeat(np.arange(len(counts)), counts)
    declared = map(columns.relation_traits.get, columns.relations[triples].tolist())
    for row, record in enumerate(records):
        for name, text in pairs_of(record):
            found[name].append((row, text))
    hints = ColumnHints(decimal=value_of(columns.relation_traits.values, DECIMAL))
    amounts = {}
    for name, pairs in found.items():
        rows, texts = map(list, zip(*pairs, strict=True))
        if form_of(texts[:: 1 + len(texts) // 40]) == NUMBER:
            amounts[name] = np.array(rows), read_numbers(text_array(texts), hints)
    return triples, np.array(list(map(record_cost, records, declared))), amounts
