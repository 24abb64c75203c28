"""The numbers and dates in a question."""

import datetime
import re
from typing import NamedTuple

from kg_retriever.question.language.dates import DATE_IN_TEXT, Period, iso_date, period_of
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.numbers import (
    DIGITS,
    NUMBER_WORDS,
    SCALES,
    UNIT,
    Number,
    WrittenNumber,
    nearest_float,
)
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_set

_NUMBER = re.compile(
    r"(?<![\w.])(?<![\w][-/:])(?P<minus>(?:minus|negative) |− )?"
    rf"(?:(?P<sign>[-−–])?(?P<currency>[$€£¥₹])?(?P<late>[-−])?(?P<digits>{DIGITS})"
    rf"|(?P<word>(?:{'|'.join(NUMBER_WORDS)})\b|an?(?= (?:hundred|thousand|[mb]illion))))"
    rf"(?:(?P<gap> ?)(?P<scale>{'|'.join(SCALES)})\b)?(?P<tail>[^\W\d]{{1,4}})?(?![\w]|[-/:.]\d)",
    re.IGNORECASE,
)
_UNIT_AFTER = re.compile(rf" ?(?:degrees? (?=[CFcf])(?P<degree>[CFcf])\w*|(?P<unit>{UNIT}))(?!\w)")
_BELOW_ZERO = re.compile(r"(?: ?°[CF]?| degrees?)? below zero\b", re.IGNORECASE)
_RELATIVE = re.compile(r"(?<!the )\b(last|this|next) (year|month)\b", re.IGNORECASE)
_BEFORE_A_PRONOUN = word_set("before the pronoun one")


class Quantity(NamedTuple):
    span: Span
    exact: Number | None
    period: Period | None  # a year is both a number and a period
    is_spelled: bool = False  # "two"
    doubt: str = ""  # how a relative date was read
    day_first: Period | None = None  # the other reading of 02/05/2016
    unit: str = ""  # its currency, or the word after it, which may be no unit at all
    unit_span: Span = (0, 0)
    may_be_metres: bool = False  # "100m", which `exact` has as a hundred million

    @property
    def number(self) -> float | None:
        return None if self.exact is None else nearest_float(self.exact)


def quantities(question: Parse) -> list[Quantity]:
    """The question's numbers and dates, in order."""
    text, found = question.text, []
    for hit in DATE_IN_TEXT.finditer(text):
        if period := period_of(hit[0]):
            other = period_of(hit[0], is_day_first=True)
            span = _words_of(question, hit)
            found.append(Quantity(span, None, period, day_first=None if other == period else other))
    for hit in _RELATIVE.finditer(text):
        period = _from_today(hit[1].casefold(), hit[2].casefold())
        doubt = f'"{hit[0].casefold()}" was read as {iso_date(period)}'
        found.append(Quantity(_words_of(question, hit), None, period, doubt=doubt))
    dated = {position for quantity in found for position in range(*quantity.span)}
    for hit in _NUMBER.finditer(text):
        span = _words_of(question, hit)
        is_a_pronoun = hit[0] == "one" and question.words[span[0] - 1] in _BEFORE_A_PRONOUN
        if span[0] < span[1] and span[0] not in dated and not is_a_pronoun:
            found.append(_with_unit(_number(hit, span), hit, question))
    return sorted(found, key=lambda quantity: quantity.span)


def _from_today(which: str, unit: str) -> Period:
    today, shift = datetime.date.today(), ("last", "this", "next").index(which) - 1
    year, month = divmod(12 * today.year + today.month - 1 + shift, 12)
    period = period_of(str(today.year + shift) if unit == "year" else f"{year}-{month + 1:02}")
    assert period is not None
    return period


def _number(hit: re.Match[str], span: Span) -> Quantity:
    scale = (hit["scale"] or "").casefold()
    is_a_difference = hit["minus"] and hit.string[: hit.start()].rstrip()[-1:].isdigit()
    is_negative = hit["sign"] or hit["late"] or (hit["minus"] and not is_a_difference)
    sign = -1 if is_negative or _BELOW_ZERO.match(hit.string, hit.end()) else 1
    if hit["word"]:
        number = NUMBER_WORDS.get(hit["word"].casefold(), 1) * SCALES.get(scale, 1)
        return Quantity(span, sign * number, None, is_spelled=True)
    if hit["tail"] == "s" and hit["digits"][-1] == "0" and (start := period_of(hit["digits"])):
        end = period_of(str(int(hit["digits"]) + 9)) or start
        return Quantity(span, None, Period(start.first, end.last))
    written = WrittenNumber(sign, hit["digits"], scale, hit["currency"] or "")
    may_be_metres = scale == "m" and not written.unit
    return Quantity(span, written.exactly(), period_of(hit[0]), may_be_metres=may_be_metres)


def _with_unit(quantity: Quantity, hit: re.Match[str], question: Parse) -> Quantity:
    if unit := hit["currency"] or hit["tail"]:
        return quantity._replace(unit=unit)
    after = _UNIT_AFTER.match(question.text, hit.end())
    if after is None or (after["unit"] or "").casefold() in STOP_WORDS - {"s", "t"}:
        return quantity
    unit = f"°{after['degree'].upper()}" if after["degree"] else after["unit"]
    return quantity._replace(unit=unit, unit_span=_words_of(question, after))


def _words_of(question: Parse, hit: re.Match[str]) -> Span:
    before = sum(token.end <= hit.start() for token in question.tokens)
    return before, sum(token.start < hit.end() for token in question.tokens)
