"""The small queries that give an example's answers, sought with no help from its words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from kg_retriever.query.answers import answers_of, comparable
from kg_retriever.query.comparisons import top_places
from kg_retriever.query.plan import Hop, Measure, Path, Select
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value

_DEPTH = 3
_MOST_SETS = 3_000  # from one start
_MOST_MEMBERS = 5_000
_MOST_ANSWERS = 60
_MOST_KINDS = 20
_WORK = 500_000  # on one set
_WORK_A_SET, _WORK_IN_ALL = 300, 30_000_000  # so that a large graph is not searched for hours

Meaning = Element | str  # a kind, a field, or an operator's name
Derivation = tuple[Meaning, ...]  # what a query needs words for
Answers = frozenset[str]


class DerivedSet(NamedTuple):
    kind: EntityType
    members: tuple[int, ...]
    derivation: Derivation = ()


class Deriver:
    def __init__(self, schema: Schema) -> None:
        self._schema, self._work_left = schema, _WORK_IN_ALL
        self.by_answers, self.next_sets = cache(self._by_answers), cache(self._next_sets)
        self._outputs, self._hops = cache(self._outputs_of), cache(self._hops_of)
        kinds = [k for k in schema.kinds if 0 < len(k.members) <= _MOST_MEMBERS]
        kinds = [kind for kind in kinds if not schema.is_link(kind)][:_MOST_KINDS]
        self.whole_types = [
            DerivedSet(kind, tuple(kind.members.tolist()), (kind,)) for kind in kinds
        ]

    def start(self, value: Value) -> DerivedSet:
        if value.field is None:
            return DerivedSet(value.kind, value.vertices)
        back = Hop(2 * value.field.relation + 1, Select(value.kind.number))
        owners = Runner(self._schema).ends(np.array(value.vertices, np.int32), (back,))
        return DerivedSet(value.kind, tuple(owners.tolist()), (value.kind, value.field))

    def measures(self, kind: EntityType) -> list[Field]:
        return [c for c in self._schema.fields_of[kind] if c.is_measure and not c.is_key]

    def _by_answers(self, start: DerivedSet) -> dict[Answers, list[Derivation]]:
        found, level, count = defaultdict(list), [start], 0
        for depth in range(_DEPTH + 1):
            for kind, members, derivation in level:
                for answers, more in self._outputs(kind, members):
                    found[answers].append(derivation + more)
            count += len(level)
            level = [
                own._replace(derivation=derivation + own.derivation)
                for kind, members, derivation in (level if depth < _DEPTH else ())
                for own in self.next_sets(kind, members)
            ][: max(0, _MOST_SETS - count)]
        return found

    def _next_sets(self, kind: EntityType, members: tuple[int, ...]) -> list[DerivedSet]:
        found, runner = list[DerivedSet](), Runner(self._schema, min(_WORK, self._work_left))
        with suppress(TooMuchWork):
            for end, vertices, derivation in self._steps(kind, np.array(members, np.int32), runner):
                own = tuple(np.sort(vertices).tolist())
                if 0 < len(own) <= _MOST_MEMBERS and own != members:
                    found.append(DerivedSet(end, own, derivation))
                    self._work_left -= _WORK_A_SET + len(own)
        self._work_left -= runner.walker.work
        return found

    def _steps(
        self, kind: EntityType, members: np.ndarray, runner: Runner
    ) -> Iterator[tuple[EntityType, np.ndarray, Derivation]]:
        keys = [(Measure((Hop(2 * c.relation),), "max"), (c,)) for c in self.measures(kind)]
        orders: list[tuple[Measure, Derivation]] = [*keys]
        is_whole = len(members) == len(kind.members)
        for end, path, derivation in self._hops(kind):
            yield end, (ends := runner.ends(members, path)), derivation
            if len(ends) and (is_whole or len(members) == 1):
                yield end, np.setdiff1d(end.members, ends), (*derivation, "not")
            orders += [(Measure(path, "count"), derivation)] * is_whole
        for measure, derivation in orders if len(members) > 1 else ():
            numbers = runner.measured(members, measure)
            for operator in ("most", "least"):
                places = top_places(numbers, operator == "most", 1)
                yield kind, members[places], (*derivation, operator)

    def _hops_of(self, kind: EntityType) -> list[tuple[EntityType, Path, Derivation]]:
        schema = self._schema
        joins = [join for own in schema.joins(kind).values() for join in own if len(join) < 3]
        found = []
        for join in joins:
            middle, end = join[0].end, join[-1].end
            if end is None or middle is None or schema.is_link(end):
                continue
            if len(join) == 1:
                column, said = join[0].field, fold(join[0].field.name)
                is_silent = any(said.startswith(fold(own.name)) for own in (kind, end))
                derivation: Derivation = (end,) if is_silent else (column, end)
            elif schema.is_link(middle) and join[0].field is not join[1].field:
                derivation = (middle, end)
            else:
                continue
            path = [Hop(step) for edge in join for step in edge.steps]
            found.append((end, (*path[:-1], path[-1]._replace(to=Select(end.number))), derivation))
        return found

    def _outputs_of(
        self, kind: EntityType, members: tuple[int, ...]
    ) -> list[tuple[Answers, Derivation]]:
        schema, runner, whole = self._schema, Runner(self._schema), Select(vertices=members)
        asked: list[tuple[Select, Derivation]] = [(whole, ())]
        asked += [(whole._replace(aggregate="count"), ("count",))] * (len(members) > 1)
        for column in schema.fields_of[kind]:
            if not (column.is_link or column.is_label):
                select = whole._replace(path=(Hop(2 * column.relation),))
                asked.append((select, (column,)))
                if column.form == NUMBER and len(members) > 1:
                    asked += [(select._replace(aggregate=a), (column, a)) for a in ("sum", "mean")]
        return [
            (
                comparable(a.value for a in answers_of(schema, select, runner.run(select))),
                derivation,
            )
            for select, derivation in asked
            if select.aggregate or len(members) <= _MOST_ANSWERS
        ]
