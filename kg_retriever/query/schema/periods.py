"""The facts that have a start or an end, and the graph as it was at some time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.incidence import Incidence
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.values import DATE
from kg_retriever.question.language.dates import Period, period_of
from kg_retriever.question.language.english import root
from kg_retriever.question.language.type_words import ENDS, STARTS


class Snapshot(NamedTuple):
    """The graph without the facts that did not hold in a period. Nothing is renumbered."""

    incidence: Incidence  # the store's
    graph_incidence: Incidence
    lapsed: np.ndarray  # the records and rows that did not hold
    period: Period
    dated_by: list[Field]


class Periods:
    """Which rows are dated facts. An edge or a link table's row needs a start or an end.

    Any other row needs both, and must have no name and nothing that refers to it. So a salary
    lapses when its period ends, but a project stays in the graph.
    """

    def __init__(self, schema: Schema) -> None:
        self._schema, self._bounds = schema, list[tuple[Field, bool]]()  # each with: is it an end?
        self.relations: set[int] = set()  # those that dated facts are walked by
        for entity_type in schema.types if schema.is_typed else ():
            may_be_dated = entity_type.origin in ("record", "table")
            fields = schema.fields_of[entity_type] if may_be_dated else []
            # Graphiti's invalid_at says when a fact ended; expired_at only when that was learnt.
            ranked = sorted(fields, key=lambda field: "valid" in field.name.casefold())
            bounds = {is_end: f for f in ranked if (is_end := _is_an_end(f)) is not None}
            edges = schema.edges[entity_type] if bounds else []
            is_a_fact = len(bounds) == 2 and edges and not any(e.is_backwards for e in edges)
            if bounds and (
                schema.is_link(entity_type) or (is_a_fact and not schema.has_names(entity_type))
            ):
                self._bounds += [(field, is_end) for is_end, field in bounds.items()]
                self.relations |= {f.relation for f in fields if f.targets or f in bounds.values()}
        owners = schema.store.ends_of.items()
        self.relations.update(relation for relation, ends in owners if ends[0] in self.relations)

    def at(self, period: Period) -> Snapshot:
        """With the facts that held at any time in the period. A missing bound is open."""
        store = self._schema.store
        is_lapsed = np.zeros(len(store.columns.ids), np.bool_)
        for field, is_end in self._bounds:
            starts, stops = _periods(field, self._schema.guesses.get(field, 0))
            is_outside = stops <= period.first if is_end else starts > period.last
            positions = field.ends.searchsorted(store.columns.tails[field.triples])
            is_lapsed[store.columns.heads[field.triples[is_outside[positions]]]] = True
        holds = ~is_lapsed[store.columns.heads]
        holds[store.recorded] = False
        holds[store.recorded[~is_lapsed[store.records.start : store.records.stop]]] = True
        of_store, graphs = store.incidence.only(holds), store.graph.incidence.only(holds)
        dated_by = [field for field, _ in self._bounds]
        return Snapshot(of_store, graphs, np.flatnonzero(is_lapsed), period, dated_by)


def _is_an_end(field: Field) -> bool | None:
    """True for a column of end dates, False for start dates, and None for any other."""
    roots = set(map(root, (*field.words, *field.name.casefold().split())))
    if roots.isdisjoint(STARTS | ENDS) or not field.is_time:
        return None
    return not roots.isdisjoint(ENDS)


def _periods(field: Field, guess: int) -> tuple[np.ndarray, np.ndarray]:
    """When each of its values starts and stops, or NaN. A day or a year is included whole, but a
    fact that ends at an instant no longer holds at that instant."""
    periods = list(map(period_of, field.store.texts(field.ends).to_pylist()))
    lengths = [p.last + 1 - p.first if p and p.last > p.first else 0 for p in periods]
    if field.form == DATE:
        starts = field.values.reading(guess).astype(float)
    else:
        starts = np.array([period.first if period else np.nan for period in periods], float)
    return starts, starts + np.array(lengths, float)
