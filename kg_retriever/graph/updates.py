"""A graph with triples removed and added, numbered as a fresh build would number it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.graph import claims
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.builder import DEFAULT_COST
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.lookup import Keys, deleted, inserted, locate
from kg_retriever.graph.strings import StringLists, Strings
from kg_retriever.graph.subgraphs import Column, new_positions, picked_rows


class LocatedIds(NamedTuple):
    """Where the ids of a small graph are, or would go, among those of a large one."""

    entities: np.ndarray
    literals: np.ndarray  # counted from the first literal
    relations: np.ndarray

    @classmethod
    def of(cls, small: Columns, large: Columns) -> LocatedIds:
        entities, literals = large.ids.split(large.n_entities)
        relations = locate(large.relation_ids, small.relation_ids)
        return cls(locate(entities, small.ids), locate(literals, small.ids), relations)

    def find(self, graph: Graph, small: Columns, literal: np.ndarray | bool) -> np.ndarray:
        """The number in `graph` of each small triple, with its tail taken as `literal` or not."""
        literals = _shifted(self.literals, graph.columns.n_entities)
        tails = np.where(literal, literals[small.tails], self.entities[small.tails])
        heads, relations = self.entities[small.heads], self.relations[small.relations]
        return graph.incidence.find(heads, relations, tails)


@dataclass(frozen=True, eq=False)
class _Splice:
    """The new position of each old row and each added row, or -1 if it is dropped.

    An old row and an added row have the same position if they are of the same thing.
    """

    old: np.ndarray
    added: np.ndarray
    size: int

    @classmethod
    def in_order(cls, kept: np.ndarray, located: np.ndarray, wanted: np.ndarray) -> _Splice:
        """Merge two sorted columns: the `kept` rows of one and the `wanted` rows of the other.

        `located` says where each row of the second is, or would go, in the first (`lookup.locate`).
        """
        known, fresh = wanted & (located >= 0), wanted & (located < 0)
        kept = kept.copy()
        kept[located[known]] = True
        kept_before = np.concatenate(([0], np.cumsum(kept)))
        fresh_before = np.cumsum(np.bincount(~located[fresh], minlength=len(kept) + 1))
        old = np.where(kept, (kept_before + fresh_before)[:-1], -1).astype(np.int32)
        added = np.full(len(located), -1, np.int32)
        added[known] = old[located[known]]
        added[fresh] = kept_before[~located[fresh]] + np.arange(fresh_before[-1])
        return cls(old, added, int(kept_before[-1] + fresh_before[-1]))

    @classmethod
    def appending(cls, kept: np.ndarray, found: np.ndarray) -> _Splice:
        """Put the added rows last, except those `found` among the `kept` ones (else -1)."""
        n_kept, old = int(np.count_nonzero(kept)), new_positions(kept)
        known = found >= 0
        known[known] = kept[found[known]]
        added = (n_kept + np.cumsum(~known) - 1).astype(np.int32)
        added[known] = old[found[known]]
        return cls(old, added, n_kept + int(np.count_nonzero(~known)))

    @cached_property
    def old_rows(self) -> np.ndarray:
        """The old row at each position, or -1."""
        rows = np.full(self.size + 1, -1)  # the last position takes the rows that go
        rows[self.old] = np.arange(len(self.old))
        return rows[:-1]

    def column(self, old: Column, added: Column) -> Column:
        """Where both have a row, the added one wins unless it is empty."""
        n_old, n_added = len(old), len(added)
        if not n_old and not n_added:
            return old
        rows = self.old_rows.copy() if n_old else np.full(self.size, -1)
        filled = np.flatnonzero((self.added[:n_added] >= 0) & (np.diff(added.offsets) > 0))
        rows[self.added[filled]] = n_old + filled
        return picked_rows(old, added, rows)

    def joined(
        self, old: StringLists, added: StringLists, merge: Callable[[list[str]], Iterable[str]]
    ) -> StringLists:
        """Where both have a row, it gets `merge` of the old values and then the added ones."""
        rows = []
        for row, position in enumerate(self.added[: len(added)].tolist()):
            before = self.old_rows[position] if position >= 0 else -1
            rows.append(merge((old.get(before) if before >= 0 else []) + added.get(row)))
        return self.column(old, StringLists.of(rows))


def find_triples(graph: Graph, wanted: Columns) -> dict[int, int]:
    """From each triple of `graph` that is spelled like one of `wanted`, to that one's row."""
    if not len(wanted.heads):
        return {}
    located = LocatedIds.of(wanted, graph.columns)
    found = np.stack([located.find(graph, wanted, literal) for literal in (False, True)])
    return dict(zip(found[found >= 0].tolist(), np.nonzero(found >= 0)[1].tolist(), strict=True))


