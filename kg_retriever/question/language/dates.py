"""Dates as people type them. A moment is the number YYYYMMDD, with the time as its fraction."""

from __future__ import annotations

import calendar
import re
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTHS.split(), 1)}
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in _MONTHS.split()) + "|sept"
_TH = "(?:st|nd|rd|th)?"
_TIME = r"(?:[T ,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"
# The letters give the order of each form's parts. "a" and "b" are a day and a month, either way.
_FORMS = {
    "ymd": r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})",
    "aby": r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})",
    "dmy": rf"(\d{{1,2}}){_TH}[-. ]+(?:of )?({_MONTH})[-., ]+(\d{{4}}|(?<=-)\d\d)",
    "mdy": rf"({_MONTH})\.? (\d{{1,2}}){_TH}(?:, ?| )(\d{{4}})",
    "my": rf"({_MONTH})\.?,? (\d{{4}})",
    "ym": r"(\d{4})-(0[1-9]|1[0-2])",
    "y": r"([12]\d{3})",
}
_PATTERNS = {order: re.compile(form + _TIME, re.IGNORECASE) for order, form in _FORMS.items()}
_LONGER_THAN_A_YEAR = "|".join(form for order, form in _FORMS.items() if order != "y")
DATE_IN_TEXT = re.compile(rf"(?<![\w-])(?:{_LONGER_THAN_A_YEAR}){_TIME}(?![\w-])", re.IGNORECASE)
_DAY_END = 0.999999
_CENTURY_TURNS = 69  # as POSIX reads a year of two digits


class Period(NamedTuple):
    """The first and last moments of a year, a month or a day."""

    first: float
    last: float


def period_of(text: str, is_day_first: bool = False) -> Period | None:
    """`is_day_first` settles 02/05/2016, but not 25/12/2016, which settles itself."""
    text = text.strip()
    for order, pattern in _PATTERNS.items() if 4 <= len(text) <= 40 else ():
        if hit := pattern.fullmatch(text):
            parts = dict(zip(order, map(_number, hit.groups()[: len(order)]), strict=True))
            if "a" in parts:
                a, b = parts["a"], parts["b"]
                parts["d"], parts["m"] = (a, b) if a > 12 or (is_day_first and b <= 12) else (b, a)
            return _period(parts, hit.groups()[len(order) :])
    return None


def day_order(text: str) -> str:
    """What a date of bare numbers shows: "day" or "month" first, or "either". Else ""."""
    if not (hit := _PATTERNS["aby"].fullmatch(text.strip())) or hit[1] == hit[2]:
        return ""
    return "day" if int(hit[1]) > 12 else "month" if int(hit[2]) > 12 else "either"


def iso_date(period: Period) -> str:
    """The shortest ISO text for the period."""
    digits, length = f"{int(period.first):08}", period.last - period.first
    day = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
    if length:
        return day[: 4 if length > 100 else 7 if length > 1 else 10]
    minutes, seconds = divmod(round(period.first % 1 * 86_400), 60)
    return f"{day} {minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _number(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS[text[:3].casefold()]


def _period(parts: dict[str, int], time: tuple[str | None, ...]) -> Period | None:
    year, month, day = parts["y"], parts.get("m"), parts.get("d")
    if year < 100:
        year += 1900 if year >= _CENTURY_TURNS else 2000
    if month is None:
        return Period(year * 10_000 + 101, year * 10_000 + 1231 + _DAY_END)
    if not 1 <= month <= 12:
        return None
    start, days = year * 10_000 + month * 100, calendar.monthrange(year, month)[1]
    if day is None:
        return Period(start + 1, start + days + _DAY_END)
    if not 1 <= day <= days:
        return None
    if time[0] is None:
        return Period(start + day, start + day + _DAY_END)
    hours, minutes, seconds = (int(part or 0) for part in time[:3])
    if time[3]:
        hours = hours % 12 + 12 * (time[3].lower() == "pm")
    moment = start + day + min((hours * 3600 + minutes * 60 + seconds) / 86_400, _DAY_END)
    return Period(moment, moment)
