"""Dates as people type them. A moment is a number of microseconds since 1970, in UTC."""

import calendar
import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

from kg_retriever.question.language.word_lists import word_list

SECOND = 1_000_000
DAY = 86_400 * SECOND

_MONTHS = word_list("months")
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTHS, 1)}
_MONTH = "|".join(f"{name[:3]}(?:{name[3:]})?" for name in _MONTHS) + "|sept"
_TH = "(?:st|nd|rd|th)?"
_ZONE = r"Z|UTC|GMT|[+-]\d\d(?::?\d\d(?::\d\d)?)?"
_TIME = rf"(?:[T ,]+(\d{{1,2}}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap]m))?(?: ?({_ZONE}))?)?"
# The letters give the order of each form's parts. "a" and "b" are a day and a month, either way.
_FORMS = {
    "ymd": r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})",
    # 1.2.10 is a version, so a date with points and a short year must pad its day and month.
    "aby": r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|(?:(?<=[-/])|(?<=\d\d\.\d\d\.))\d\d)",
    "dmy": rf"(\d{{1,2}}){_TH}[-./ ]+(?:of )?({_MONTH})[-./, ]+(\d{{4}}|(?<=[-/])\d\d)",
    "mdy": rf"({_MONTH})\.? (\d{{1,2}}){_TH}(?:, ?| )(\d{{4}})",
    "my": rf"({_MONTH})\.?,? (\d{{4}})",
    "ym": r"(\d{4})-(0[1-9]|1[0-2])",
    "y": r"([12]\d{3})",
}
_PATTERNS = {order: re.compile(form + _TIME, re.IGNORECASE) for order, form in _FORMS.items()}
_LONGER_THAN_A_YEAR = "|".join(form for order, form in _FORMS.items() if order != "y")
DATE_IN_TEXT = re.compile(rf"(?<![\w-])(?:{_LONGER_THAN_A_YEAR}){_TIME}(?![\w-])", re.IGNORECASE)
ENDS_IN_A_ZONE = rf":\d\d(?:[.,]\d+)?(?: ?[aApP][mM])? ?(?:{_ZONE})$"
_EPOCH = datetime(1970, 1, 1)
_LONGEST_DATE = 50


class Period(NamedTuple):
    """The first and last moments of a year, a month or a day. They are equal for an instant."""

    first: int
    last: int


def period_of(text: str, is_day_first: bool = False, years_ahead: int = 0) -> Period | None:
    """`is_day_first` settles 02/05/2016, but not 25/12/2016, which settles itself.

    A year of two digits is the latest such year that is at most `years_ahead` from now.
    """
    text = text.strip()
    for order, pattern in _PATTERNS.items() if 4 <= len(text) <= _LONGEST_DATE else ():
        if hit := pattern.fullmatch(text):
            written = dict(zip(order, hit.groups(), strict=False))
            parts = {part: _number(digits) for part, digits in written.items()}
            if "a" in parts:
                a, b = parts["a"], parts["b"]
                is_day_first = is_day_first or text[hit.end(1)] == "."
                parts["d"], parts["m"] = (a, b) if a > 12 or (is_day_first and b <= 12) else (b, a)
            if len(written["y"]) == 2:
                latest = date.today().year + years_ahead
                parts["y"] = latest - (latest - parts["y"]) % 100
            return _period(parts, hit.groups()[len(order) :])
    return None


def day_order(text: str) -> str:
    """What a date of bare numbers shows: "day" or "month" first, or "either". Else "".

    No country puts the month first in a date with points.
    """
    if not (hit := _PATTERNS["aby"].fullmatch(text.strip())) or int(hit[1]) == int(hit[2]):
        return ""
    if int(hit[2]) > 12:
        return "month" if int(hit[1]) <= 12 else ""
    return "day" if int(hit[1]) > 12 or hit.string[hit.end(1)] == "." else "either"


def iso_date(period: Period) -> str:
    """The shortest ISO text for the period."""
    text, length = _datetime(period.first).isoformat(" "), period.last - period.first
    return text[: 4 if length > 31 * DAY else 7 if length > DAY else 10] if length else text


def year_of(moment: float) -> int:
    return _datetime(moment).year


def _datetime(moment: float) -> datetime:
    return _EPOCH + timedelta(microseconds=int(moment))


def _number(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS[text[:3].casefold()]


def _period(parts: dict[str, int], time: tuple[str | None, ...]) -> Period | None:
    year, month = parts["y"], parts.get("m", 1)
    try:
        start = (datetime(year, month, parts.get("d", 1)) - _EPOCH).days * DAY
    except ValueError:
        return None
    if "d" not in parts:
        days = calendar.monthrange(year, month)[1] if "m" in parts else 365 + calendar.isleap(year)
        return Period(start, start + days * DAY - 1)
    if time[0] is None:
        return Period(start, start + DAY - 1)
    hours, minutes, seconds = (int(part or 0) for part in time[:3])
    fraction, half_of_day, zone = (part or "" for part in time[3:])
    if half_of_day:
        hours = hours % 12 + 12 * (half_of_day.lower() == "pm")
    seconds += hours * 3600 + minutes * 60 - _seconds_east(zone)
    moment = start + seconds * SECOND + int(fraction[:6].ljust(6, "0"))
    return Period(moment, moment)


def _seconds_east(zone: str) -> int:
    parts = zip(re.findall(r"\d\d", zone), (3600, 60, 1), strict=False)
    return sum(int(part) * size for part, size in parts) * (-1 if zone.startswith("-") else 1)
