"""What a column holds: numbers, dates, flags or text. Its declared type decides, or else its cells.

The graph stores every cell as it was written. This module reads the cells of one column together,
since only the whole column can tell what 1,500 or 02/05/2016 means.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import to_numpy
from kg_retriever.question.language.dates import SECOND, day_order, period_of
from kg_retriever.question.language.numbers import (
    LARGEST_EXACT,
    Number,
    WrittenNumber,
    compact,
    exact,
    nearest_float,
    written_number,
)
from kg_retriever.question.language.units import is_a_unit, seconds_of

NUMBER, DATE, FLAG, TEXT = "number", "date", "flag", "text"
YES, NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
NUMERIC_TYPES = ("integer", "decimal", "float")

BLANKS = frozenset(("n/a", "na", "nan", "null", "none", "?", "tbd", "tbc", "unknown", "", *"-–—"))
_FOOTNOTES = re.compile(r"(?<=\S)(?: ?(?:\[\w{1,3}\]|\[note \d+\]|[*†‡]))+$")
_CONVERSION = re.compile(r"(?<=[a-z²])\s\(\d[^()]*[a-z²]\)$")  # "1.85 m (6 ft 1 in)"
_RANGE = re.compile(r"(\D{0,4}\d[\d.,]*)(?: ?[-–—] ?| to )(\D{0,4}\d.*)")
# A postcode, a telephone number, a house number or a place in a race.
_CODE = re.compile(r"0\d+|\+\d[\d ]{7,}|\d+(?:[acdefnABCDEFR]|st|nd|rd|th)")
_VERSION_NAME = re.compile(r"\b(version|release|revision)\b", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
_SOME_NUMBER = re.compile(r"(?<![\w/.])-?\d{1,15}(?:,\d{3}){0,4}(?:\.\d{1,9})?")
_INFINITIES = {"infinity": math.inf, "-infinity": -math.inf}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MOST_UNKNOWN_UNITS = 3
_YEARS_AHEAD = 50  # how far into the future a year of two digits may lie
_PAST_NAME = re.compile(r"birth|born|\bdob\b|death|died|founded|hired|created", re.IGNORECASE)

Range = tuple[WrittenNumber, WrittenNumber]  # a single number is both of its ends


@dataclass(frozen=True)
class Values:
    """A column's distinct cells as numbers. A date is its first moment, and NaN is no value."""

    exact: np.ndarray  # floats, or Python numbers where floats would lose digits
    unit: str = ""  # to which all cells were converted
    is_converted: bool = False  # some cells have another unit
    clock_parts: int = 0  # of durations: 2 for 3:45, and 3 if the column has hours
    other_readings: tuple[np.ndarray, ...] = ()  # what `exact` would be under other guesses
    doubt: str = ""  # why there are other readings, and how to settle it
    first: str = ""  # "day" or "month", if the column's dates are known to put it first

    @cached_property
    def numbers(self) -> np.ndarray:
        """`exact` as floats, which may be rounded."""
        is_wide = self.exact.dtype == object
        return np.array(list(map(nearest_float, self.exact)), float) if is_wide else self.exact

    def reading(self, guess: int) -> np.ndarray:
        readings = (self.exact, *self.other_readings)
        return readings[guess % len(readings)]


class ColumnHints(NamedTuple):
    """What is known of a column besides its own cells."""

    name: str = ""
    declared: str = ""  # its type in a database or a typed file
    decimal: str = ""  # the decimal mark, if an option or the format gives it
    first: str = ""  # likewise "day" or "month"
    other_columns: Callable[[], Sequence[str]] = tuple  # some other cells of the same rows
    same_relation: Callable[[], Sequence[str]] = tuple  # some of its cells in all types


def form_of(sample: list[str], name: str = "", declared: str = "") -> str:
    """Most of the cells decide, so that a stray "ask Jo" spoils no column of numbers."""
    texts = [bare(text) for text in sample if text.casefold() not in BLANKS]
    lowered = {text.casefold() for text in texts}
    if lowered and lowered <= {*YES[:-1], *NO[:-1]}:
        return FLAG
    dated = [text for text in texts if period_of(text) or text in _INFINITIES]
    is_dated = any(not text.isdigit() for text in dated) and declared not in NUMERIC_TYPES
    if is_dated and 3 * len(dated) >= 2 * len(texts):
        return DATE
    n_numeric = sum(map(_is_numeric, texts))
    if declared in (*NUMERIC_TYPES, "duration", "time"):  # SQLite lets such a column hold anything
        return NUMBER if 2 * n_numeric >= len(texts) else TEXT
    is_enough = n_numeric == len(texts) if declared == "text" else 3 * n_numeric >= 2 * len(texts)
    return NUMBER if texts and is_enough and not _are_codes(texts, name, declared) else TEXT


def bare(text: str) -> str:
    """Without footnote marks, or the same amount in other units."""
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    return _CONVERSION.sub("", _FOOTNOTES.sub("", text.strip())) if len(text) < 100 else text