def changed(
    graph: Graph, removed: list[int], added: Columns, sorts_sources: bool
) -> tuple[Columns, Incidence, np.ndarray]:
    """Drop the triples numbered `removed`, then merge `added` in.

    Also returns the new number of each old vertex: -1 if it is gone, renamed or described anew.
    """
    old, located = graph.columns, LocatedIds.of(added, graph.columns)
    is_literal = _literal_tails(old, added, located)
    kept = np.ones(len(old.heads), bool)
    kept[removed] = False
    gone = np.flatnonzero(~kept)
    triples = _Splice.appending(kept, located.find(graph, added, is_literal))
    entities, literals = _splice_vertices(graph, removed, added, located, is_literal)
    in_use = np.ones(len(old.relation_ids), bool)
    if removed:
        lost = np.bincount(old.relations[gone], minlength=len(in_use))
        in_use = np.bincount(old.relations, minlength=len(in_use)) > lost
    relations = _Splice.in_order(in_use, located.relations, np.ones(len(added.relation_ids), bool))

    vertices = np.concatenate((entities.old, _shifted(literals.old, entities.size)))
    old_entities, old_literals = old.ids.split(old.n_entities)
    ids = entities.column(old_entities, added.ids)
    if literals.size:
        ids = Strings.joined([ids, literals.column(old_literals, added.ids)])
    fresh = triples.added >= len(kept) - len(gone)
    tails = np.where(
        is_literal, literals.added[added.tails] + entities.size, entities.added[added.tails]
    )
    appended = Columns(
        entities.size,
        ids,
        relations.column(old.relation_ids, added.relation_ids),
        frozen(entities.added[added.heads[fresh]], np.int32),
        frozen(relations.added[added.relations[fresh]], np.int32),
        frozen(tails[fresh], np.int32),
    )

    def spliced(name: str, numbers: np.ndarray) -> np.ndarray:
        remaining = deleted(Keys.of(getattr(old, name), numbers), gone)
        return inserted(remaining, getattr(appended, name))

    columns = replace(
        appended,
        heads=spliced("heads", vertices),
        relations=spliced("relations", relations.old),
        tails=spliced("tails", vertices),
        costs=_least_costs(old, added, triples),
        relation_traits=relations.joined(old.relation_traits, added.relation_traits, dict.fromkeys),
        **_merged_notes(old, added, "entity", entities),
        **_merged_notes(old, added, "relation", relations),
        **_merged_notes(old, added, "triple", triples, sorts_sources),
    )
    new_numbers = vertices, relations.old, triples.old
    incidence = graph.incidence.merged(new_numbers, graph.incidence.slots_of(old, gone), appended)
    renamed = _has_any(added, "labels", "aliases", "descriptions") & (located.entities >= 0)
    vertices[located.entities[renamed]] = -1
    return columns, incidence, vertices


def _merged_notes(
    old: Columns, added: Columns, subject: str, splice: _Splice, sorts_sources: bool = False
) -> dict[str, Any]:
    """The optional columns of one subject. An added text replaces the old one, and lists join."""
    merges: dict[str, Any] = {"properties": list}  # equal records are separate events
    if sorts_sources:
        merges["sources"] = lambda sources: sorted(set(sources))
    columns: dict[str, Any] = {f"{subject}_claims": _merged_claims(old, added, subject, splice)}
    for note, name in claims.COLUMNS[subject].items():
        before, after = getattr(old, name), getattr(added, name)
        if isinstance(before, Strings):
            columns[name] = splice.column(before, after)
        else:
            columns[name] = splice.joined(before, after, merges.get(note, dict.fromkeys))
    return columns


