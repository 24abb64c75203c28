"""Running the query that was chosen, and finding whether its result rests on a guess."""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

from kg_retriever.answer.reading import QueryReading
from kg_retriever.answer.time import Time
from kg_retriever.query.answers import Answer, answers_of
from kg_retriever.query.export import query_of
from kg_retriever.query.form import Query
from kg_retriever.query.plan import Bounds, Path, Select, Test, find_all
from kg_retriever.query.runner import QueryResult, Runner, fields_at
from kg_retriever.query.schema import Field, Schema
from kg_retriever.query.schema.periods import Periods, Snapshot
from kg_retriever.question.language.dates import Period, iso_date
from kg_retriever.question.language.units import converted

_MOST_GUESSES = 64


class ExecutedQuery(NamedTuple):
    select: Select
    result: QueryResult
    runner: Runner  # it has the query's parts cached, for finding their facts
    answers: list[Answer]  # none if they are withheld
    query: Query | None  # likewise


def values_read(reading: QueryReading) -> Select:
    """A query whose answer changes if the reading's does. For groups, the figure over them all."""
    select = reading.select
    groups = select.source
    if reading.form != "groups" or not (groups and select.top):
        return select
    path, aggregate = select.top.measure
    return groups._replace(path=path[len(groups.path) :], aggregate=aggregate)


def execute(
    reading: QueryReading, is_stated: bool, schema: Schema, time: Time | None
) -> ExecutedQuery:
    select, result = reading.select, reading.result
    if select.top and not (is_stated or select.path):
        # A lone winner would read as the answer, so the whole ranking is shown.
        select, result = select._replace(top=select.top._replace(n=None)), None
    runner = Runner(schema, then=time.snapshot if time else None)
    if result is None or time:
        result = runner.run(select)
    if not is_stated:
        return ExecutedQuery(select, result, runner, [], None)
    query = query_of(select, schema)
    if time:
        query["as_of"] = iso_date(time.period)
    if reading.form != "yes_no":
        return ExecutedQuery(select, result, runner, answers_of(schema, select, result), query)
    answers = [Answer(len(result.ends) > 0)]
    if (whole := select.source) and not len(result.ends):
        select, result = whole, runner.run(whole)  # the evidence for "no" is what the set holds
    return ExecutedQuery(select, result, runner, answers, query)


def ambiguity_in(select: Select, schema: Schema, then: Snapshot | None = None) -> str:
    """Empty if every reading of the values gives the same answers. Otherwise a sentence that says
    what is ambiguous, and how to settle it."""
    # A cell that is only shown needs no guess, but one that is compared, ranked or added up may.
    fields = []
    for test in find_all(select, Test):
        if test.compares_numbers:
            left = _measures_at(test.measure.path, schema)
            right = _measures_at(getattr(test.value, "path", ()), schema)
            units = [side[0].values.unit if side else "" for side in (left, right)]
            if all(units) and converted(1, *units) != 1:
                return f'"{left[0].name}" is in {units[0]}, and "{right[0].name}" in {units[1]}.'
            fields += left + right
    for inner in find_all(select, Select):
        fields += _measures_at(inner.top.measure.path, schema) if inner.top else []
        fields += _measures_at(inner.path, schema) if inner.aggregate else []
    fields += then.dated_by if then else []
    doubtful = [field for field in dict.fromkeys(fields) if field.values.other_readings]
    dates = [bounds for bounds in find_all(select, Bounds) if bounds.other]
    if not (doubtful or dates):
        return ""
    expected = answers_of(schema, select, Runner(schema, then=then).run(select))
    choices = product(*(range(1 + len(field.values.other_readings)) for field in doubtful))
    for number, choice in enumerate(choices):
        guessed = schema.assuming(dict(zip(doubtful, choice, strict=True)))
        snapshot = then and Periods(guessed).at(then.period)
        for query in dict.fromkeys((select, _with_other_dates(select))):
            found = answers_of(guessed, query, Runner(guessed, then=snapshot).run(query))
            if found == expected and number < _MOST_GUESSES:
                continue
            if culprits := [f for f, guess in zip(doubtful, choice, strict=True) if guess]:
                return f'in "{culprits[0].name}", {culprits[0].values.doubt}.'
            day = iso_date(Period(int(dates[0].low), int(dates[0].low)))[:10]
            return f"the question's date may have the day or the month first. Write it like {day}."
    return ""


def _measures_at(path: Path, schema: Schema) -> list[Field]:
    return [field for field in fields_at(path, schema) if field.is_measure]


def _with_other_dates(part: Any) -> Any:
    if isinstance(part, Bounds):
        return part.other or part
    if not isinstance(part, tuple):
        return part
    inner = map(_with_other_dates, part)
    return type(part)(*inner) if hasattr(part, "_fields") else tuple(inner)