def range_of(text: str) -> Range | None:
    """A number, or the two ends of "10-12 kg". A score or a season such as 1990-91 is neither."""
    if number := written_number(text):
        return number, number
    hit = _RANGE.fullmatch(text)
    low, high = map(written_number, hit.groups()) if hit else (None, None)
    if not (low and high and low.value() < high.value()):
        return None
    unit, scaled = low.unit or high.unit, low._replace(scale=high.scale)
    low = scaled if scaled.exactly() < high.exactly() else low  # 10-12k, but 500-1k
    return low._replace(unit=unit), high._replace(unit=unit)


def _is_numeric(text: str) -> bool:
    is_infinite = text.lower().lstrip("-") in ("inf", "infinity")
    return bool(range_of(text)) or is_infinite or seconds_of(text) is not None


def _are_codes(texts: list[str], name: str, declared: str) -> bool:
    """Whether cells that look like numbers are only spelled with digits."""
    numbers = {text: number for text in texts if (number := written_number(text))}
    if any(map(_CODE.fullmatch, texts)):
        return True
    if not numbers:  # ranges alone are scores or bands, unless they have a unit
        ranges = list(filter(range_of, texts))
        return bool(ranges) and all(text[0].isdigit() and text[-1].isdigit() for text in ranges)
    if {number.scale.lower() for number in numbers.values() if not number.unit} - {""} == {"b"}:
        has_bare = any(not number.scale for number in numbers.values())
        return has_bare or not any("." in text for text in texts)  # 12b is a house, 1.2b a sum
    if any("." in text for text in texts) and _VERSION_NAME.search(name):
        return True
    if declared == "text" and len({(n.exactly(), n.unit) for n in numbers.values()}) < len(numbers):
        return True  # 2.1 beside 2.10
    units = {number.unit.lower() for number in numbers.values()} - {""}
    return len(units) > _MOST_UNKNOWN_UNITS and not all(map(is_a_unit, units))


def read_dates(texts: pa.Array, hints: ColumnHints) -> Values:
    for zone in (None, "UTC"):
        try:
            moments = to_numpy(texts.cast(pa.timestamp("us", zone)).cast(pa.int64()))
        except pa.ArrowInvalid:
            continue
        is_wide = ((np.abs(moments) > LARGEST_EXACT) & (moments % SECOND != 0)).any()
        return Values(moments.astype(object if is_wide else float))
    cells = list(map(bare, texts.to_pylist()))
    orders = dict(zip(map(day_order, cells), cells, strict=True))
    shown = orders.keys() & {"day", "month"}
    if "either" in orders and not (shown or hints.first):
        shown = set(map(day_order, hints.other_columns())) & {"day", "month"}
    first = hints.first or (shown.pop() if len(shown) == 1 else "")

    def read(order: str, years_ahead: int) -> np.ndarray:
        periods = (period_of(cell, order == "day", years_ahead) for cell in cells)
        pairs = zip(cells, periods, strict=True)
        return column_of([p.first if p else _INFINITIES.get(cell, math.nan) for cell, p in pairs])

    firsts, doubts = [first], []
    if "either" in orders and not first:
        firsts = ["month", "day"]
        doubts.append(
            f"{orders['either']} may have the day or the month first. Load the data with "
            "day_first=True or False (--day-first, --no-day-first)"
        )
    readings = [read(order, 0) for order in firsts]
    has_short_years = not pc.all(pc.match_substring_regex(texts, r"\d{4}")).as_py()
    if has_short_years and not _PAST_NAME.search(hints.name):
        later = [read(order, _YEARS_AHEAD) for order in firsts]
        if len(moved := np.flatnonzero(later[0] > readings[0])):
            readings += later
            doubts.append(f"{cells[moved[0]]} may be in either century. Give years four digits")
    doubt = ". ".join(doubts)
    return Values(readings[0], other_readings=tuple(readings[1:]), doubt=doubt, first=first)


def with_rough_cells(values: Values, texts: pa.Array, form: str) -> Values:
    """With one more reading, in which a cell such as "over 100" or "c. 1990" has its number."""
    rough, example = values.exact.copy(), ""
    is_unread = np.logical_and.reduce([each != each for each in (rough, *values.other_readings)])
    for row in np.flatnonzero(is_unread).tolist():
        text = texts[row].as_py()
        if hit := (_YEAR if form == DATE else _SOME_NUMBER).search(text):
            period, written = period_of(hit[0]), written_number(hit[0])
            rough[row] = period.first if period and form == DATE else written and written.value()
            example = example or text
    if not example:
        return values
    doubt = "; ".join(filter(None, (values.doubt, f'"{example[:40]}" is no exact {form}')))
    return replace(values, other_readings=(*values.other_readings, rough), doubt=doubt)


def as_exact(numbers: np.ndarray) -> np.ndarray:
    """The same numbers as ints and Fractions, to compare with a column that floats cannot hold."""
    return numbers if numbers.dtype == object else np.array([*map(exact, numbers.tolist())], object)


def column_of(numbers: Sequence[Number]) -> np.ndarray:
    """An array of floats if they lose no digit, and else of Python numbers."""
    compacted = list(map(compact, numbers))
    if all(isinstance(number, float) for number in compacted):
        return np.array(compacted, float)
    return np.array(list(map(exact, numbers)), object)
