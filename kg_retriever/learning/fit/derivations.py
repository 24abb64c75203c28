"""Finds the small queries that give an example's answers, by a search that ignores its words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from kg_retriever.query.answers import comparable_answers
from kg_retriever.query.comparisons import top_places
from kg_retriever.query.plan import Hop, Measure, Path, Select
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema import NUMBER, EntityType, Field, Schema
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value

_DEPTH = 3
_MOST_SETS = 3_000  # from one start
_MOST_MEMBERS = 5_000
_MOST_ANSWERS = 60
_MOST_TYPES = 20
_WORK = 500_000  # on one set
_WORK_A_SET, _WORK_IN_ALL = 300, 30_000_000  # so that a large graph is not searched for hours

Meaning = Element | str  # a type, a field, or an operator's name
Derivation = tuple[Meaning, ...]  # the parts of a query for which a question would need words
Answers = frozenset[str]
_Members = tuple[int, ...]


class DerivedSet(NamedTuple):
    entity_type: EntityType
    members: _Members
    derivation: Derivation = ()


class Deriver:
    """A breadth-first search over sets of entities. It starts from a named entity or a whole type,
    and each move follows a relation, takes a complement or keeps the top of a ranking."""

    def __init__(self, schema: Schema) -> None:
        self._schema, self._work_left = schema, _WORK_IN_ALL
        self.by_answers, self.next_sets = cache(self._by_answers), cache(self._next_sets)
        self._outputs, self._hops = cache(self._outputs_of), cache(self._hops_of)
        types = [k for k in schema.types if 0 < len(k.members) <= _MOST_MEMBERS]
        types = [each for each in types if not schema.is_link(each)][:_MOST_TYPES]
        self.whole_types = [DerivedSet(k, tuple(k.members.tolist()), (k,)) for k in types]

    def start(self, value: Value) -> DerivedSet:
        if value.field is None:
            return DerivedSet(value.entity_type, value.vertices)
        back = Hop(2 * value.field.relation + 1, Select(value.entity_type.number))
        owners = Runner(self._schema).ends(np.array(value.vertices, np.int32), (back,))
        return DerivedSet(
            value.entity_type, tuple(owners.tolist()), (value.entity_type, value.field)
        )

    def measures(self, entity_type: EntityType) -> list[Field]:
        return [c for c in self._schema.fields_of[entity_type] if c.is_measure and not c.is_key]

    def _by_answers(self, start: DerivedSet) -> dict[Answers, list[Derivation]]:
        """Every result within reach of the start, with the queries that give it."""
        found, level, count = defaultdict(list), [start], 0
        for depth in range(_DEPTH + 1):
            for entity_type, members, derivation in level:
                for answers, more in self._outputs(entity_type, members):
                    found[answers].append(derivation + more)
            count += len(level)
            level = [
                each._replace(derivation=derivation + each.derivation)
                for entity_type, members, derivation in (level if depth < _DEPTH else ())
                for each in self.next_sets(entity_type, members)
            ][: max(0, _MOST_SETS - count)]
        return found

    def _next_sets(self, entity_type: EntityType, members: _Members) -> list[DerivedSet]:
        found, runner = list[DerivedSet](), Runner(self._schema, min(_WORK, self._work_left))
        with suppress(TooMuchWork):
            steps = self._steps(entity_type, np.array(members, np.int32), runner)
            for end, vertices, derivation in steps:
                reached = tuple(np.sort(vertices).tolist())
                if 0 < len(reached) <= _MOST_MEMBERS and reached != members:
                    found.append(DerivedSet(end, reached, derivation))
                    self._work_left -= _WORK_A_SET + len(reached)
        self._work_left -= runner.work
        return found

    def _steps(
        self, entity_type: EntityType, members: np.ndarray, runner: Runner
    ) -> Iterator[tuple[EntityType, np.ndarray, Derivation]]:
        orders: list[tuple[Measure, Derivation]]
        orders = [
            (Measure((Hop(2 * c.relation),), "max"), (c,)) for c in self.measures(entity_type)
        ]
        is_whole = len(members) == len(entity_type.members)
        for end, path, derivation in self._hops(entity_type):
            yield end, (ends := runner.ends(members, path)), derivation
            if len(ends) and (is_whole or len(members) == 1):
                yield end, np.setdiff1d(end.members, ends), (*derivation, "not")
            if is_whole:
                orders.append((Measure(path, "count"), derivation))
        for measure, derivation in orders if len(members) > 1 else ():
            numbers = runner.measured(members, measure)
            for operator in ("most", "least"):
                best = top_places(numbers, operator == "most", 1)
                yield entity_type, members[best], (*derivation, operator)

    def _hops_of(self, entity_type: EntityType) -> list[tuple[EntityType, Path, Derivation]]:
        schema = self._schema
        found = []
        for join in chain(*schema.joins(entity_type).values()):
            middle, end = join[0].end, join[-1].end
            if len(join) > 2 or end is None or middle is None or schema.is_link(end):
                continue
            if len(join) == 1:
                column, name = join[0].field, fold(join[0].field.name)
                needs_no_word = any(name.startswith(fold(each.name)) for each in (entity_type, end))
                derivation: Derivation = (end,) if needs_no_word else (column, end)
            elif schema.is_link(middle) and join[0].field is not join[1].field:
                derivation = (middle, end)
            else:
                continue
            path = [Hop(step) for edge in join for step in edge.steps]
            found.append((end, (*path[:-1], path[-1]._replace(to=Select(end.number))), derivation))
        return found

    def _outputs_of(
        self, entity_type: EntityType, members: _Members
    ) -> list[tuple[Answers, Derivation]]:
        schema, runner, whole = self._schema, Runner(self._schema), Select(vertices=members)
        asked: list[tuple[Select, Derivation]] = [(whole, ())]
        if len(members) > 1:
            asked.append((whole._replace(aggregate="count"), ("count",)))
        for column in schema.fields_of[entity_type]:
            if not (column.is_link or column.is_label):
                select = whole._replace(path=(Hop(2 * column.relation),))
                asked.append((select, (column,)))
                if column.form == NUMBER and len(members) > 1:
                    asked += [(select._replace(aggregate=a), (column, a)) for a in ("sum", "mean")]
        return [
            (comparable_answers(schema, select, runner.run(select)), derivation)
            for select, derivation in asked
            if select.aggregate or len(members) <= _MOST_ANSWERS
        ]
