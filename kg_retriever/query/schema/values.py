"""What a column holds, decided by all its texts: numbers, dates, flags or text."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import to_numpy
from kg_retriever.question.language.dates import day_order, period_of
from kg_retriever.question.language.numbers import written_number

NUMBER, DATE, FLAG, TEXT = "number", "date", "flag", "text"
YES, NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
_BLANKS = frozenset(("n/a", "na", "nan", "null", "none", "-", "?", "tbd", "tbc", "unknown", ""))
_PLAIN = r"^-?\d{1,18}(\.\d+)?$"
_THREE_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}$"


class Values(NamedTuple):
    numbers: np.ndarray  # for each text; NaN where it is none. A date is its first moment.
    doubt: str = ""  # what was assumed, and why


def form_of(sample: list[str]) -> str:
    """Most of the texts decide, so that a stray "ask Jo" spoils no column of numbers."""
    texts = [text for text in sample if text.casefold() not in _BLANKS]
    lowered = {text.casefold() for text in texts}
    if lowered and lowered <= {*YES[:-1], *NO[:-1]}:
        return FLAG
    dates = sum(not text.isdigit() and period_of(text) is not None for text in texts)
    if dates and 3 * sum(period_of(text) is not None for text in texts) > 2 * len(texts):
        return DATE
    units = Counter(number.unit for number in map(written_number, texts) if number)
    is_numeric = 3 * units.total() > 2 * len(texts) and len(units) <= 3
    return NUMBER if is_numeric else TEXT


def read_values(texts: pa.Array, form: str) -> Values:
    """`texts` are the distinct ones of a whole column."""
    if form == DATE:
        return _dates(texts.to_pylist())
    if pc.all(pc.match_substring_regex(texts, _PLAIN)).as_py():
        dotted = texts.filter(pc.match_substring(texts, "."))
        if not len(dotted) or not pc.all(pc.match_substring_regex(dotted, _THREE_DECIMALS)).as_py():
            return Values(to_numpy(texts.cast(pa.float64())))
    return _numbers(texts.to_pylist())


def _dates(texts: list[str]) -> Values:
    orders = dict(zip(map(day_order, texts), texts, strict=True))
    unclear, doubt = orders.get("either", ""), ""
    is_day_first = "day" in orders and "month" not in orders
    if unclear and ("day" in orders) == ("month" in orders):
        is_day_first = "." in unclear
        first = "day" if is_day_first else "month"
        doubt = f"{unclear} may have the day or the month first, and was read as {first} first"
    periods = (period_of(text, is_day_first) for text in texts)
    return Values(np.array([period.first if period else np.nan for period in periods]), doubt)


def _numbers(texts: list[str]) -> Values:
    written, doubts = list(map(written_number, texts)), []
    found = [number for number in written if number]
    if found and all(number.scale == "m" and not number.unit for number in found):
        written = [number and number._replace(scale="") for number in written]
        doubts.append('its "m" may mean metres or millions, and was read as a unit')
    marks = {number.decimal_mark() for number in found} - {""}
    decimal = "," if marks == {","} else "."
    unclear = next((number.digits for number in found if number.is_ambiguous), "")
    if unclear and len(marks) != 1:
        taken = "decimals" if "." in unclear else "thousands"
        doubts.append(
            f"the mark in {unclear} may be for decimals or thousands, and was read as {taken}"
        )
    units = Counter(number.unit for number in found if number.unit)
    unit = max(units, key=units.__getitem__, default="")
    if len(units) > 1:
        doubts.append(f"it mixes the units {', '.join(sorted(units))}, and only {unit} was read")
    numbers = [n.value(decimal) if n and n.unit in ("", unit) else np.nan for n in written]
    return Values(np.array(numbers, np.float64), "; ".join(doubts))
