"""From a question, or a query that is given, to a reading, its answers and its statement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from kg_retriever.context.statement import Statement, doubts_on, stated
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.evidence.members import members_of
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.language.dates import Period, iso_date
from kg_retriever.language.parse import Parse
from kg_retriever.linking.matcher import RESPACED
from kg_retriever.linking.mentions import Mention
from kg_retriever.queries.answers import Answer, answers_of
from kg_retriever.queries.export import query_of
from kg_retriever.queries.form import Query
from kg_retriever.queries.parsing import plan_of
from kg_retriever.queries.plan import Select, is_a_lookup, relations_of
from kg_retriever.queries.runner import Runner
from kg_retriever.queries.walks import TooMuchWork
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.sets.candidates import Candidate
from kg_retriever.ranking.sets.lookups import Lookup
from kg_retriever.ranking.sets.rewording import with_rewording
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.ranking.sets.verdict import LIKELY, TRUSTED, Verdict, sample_of, verdict_on
from kg_retriever.schema.fields import Field
from kg_retriever.schema.periods import Periods, Snapshot
from kg_retriever.schema.values import DATE

_TIMES_KEPT = 8


class Time(NamedTuple):
    period: Period
    snapshot: Snapshot
    narrowed: KGIndex


class Answered(NamedTuple):
    statement: Statement
    answers: list[Answer]
    query: Query | None
    members: np.ndarray  # one of those that met the conditions
    warnings: list[str]


class Answerer:
    def __init__(self, ranker: Ranker) -> None:
        self._ranker, self._schema = ranker, ranker.sets.schema
        self.at = lru_cache(_TIMES_KEPT)(self._at)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self._schema)

    def names_a_date(self, question: Parse) -> bool:
        """Then "in 2017" is a condition on that date, and no time at which to look."""
        return any(
            isinstance(column, Field)
            and (column.form == DATE or column.is_year)
            and 2 * namings[0].exact >= 1
            for column, namings in self._ranker.sets.namer.namings(question.words, (), ()).items()
        )

    def given(self, query: object) -> Verdict:
        select = plan_of(query, self._schema, self._resolved)
        if barred := relations_of(select) & self._ranker.barred:
            name = self._schema.store.relation_ids[min(barred)]
            raise KGRetrieverError(f"The query uses {name!r}, which this retriever leaves out.")
        return Verdict(select, 1)

    def read(
        self,
        scene: Scene | None,
        mentions: Sequence[Mention],
        lookups: Sequence[Lookup],
        rewording: tuple[Scene, str] | None,
    ) -> Verdict | None:
        """A reading that is not even likely must at least have facts to show. A `rewording` comes
        with the question's own scene, which it needs even where the trees do not."""
        sets, barred = self._ranker.sets, self._ranker.barred
        found = sets.candidates(scene, lookups)
        if rewording and (other := with_rewording(sets, rewording[0], found, rewording[1])):
            return None if relations_of(other.select) & barred else other
        usable = [
            c
            for c in found
            if barred.isdisjoint(relations_of(c.select))
            and c.select != Select(vertices=c.select.vertices)  # a name is no answer to itself
        ]
        if not usable or usable[0].chance < LIKELY:
            usable = sorted(filter(_has_members, usable), key=lambda c: c.draft is not None)
        if usable:
            return verdict_on(_plainest(usable), scene, mentions)
        sample = sample_of(scene) if scene else None
        return sample if sample and barred.isdisjoint(relations_of(sample.select)) else None

    def answered(
        self, verdict: Verdict, time: Time | None, budget: int, likely: np.ndarray
    ) -> Answered | None:
        """None if a reading of the question is too much work. A given query raises that."""
        with suppress(*([] if verdict.chance == 1 and not verdict.outcome else [TooMuchWork])):
            return self._answered(verdict, time, budget, likely)
        return None

    def _answered(
        self, verdict: Verdict, time: Time | None, budget: int, likely: np.ndarray
    ) -> Answered:
        if (top := verdict.select.top) and not verdict.is_trusted:  # a lone winner would mislead
            ranked = verdict.select._replace(top=top._replace(n=None))
            verdict = verdict if ranked.path else verdict._replace(select=ranked, outcome=None)
        schema, select = self._schema, verdict.select
        runner = Runner(schema, then=time.snapshot if time else None)
        outcome = verdict.outcome if verdict.outcome and not time else runner.run(select)
        runner.walker.work = 0  # showing the result has a limit of its own
        members = members_of(select, outcome, runner, budget, likely)
        when = ""
        if not self.periods.relations.isdisjoint(relations_of(select)):
            when = f", as of {iso_date(time.period)}" if time else ", at any time"
        if not verdict.is_trusted:
            statement = stated(select, members, None, runner, when, [])
            return Answered(statement, [], None, outcome.members[:1], [])
        answers, query = answers_of(schema, select, outcome), query_of(select, schema)
        if time:
            query["as_of"] = iso_date(time.period)
        doubts = [*verdict.doubts, *doubts_on(select, outcome, runner)]
        statement = stated(select, members, answers, runner, when, doubts)
        warnings = [doubt[0].upper() + doubt[1:] for doubt in doubts]
        return Answered(statement, answers, query, runner.first(select.members, 1), warnings)

    def _at(self, period: Period) -> Time:
        snapshot = self.periods.at(period)
        return Time(period, snapshot, self._ranker.index.narrowed(snapshot.graph_incidence))

    def _resolved(self, name: str) -> list[int]:
        graph, store = self._ranker.index.graph, self._schema.store
        if 0 <= (vertex := graph.vertices([name]).item()) < store.columns.n_entities:
            return [vertex]
        group = self._ranker.matcher.match(name)
        if vertex >= 0:  # a value, which may also be the name of its row
            return [vertex, *(v for v in group.front if store.columns.label(v) == name)]
        if group.vertices and group.scores[0] >= RESPACED:
            return group.front
        raise unknown_choice("entity", name, map(store.columns.label, group.vertices[:5]))


def as_of_in(query: object) -> object:
    return query.get("as_of") if isinstance(query, Mapping) else None


def _plainest(candidates: Sequence[Candidate]) -> Candidate:
    """A doubtful ranking says nothing if its winners are just what a look-up gives."""
    best = candidates[0]
    if best.select.top and best.chance < TRUSTED and len(best.outcome.ends) > 1:
        agreeing = (c for c in candidates if c.chance == best.chance and is_a_lookup(c.select))
        return next(agreeing, best)
    return best


def _has_members(candidate: Candidate) -> bool:
    return bool(len(candidate.outcome.ends) or candidate.outcome.number)