def _merged_claims(old: Columns, added: Columns, subject: str, splice: _Splice) -> StringLists:
    """A row that is both old and added keeps the claims of both."""
    if not any(c.sources or c.entity_sources or c.relation_claims for c in (old, added)):
        return StringLists.of()
    name, rows = f"{subject}_claims", []
    positions = splice.added[: added.n_entities] if subject == "entity" else splice.added
    for row, position in enumerate(positions.tolist()):
        if position >= 0 and (before := splice.old_rows.item(position)) >= 0:
            both = claims.of_row(old, subject, before) + claims.of_row(added, subject, row)
            rows.append(claims.to_store(both, subject))
        else:
            rows.append(getattr(added, name).get(row))
    return splice.column(getattr(old, name), StringLists.of(rows if any(rows) else ()))


def _literal_tails(old: Columns, added: Columns, located: LocatedIds) -> np.ndarray:
    """Which added tails are literals. Plain rows do not say, so the relation's old tails decide."""
    if added.n_entities < len(added.ids) or old.n_entities == len(old.ids):
        return added.tails >= added.n_entities
    size = len(old.relation_ids) + 1  # the last stands for every new relation
    to_any = np.bincount(old.relations, minlength=size)
    to_literals = np.bincount(old.relations[old.tails >= old.n_entities], minlength=size)
    relation = np.maximum(located.relations, -1)[added.relations]
    sometimes, always = to_literals[relation] > 0, (to_literals == to_any)[relation]
    an_entity = (located.entities >= 0) | _has_notes(added)
    an_entity[added.heads] = True
    entity, literal = an_entity[added.tails], located.literals[added.tails] >= 0
    return sometimes & np.where(entity == literal, always, literal)


def _splice_vertices(
    graph: Graph, removed: list[int], added: Columns, located: LocatedIds, is_literal: np.ndarray
) -> tuple[_Splice, _Splice]:
    """A vertex goes with its last triple, unless it has a label or other note of its own."""
    old = graph.columns
    kept = np.ones(len(old.ids), bool)
    if removed:
        ends = np.concatenate((old.heads[removed], old.tails[removed]))
        lost = np.bincount(ends, minlength=len(kept))
        kept = (lost == 0) | (lost < np.diff(graph.incidence.offsets)) | _has_notes(old)
    as_literal = np.zeros(len(added.ids), bool)
    as_literal[added.tails[is_literal]] = True
    as_entity = ~as_literal | _has_notes(added)
    as_entity[added.heads] = as_entity[added.tails[~is_literal]] = True
    return (
        _Splice.in_order(kept[: old.n_entities], located.entities, as_entity),
        _Splice.in_order(kept[old.n_entities :], located.literals, as_literal),
    )


def _least_costs(old: Columns, added: Columns, triples: _Splice) -> np.ndarray:
    """As in a fresh build, a triple without a cost among others with one costs the default."""
    if not len(old.costs) and not len(added.costs):
        return old.costs
    costs = np.full(triples.size + 1, np.nan)  # the last position takes the triples that go
    costs[triples.old] = old.costs if len(old.costs) else np.nan
    np.fmin.at(costs, triples.added, added.costs if len(added.costs) else np.nan)
    return frozen(np.nan_to_num(costs[:-1], nan=DEFAULT_COST, copy=False))


def _has_notes(columns: Columns) -> np.ndarray:
    return _has_any(columns, *claims.COLUMNS["entity"].values())


def _has_any(columns: Columns, *names: str) -> np.ndarray:
    """For each vertex, whether any of these optional columns has something in its row."""
    filled = np.zeros(len(columns.ids), bool)
    for column in filter(None, (getattr(columns, name) for name in names)):
        filled[: len(column)] |= np.diff(column.offsets) > 0
    return filled


def _shifted(positions: np.ndarray, by: int) -> np.ndarray:
    return np.where(positions < 0, positions, positions + by)
