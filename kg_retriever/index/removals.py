"""What an update takes out of a graph: removed statements, old values, and repeated records."""

from __future__ import annotations

from collections import Counter

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph import claims, traits
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.properties import pairs_of, readable
from kg_retriever.graph.runs import run_bounds
from kg_retriever.graph.subgraphs import with_claims
from kg_retriever.graph.updates import LocatedIds, find_triples
from kg_retriever.question.language.dates import period_of
from kg_retriever.question.language.numbers import written_number
from kg_retriever.readers.costs import recosted
from kg_retriever.readers.rdf.terms import TYPE

_Records = Counter[tuple[str, frozenset[str]]]  # of properties, each with its sources


def remove_statements(graph: Graph, unwanted: Columns) -> tuple[Columns, list[int], list[int]]:
    """A row with properties, sources or a description removes only what was stated with them, such
    as one of two terms of office. A bare row removes the whole triple.

    Returns the columns without the removed statements, the triples that have none left, and the
    rows of `unwanted` that matched nothing.
    """
    columns, found = graph.columns, find_triples(graph, unwanted)
    unmatched = sorted(set(range(len(unwanted.heads))).difference(found.values()))
    if not (unwanted.properties or unwanted.sources or unwanted.triple_descriptions):
        return columns, list(found), unmatched
    emptied, changed = [], {}
    for triple, row in found.items():
        left = stored = claims.of_triple(columns, triple)
        # What the index never kept cannot tell its statements apart.
        notes = [note for note in ("properties", "sources") if claims.gathered(stored, note)]
        for removed in claims.of_triple(unwanted, row):
            given = {note: removed[note] for note in (*notes, "descriptions") if removed.get(note)}
            distinct: list[Claim] = []
            copies: list[Claim] = []  # one row removes only one of several equal records
            for claim in left:
                (copies if "properties" in given and claim in distinct else distinct).append(claim)
            left = [rest for claim in distinct if (rest := _without(claim, given))] + copies
        if not left:
            emptied.append(triple)
        elif len(left) == len(stored) and all(claim in stored for claim in left):
            unmatched.append(row)
        else:
            changed[triple] = [recosted(columns, triple, claim) for claim in left]
    return with_claims(columns, changed), emptied, unmatched


def _without(claim: Claim, removed: Claim) -> Claim | None:
    """What is left of a claim, or None."""
    sources = claim.get("sources", [])
    others = [source for source in sources if source not in removed.get("sources", sources)]
    if "sources" in removed and others == sources:
        return claim
    text = " ".join(claim.get("descriptions", ()))
    for said in removed.get("descriptions", ()):
        text = f" {text} ".replace(f" {said} ", " ", 1).strip()
    rest = claim | {"descriptions": [text] if text else []}
    if "properties" not in removed:
        if "sources" in removed:
            return claim | {"sources": others} if others else None
        if "descriptions" not in removed or not text:
            return None
        return claim if text == " ".join(claim["descriptions"]) else rest
    stored = claim.get("properties", [])
    records = _other_records(stored, removed["properties"])
    if records == stored:
        return claim
    if others:  # other sources gave the same record
        return claim | {"sources": others}
    return rest | {"properties": records} if records else None


def _other_records(stored: list[str], removed: list[str]) -> list[str]:
    """A removed record names the one that equals it, or else those that have all its values."""
    records = [(record, {*pairs_of(record)}) for record in stored]
    for wanted in ({*pairs_of(record)} for record in removed):
        equal = next((each for each in records if each[1] == wanted), None)
        if equal is not None:
            records.remove(equal)
        else:
            records = [each for each in records if not each[1] >= wanted]
    return [record for record, _ in records]


