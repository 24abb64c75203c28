"""Whether a query's result depends on a guess, such as whether 02/05/2016 is in May."""

from __future__ import annotations

from itertools import product
from typing import Any

from kg_retriever.query.answers import answers_of
from kg_retriever.query.plan import Bounds, Path, Select, Test, find_all
from kg_retriever.query.runner import Runner, fields_at
from kg_retriever.query.schema import Field, Schema
from kg_retriever.query.schema.periods import Periods, Snapshot
from kg_retriever.question.language.dates import Period, iso_date
from kg_retriever.question.language.units import converted

_MOST_GUESSES = 64


def open_question(select: Select, schema: Schema, then: Snapshot | None = None) -> str:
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
