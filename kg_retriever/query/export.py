"""From a plan to its JSON form, which `parsing` reads back."""

from __future__ import annotations

from decimal import Decimal
from typing import Any, cast

from kg_retriever.query.form import Query
from kg_retriever.query.plan import Bounds, Condition, Either, Hop, Measure, Path, Select
from kg_retriever.query.schema import Schema
from kg_retriever.question.language.dates import DAY, Period, iso_date, period_of
from kg_retriever.question.language.numbers import plain_number

Json = dict[str, Any]


def query_of(select: Select, schema: Schema) -> Query:
    query: Json = {}
    if select.entity_type >= 0:
        query["type"] = schema.types[select.entity_type].id
    if select.vertices is not None:
        query["entities"] = schema.store.columns.ids.take(select.vertices)
    if select.source is not None:
        query["of"] = query_of(select.source, schema)
    if select.where:
        query["where"] = [_condition(condition, schema) for condition in select.where]
    if top := select.top:
        order = "descending" if top.is_descending else "ascending"
        query["top"] = _measure(top.measure, schema) | {"order": order, "n": top.n}
    if select.path:
        query["select"] = _path(select.path, schema)
    if select.aggregate:
        query["aggregate"] = select.aggregate
    return cast(Query, query)


def values_of(bounds: Bounds) -> list[int | float | str]:
    """One number or ISO date, or the two ends of a range."""
    if not bounds.is_date:
        ends = map(plain_number, dict.fromkeys(bounds[:2]))
        return [str(end) if isinstance(end, Decimal) else end for end in ends]
    low, high = map(int, bounds[:2])
    if period_of(text := iso_date(Period(low, high))) == (low, high):
        return [text]
    is_whole_days = low % DAY == (high + 1) % DAY == 0
    return [iso_date(Period(end, end))[: 10 if is_whole_days else None] for end in (low, high)]


def _measure(measure: Measure, schema: Schema) -> Json:
    written = {"path": _path(measure.path, schema), "aggregate": measure.aggregate}
    return {key: value for key, value in written.items() if value}


def _path(path: Path, schema: Schema) -> list[str | Json]:
    return [_step(step, schema) for step in path]


def _step(step: Hop, schema: Schema) -> str | Json:
    to = {} if step.to is None else {"to": query_of(step.to, schema)}
    if step.repeats:
        return {"repeat": _path(step.repeats, schema), **to}
    if step.either:
        return {"either": [_path(path, schema) for path in step.either], **to}
    relation, is_backwards = schema.store.relation_ids[step.step >> 1], bool(step.step & 1)
    if not to and not relation.startswith("^"):
        return f"^{relation}" if is_backwards else relation
    return {"relation": relation, **({"backwards": True} if is_backwards else {}), **to}


def _condition(condition: Condition, schema: Schema) -> Json:
    negation = {"not": True} if condition.is_negated else {}
    if isinstance(condition, Either):
        options = [[_condition(each, schema) for each in option] for option in condition.options]
        listed = [option[0] if len(option) == 1 else {"all": option} for option in options]
        return {"any": listed, **negation}
    written = _measure(condition.measure, schema)
    operator, value = condition.operator, condition.value
    if isinstance(value, Bounds):
        ends = values_of(value)
        operator = "between" if len(ends) > 1 and operator == "=" else operator
        written |= {"op": operator, "value": ends if len(ends) > 1 else ends[0]}
    elif isinstance(value, Measure):
        written |= {"op": operator, "other": _path(value.path, schema)}
    elif isinstance(value, Select):
        written |= {"op": operator, "value": query_of(value, schema)}
    elif value is not None:
        written |= {"op": operator, "value": value}
    return written | negation
