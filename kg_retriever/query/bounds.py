"""A question's or a query's number or date, in the terms of the column it is compared with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real

from kg_retriever.errors import KGRetrieverError
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema import Field
from kg_retriever.query.schema.values import DATE, FLAG, NO, NUMBER, YES
from kg_retriever.question.language.dates import Period, day_order, period_of, year_of
from kg_retriever.question.language.numbers import Number, compact, written_number
from kg_retriever.question.language.quantities import Quantity
from kg_retriever.question.language.units import USUAL_UNIT, converted, is_a_unit, seconds_of

_MILLION = 10**6
_FAR_BEYOND = 100  # times a column's greatest value


def asked_bounds(column: Field, first: Quantity, last: Quantity) -> Bounds | None:
    """For a range, or one quantity as both ends. None if the column cannot hold it."""
    if column.form == DATE:
        if not (first.period and last.period):
            return None
        month_first = _span(first.period, last.period)
        day_first = _span(first.day_first or first.period, last.day_first or last.period)
        if month_first == day_first or column.values.first:
            return day_first if column.values.first == "day" else month_first
        return month_first._replace(other=day_first)
    if first.exact is None or last.exact is None:
        start, end = map(year_of, first.period or (0, 0))
        return Bounds(start, end) if column.is_year and start < end else None
    low = _in_unit_of(column, first if first.unit else first._replace(unit=last.unit))
    high = _in_unit_of(column, last if last.unit else last._replace(unit=first.unit))
    if low is None or high is None:
        return None
    unit = _unit_of(column) if column.values.is_converted or high != last.exact else ""
    return Bounds(compact(min(low, high)), compact(max(low, high)), unit=unit)


def uses_its_unit(column: Field, quantity: Quantity) -> bool:
    """Whether the word after the number was read as its unit, which the column does not name."""
    unit = _unit_of(column) if column.form == NUMBER and quantity.unit else ""
    is_comparable = unit and (column.values.unit or USUAL_UNIT.fullmatch(quantity.unit))
    factor = converted(1, quantity.unit, unit) if is_comparable else None
    return factor is not None and (bool(column.values.unit) or factor != 1)


def _span(*periods: Period) -> Bounds:
    return Bounds(min(periods).first, max(periods).last, is_date=True)


def _unit_of(column: Field) -> str:
    """That of its cells, or else the one that ends its name."""
    last_word = column.name.replace("_", " ").strip(" )]").rpartition(" ")[2].lstrip("([")
    return column.values.unit or (last_word if USUAL_UNIT.fullmatch(last_word) else "")


def _in_unit_of(column: Field, quantity: Quantity) -> Number | None:
    values, number, unit = column.values, quantity.exact or 0, _unit_of(column)
    is_huge = number > _FAR_BEYOND * column.extent[1]
    if quantity.may_be_metres and is_huge:
        number, quantity = Fraction(number) / _MILLION, quantity._replace(unit="m")
    if uses_its_unit(column, quantity):
        return converted(number, quantity.unit, unit)
    if unit == values.unit == "m" and is_huge and number >= _MILLION / 10:
        return Fraction(number) / _MILLION  # so the column's "m" stands for millions
    needs_a_unit = values.is_converted or values.clock_parts
    has_another = quantity.unit and values.unit and is_a_unit(quantity.unit)
    return None if needs_a_unit or has_another else number


def given_bounds(value: object, columns: Sequence[Field] | None) -> Bounds | None:
    """For the value of a query's condition. `columns` is None where a count is compared."""
    if isinstance(value, list):
        ends = [None if isinstance(end, list) else given_bounds(end, columns) for end in value[:3]]
        if len(ends) != 2 or ends[0] is None or ends[1] is None:
            return None
        return ends[0]._replace(high=ends[1].high)
    dated = [column for column in columns or () if column.form == DATE]
    numeric = next((column for column in columns or () if column.form == NUMBER), None)
    number = None
    if columns is None or numeric:
        number = _given_number(value)
    text = "" if isinstance(value, int) and abs(value) > 1e100 else str(value)
    if number is None and dated and period_of(text):
        return _given_date(text, dated[0].values.first)
    if number is None and (columns is None or numeric):
        number = _written_number(text, numeric)
    if number is None:
        return None
    unit = numeric.values.unit if numeric and numeric.values.is_converted else ""
    return Bounds(compact(number), compact(number), unit=unit)


def given_text(value: object, columns: Sequence[Field]) -> str | None:
    """The text to look for, if the column does not hold the value as a number."""
    if isinstance(value, bool):
        cells = (text for column in columns if column.form == FLAG for _, text in column.sample)
        return next((text for text in cells if text.casefold() in (YES if value else NO)), None)
    is_declared = bool(columns) and all(column.declared_type == "text" for column in columns)
    is_dated = any(column.form == DATE for column in columns)
    return value if isinstance(value, str) and is_declared and not is_dated else None


def _given_number(value: object) -> Number | None:
    if isinstance(value, Integral):
        return min(max(int(value), -(10**308)), 10**308)
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 308:
        return Fraction(value)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None


def _given_date(text: str, first: str) -> Bounds | None:
    if day_order(text) == "either" and not first:
        raise KGRetrieverError(
            f"{text} may have the day or the month first. Write it as YYYY-MM-DD."
        )
    period = period_of(text, first == "day")
    return period and _span(period)


def _written_number(text: str, column: Field | None) -> Number | None:
    written, unit = written_number(text), _unit_of(column) if column else ""
    if column and column.values.clock_parts and (seconds := seconds_of(text)) is not None:
        return seconds
    if written is None:
        return None
    if written.scale == "m" and not written.unit and unit and converted(1, "m", unit):
        written = written._replace(scale="", unit="m")
    if not (written.unit and unit):
        return written.exactly()
    if (number := converted(written.exactly(), written.unit, unit)) is None:
        raise KGRetrieverError(f"{text!r:.60} cannot be converted to {unit}, the column's unit.")
    return number
