"""Units of measure, which Pint converts, and durations as clocks and databases write them."""

import re
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from kg_retriever.question.language.numbers import Number, exact, plain_number
from kg_retriever.question.language.word_lists import word_list, word_map

SECONDS = "s"
# The units that end the name of a column, as in "length (km)" and "duration_minutes".
USUAL_UNIT = re.compile("s?|".join(word_list("usual units")) + "s?", re.IGNORECASE)

_CURRENCIES = word_map("currencies")
_EVERYDAY = word_map("everyday spellings of units")
_DAY = 86_400
# As in SQL, a month is 30 days.
_SECONDS_IN = {"y": 360 * _DAY, "mo": 30 * _DAY, "w": 7 * _DAY, "d": _DAY, "h": 3600, "m": 60}
_AMOUNT = r"-?\d{1,12}(?:\.\d{1,9})?"
_PART = re.compile(
    rf"({_AMOUNT}) ?(y(?:ears?)?|mon(?:th)?s?|w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?"
    r"|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)(?![a-z]),? ?"
)
_CLOCK = r"([-+]?)(?:(\d{1,9}):(?=\d\d:))?(\d{1,4}):([0-5]\d(?:\.\d{1,9})?)"
_DURATION = re.compile(rf"(?P<parts>(?:{_PART.pattern})*)(?P<clock>{_CLOCK})?")
_ISO_DURATION = re.compile(rf"(-?)P((?:{_AMOUNT}[YMWD])*)(?:T((?:{_AMOUNT}[HMS])+))?")


def converted(number: Number, unit: str, to: str) -> Number | None:
    """None if the units measure different things, or are two currencies."""
    if unit == to:
        return number
    line = _conversion(unit, to)
    return None if line is None else exact(number) * line[0] + line[1]


def is_a_unit(word: str) -> bool:
    return word.lower() in _CURRENCIES or _unit(word) is not None


@lru_cache(maxsize=1_024)
def _conversion(unit: str, to: str) -> tuple[Fraction, Fraction] | None:
    """The factor and the offset, which temperatures need."""
    names = [_CURRENCIES.get(name.lower(), name) for name in (unit, to)]
    if "GBP" in names:
        names = ["GBP" if name.lower() in ("pound", "pounds") else name for name in names]
    if len({name.lower().removesuffix("s") if len(name) > 2 else name for name in names}) == 1:
        return Fraction(1), Fraction(0)
    if not {*names}.isdisjoint(_CURRENCIES.values()):
        return None
    source, other = _unit(unit), _unit(to)
    if source is None or other is None or not source.is_compatible_with(other):
        return None
    zero, one = (Fraction(_registry().convert(Fraction(n), source, other)) for n in (0, 1))
    return one - zero, zero


@lru_cache(maxsize=1_024)
def _unit(name: str) -> Any:
    import pint

    lower = name.lower()
    # "ML" is a millilitre in capitals, and not a megalitre.
    spellings = (lower, name) if name.isupper() and len(name) > 1 else (name, lower)
    for spelling in filter(None, (_EVERYDAY.get(lower), *spellings)):
        with suppress(pint.PintError, ValueError, TypeError, AssertionError):
            return _registry().Unit(spelling)
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)


def seconds_of(text: str) -> Fraction | None:
    """The length of 1:30:00, 3:45, "2 days, 3:00:00", "1h 30m" or PT1H30M.

    A clock of two parts is read as minutes and seconds. If it was hours and minutes, its order and
    its sum, written as a clock, are still right.
    """
    if iso := _ISO_DURATION.fullmatch(text):
        parts = (iso[2].replace("M", "mon") + (iso[3] or "")).lower()
        return _seconds_of_parts(parts) * (-1 if iso[1] else 1) if parts else None
    if len(text) > 60 or not text or not (hit := _DURATION.fullmatch(text.lower())):
        return None
    seconds = _seconds_of_parts(hit["parts"])
    if hit["clock"]:
        sign, hours, minutes, rest = hit.groups()[-4:]
        clock = int(hours or 0) * 3600 + int(minutes) * 60 + Fraction(rest)
        seconds += -clock if sign == "-" else clock
    return seconds


def _seconds_of_parts(text: str) -> Fraction:
    lengths = (
        Fraction(amount) * _SECONDS_IN.get("mo" if name.startswith("mo") else name[0], 1)
        for amount, name in _PART.findall(text)
    )
    return sum(lengths, Fraction())


def clock(seconds: Number, has_hours: bool = True) -> str:
    """As in 26:30:00, or 3:45 without hours."""
    minutes, rest = divmod(round(abs(Fraction(exact(seconds))), 6), 60)
    start = f"{minutes // 60}:{minutes % 60:02}" if has_hours else f"{minutes}"
    fraction = f"{plain_number(rest % 1):f}".rstrip("0").rstrip(".")[1:]
    return f"{'-' if seconds < 0 else ''}{start}:{int(rest):02}{fraction}"
