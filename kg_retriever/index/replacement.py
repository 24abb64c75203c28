"""What an update replaces: a changed value, or an edge's record that is given again."""

from __future__ import annotations

from collections import Counter

import numpy as np

from kg_retriever.graph import claims
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_bounds
from kg_retriever.graph.subgraphs import restated
from kg_retriever.graph.updates import find_triples, locate_ids
from kg_retriever.question.language.dates import period_of
from kg_retriever.question.language.numbers import written_number
from kg_retriever.readers.rdf.terms import TYPE


def superseded(graph: Graph, more: Graph) -> np.ndarray:
    """The triples of `graph` whose values `more` changes.

    A table's row that is given again replaces all its old cells. Any other value is replaced if no
    entity has several of them, and the old one has no properties and no source of its own.
    """
    old, added, incidence = graph.columns, more.columns, graph.incidence
    if not len(added.heads):
        return np.empty(0, np.int64)
    located = locate_ids(added, old)
    heads, relations = located.entities[added.heads], located.relations[added.relations]
    rows = np.flatnonzero((heads >= 0) & (relations >= 0))
    starts, counts = run_bounds(incidence, heads[rows], 2 * relations[rows])
    found, is_single_valued = list(_old_cells(graph, more, located.entities)), {}
    rows, triples = rows[counts == 1], incidence.triples[starts[counts == 1]]
    for row, triple in zip(rows.tolist(), triples.tolist(), strict=True):
        if _is_a_changed_value(old, triple, added, row):
            if (new_relation := added.relations.item(row)) not in is_single_valued:
                sides = (old, relations.item(row)), (added, new_relation)
                is_single_valued[new_relation] = all(_has_one_each(*side) for side in sides)
            found += [triple] * is_single_valued[new_relation]
    return np.setdiff1d(np.array(found, np.int64), find_triples(graph, added)[0])


def _old_cells(graph: Graph, more: Graph, vertices: np.ndarray) -> list[int]:
    old, added, (offsets, steps, _, triples) = graph.columns, more.columns, graph.incidence
    columns = {
        table.name: {*(c.name for c in table.columns), *(k.relation for k in table.foreign_keys)}
        for table in more.origin.tables or ()
    }
    found = []
    for row in np.flatnonzero(vertices[: added.n_entities] >= 0).tolist() if columns else ():
        table, vertex = added.types.get(row).partition(", ")[0], vertices.item(row)
        if table in columns and added.ids[row].startswith(f"{table}:"):
            span = slice(offsets[vertex], offsets[vertex + 1])
            facts = triples[span][steps[span] % 2 == 0].tolist()
            found += [fact for fact in facts if old.triple(fact)[1] in columns[table]]
    return found


def _is_a_changed_value(old: Columns, triple: int, added: Columns, row: int) -> bool:
    (_, relation, before), after = old.triple(triple), added.triple(row)[2]
    is_a_value = old.tails[triple] >= old.n_entities or all(
        written_number(text) or period_of(text) for text in (before, after)
    )
    if not is_a_value or relation == TYPE or old.properties.get(triple):
        return False
    # Where ids are numbers, the tail of an edge only looks like a value.
    is_an_id = old.tails[triple] < old.n_entities and old.triple(triple)[0].isdecimal()
    return not is_an_id and set(old.sources.get(triple)) == set(added.sources.get(row))


def _has_one_each(columns: Columns, relation: int) -> bool:
    is_own = columns.relations == relation
    heads, tails = columns.heads[is_own], columns.tails[is_own]
    are_values = (tails >= columns.n_entities).all() or not np.isin(tails, columns.heads).any()
    return are_values and len(np.unique(heads)) == len(heads)


def without_repeats(graph: Graph, added: Columns) -> tuple[Columns, int]:
    """The graph without the records that `added` only gives again, and how many those are.

    A row that equals an old one is a repeat if the update restates every record of that edge, or
    if most of its rows are old. Otherwise it is one more event, such as a second payment of 20.
    """
    old = graph.columns
    if not (len(old.properties) and len(added.properties)):
        return old, 0
    found, rows, _ = find_triples(graph, added)
    pairs = {
        triple: (_records(claims.of_triple(old, triple)), _records(claims.of_triple(added, row)))
        for triple, row in zip(found.tolist(), rows.tolist(), strict=True)
    }
    common = [before & after for before, after in pairs.values()]
    n_known = sum(shared.total() for shared in common)
    is_a_rerun = sum(map(len, common)) > 1 and 2 * n_known >= len(added.properties.values)
    left, count = {}, 0
    for (triple, (before, _)), repeats in zip(pairs.items(), common, strict=True):
        if repeats and (is_a_rerun or repeats == before):
            count += repeats.total()
            left[triple] = [_less(claim, repeats) for claim in claims.of_triple(old, triple)]
    return restated(old, left), count


def _records(of_triple: list[claims.Claim]) -> Counter[tuple[str, frozenset[str]]]:
    pairs = ((record, claim) for claim in of_triple for record in claim.get("properties", ()))
    return Counter((record, frozenset(claim.get("sources", ()))) for record, claim in pairs)


def _less(claim: claims.Claim, repeats: Counter[tuple[str, frozenset[str]]]) -> claims.Claim:
    """Each record that is taken from the claim is taken from `repeats` too."""
    of_claim = _records([claim])
    kept = of_claim - repeats
    repeats -= of_claim
    return claim | {"properties": [record for record, _ in kept.elements()]}