def superseded(graph: Graph, more: Graph) -> set[int]:
    """The triples of `graph` whose values `more` changes.

    A table's row that is given again replaces all its old cells. Any other value is replaced if no
    entity has several of them, and the old one has no properties and no source of its own.
    """
    old, added, incidence = graph.columns, more.columns, graph.incidence
    located = LocatedIds.of(added, old)
    heads, relations = located.entities[added.heads], located.relations[added.relations]
    rows = np.flatnonzero((heads >= 0) & (relations >= 0))
    starts, counts = run_bounds(incidence, heads[rows], 2 * relations[rows])
    rows, triples = rows[counts == 1], incidence.triples[starts[counts == 1]]
    by_relation: dict[tuple[int, int], list[int]] = {}
    for row, triple in zip(rows.tolist(), triples.tolist(), strict=True):
        if _is_a_changed_value(old, triple, added, row):
            numbers = relations.item(row), added.relations.item(row)
            by_relation.setdefault(numbers, []).append(triple)
    found = _old_cells(graph, more, located.entities)
    for (old_relation, new_relation), values in by_relation.items():
        if _is_single_valued(old, old_relation) and _is_single_valued(added, new_relation):
            found.update(values)
    return found.difference(find_triples(graph, added)) if found else found


def _old_cells(graph: Graph, more: Graph, vertices: np.ndarray) -> set[int]:
    old, added, (offsets, steps, _, triples) = graph.columns, more.columns, graph.incidence
    columns = {
        table.name: {*(c.name for c in table.columns), *(k.relation for k in table.foreign_keys)}
        for table in more.origin.tables or ()
    }
    found: set[int] = set()
    for row in np.flatnonzero(vertices[: added.n_entities] >= 0).tolist() if columns else ():
        table, vertex = added.types.get(row).partition(", ")[0], vertices.item(row)
        if table in columns and added.ids[row].startswith(f"{table}:"):
            span = slice(offsets[vertex], offsets[vertex + 1])
            facts = triples[span][steps[span] % 2 == 0].tolist()
            found.update(fact for fact in facts if old.triple(fact)[1] in columns[table])
    return found


def _is_a_changed_value(old: Columns, triple: int, added: Columns, row: int) -> bool:
    (head, relation, before), after = old.triple(triple), added.triple(row)[2]
    if relation == TYPE or old.properties.get(triple):
        return False
    if old.tails[triple] < old.n_entities:
        are_values = all(written_number(text) or period_of(text) for text in (before, after))
        if not are_values or head.isdecimal():  # where ids are numbers, a tail only looks like one
            return False
    return set(old.sources.get(triple)) == set(added.sources.get(row))


def _is_single_valued(columns: Columns, relation: int) -> bool:
    is_own = columns.relations == relation
    heads, tails = columns.heads[is_own], columns.tails[is_own]
    are_values = (tails >= columns.n_entities).all() or not np.isin(tails, columns.heads).any()
    return are_values and len(np.unique(heads)) == len(heads)


def without_repeats(graph: Graph, added: Columns, repeats: str | None, gone: set[int]) -> Columns:
    """The graph's columns without the records whose place equal ones of `added` take.

    Nothing in the data tells a second payment of 20 from the first one given again, so `repeats`
    must say which it is. Only a fact that was found in texts is always the same fact. The triples
    that are `gone` in the same update have no records to repeat.
    """
    old, changed = graph.columns, dict[int, list[Claim]]()
    if repeats == "add" or not (old.properties and added.properties):
        return old
    for triple, row in find_triples(graph, added).items():
        stated = claims.of_triple(old, triple)
        equal = _records(stated) & _records(claims.of_triple(added, row))
        if not equal or triple in gone:
            continue
        declared = added.relation_traits.get(added.relations.item(row))
        if repeats is None and traits.RETOLD not in declared:
            properties = readable([next(iter(equal))[0]])
            raise KGRetrieverError(
                f"The index already has {old.triple(triple)!r} with {properties[:200]!r}, so "
                'nothing was changed. If such edges are new events, pass repeats="add" (--repeats '
                'add). If they are the same ones again, pass repeats="replace" (--repeats replace).'
            )
        changed[triple] = []
        for claim in stated:
            records = _records([claim])
            kept, equal = records - equal, equal - records
            changed[triple].append(claim | {"properties": [each for each, _ in kept.elements()]})
    return with_claims(old, changed)


def _records(stated: list[Claim]) -> _Records:
    pairs = ((record, claim) for claim in stated for record in claim.get("properties", ()))
    return Counter((record, frozenset(claim.get("sources", ()))) for record, claim in pairs)
