"""Whether a query's result depends on a guess, such as whether 02/05/2016 is in May."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

from kg_retriever.query.answers import answers_of
from kg_retriever.query.plan import Bounds, Measure, Path, Select, Test, parts_of
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.periods import Periods, Snapshot
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.dates import Period, iso_date
from kg_retriever.question.language.units import converted

_MOST_GUESSES = 64


def open_question(select: Select, schema: Schema, then: Snapshot | None = None) -> str:
    """Empty if every reading of the values gives the same answers. Otherwise a sentence that says
    what is ambiguous, and how to settle it."""
    if mismatch := next(_unit_mismatches(select, schema), ""):
        return mismatch
    fields = [*_fields_read(select, schema), *(then.dated_by if then else ())]
    doubtful = [field for field in dict.fromkeys(fields) if field.values.other_readings]
    dates = [part for part in parts_of(select) if isinstance(part, Bounds) and part.other]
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


def _fields_at(path: Path, schema: Schema) -> list[Field]:
    is_forwards = path and not path[-1].step & 1
    fields = schema.fields_by_relation[path[-1].step >> 1] if is_forwards else []
    return [field for field in fields if field.is_measure]


def _fields_read(select: Select, schema: Schema) -> Iterator[Field]:
    """Those that are compared, ranked or aggregated. A cell that is only shown needs no guess."""
    for part in parts_of(select):
        if isinstance(part, Test) and isinstance(part.value, Bounds | Measure | Select):
            if part.operator != "in":
                yield from _fields_at(part.measure.path, schema)
                yield from _fields_at(getattr(part.value, "path", ()), schema)
        elif isinstance(part, Select):
            yield from _fields_at(part.top.measure.path if part.top else (), schema)
            yield from _fields_at(part.path if part.aggregate else (), schema)


def _unit_mismatches(select: Select, schema: Schema) -> Iterator[str]:
    for test in parts_of(select):
        if isinstance(test, Test) and isinstance(test.value, Measure | Select):
            sides = (_fields_at(path, schema)[:1] for path in (test.measure.path, test.value.path))
            for one, other in product(*sides) if test.operator != "in" else ():
                units = one.values.unit, other.values.unit
                if all(units) and converted(1, *units) != 1:
                    yield f'"{one.name}" is in {units[0]}, and "{other.name}" in {units[1]}.'


def _with_other_dates(part: Any) -> Any:
    if isinstance(part, Bounds):
        return part.other or part
    if not isinstance(part, tuple):
        return part
    inner = map(_with_other_dates, part)
    return type(part)(*inner) if hasattr(part, "_fields") else tuple(inner)
