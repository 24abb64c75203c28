"""The graph as it was at some time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.query.plan import Select, relations_of
from kg_retriever.query.schema import Schema
from kg_retriever.query.schema.periods import Periods, Snapshot
from kg_retriever.question.language.dates import Period

_TIMES_KEPT = 8


@dataclass(frozen=True)
class Time:
    period: Period
    snapshot: Snapshot  # for queries
    index: KGIndex  # for paths and trees


class Timeline:
    def __init__(self, index: KGIndex, schema: Schema) -> None:
        self._index, self._schema = index, schema
        self.at = lru_cache(_TIMES_KEPT)(self._at)

    @property
    def dated_relations(self) -> set[int]:
        """Those whose facts have a start or an end."""
        return self._periods.relations

    def can_date(self, select: Select) -> bool:
        """True if the query follows dated facts, and does not ask about their dates itself."""
        dated = self.dated_relations and relations_of(select) & self.dated_relations
        fields = (f for relation in dated for f in self._schema.fields_by_relation[relation])
        return bool(dated) and not any(field.is_time for field in fields)

    @cached_property
    def _periods(self) -> Periods:
        return Periods(self._schema)

    def _at(self, period: Period) -> Time:
        snapshot = self._periods.at(period)
        return Time(period, snapshot, self._index.narrowed(snapshot.graph_incidence))
