"""The numbers and dates in a question."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

from kg_retriever.question.language.dates import (
    DATE_IN_TEXT,
    Period,
    day_order,
    iso_date,
    period_of,
)
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.numbers import DIGITS, NUMBER_WORDS, SCALES, Written
from kg_retriever.question.language.parse import Parse

_NUMBER = re.compile(
    rf"(?<![\w.])(?<![\w][-/:])(?:(?P<sign>-)?(?P<currency>[$€£¥₹])?(?P<digits>{DIGITS})"
    rf"|(?P<word>(?:{'|'.join(NUMBER_WORDS)})\b|an?(?= (?:hundred|thousand|[mb]illion))))"
    rf"(?:(?P<gap> ?)(?P<scale>{'|'.join(SCALES)})\b)?(?P<tail>[^\W\d]{{1,4}})?(?![\w]|[-/:.]\d)",
    re.IGNORECASE,
)
_RELATIVE = re.compile(r"(?<!the )\b(last|this|next) (year|month)\b", re.IGNORECASE)
_BEFORE_A_PRONOUN = ("the", "which", "each", "that", "this", "no", "every")


class Quantity(NamedTuple):
    span: Span
    number: float | None
    period: Period | None  # a year is both
    is_spelled: bool = False  # "two"
    doubt: str = ""  # how it was read, if it can be read in two ways
    metres: float | None = None  # what "100m" is, if not a hundred million


def quantities(question: Parse) -> list[Quantity]:
    """In the order of the question."""
    text, found = question.text, []
    for hit in DATE_IN_TEXT.finditer(text):
        if period := period_of(hit[0], is_day_first="." in hit[0][:3]):
            order = "day" if "." in hit[0][:3] else "month"
            doubt = f"{hit[0]} was read with the {order} first" * (day_order(hit[0]) == "either")
            found.append(Quantity(_words_of(question, hit), None, period, doubt=doubt))
    for hit in _RELATIVE.finditer(text):
        period = _from_today(hit[1].casefold(), hit[2].casefold())
        doubt = f'"{hit[0].casefold()}" was read as {iso_date(period)}'
        found.append(Quantity(_words_of(question, hit), None, period, doubt=doubt))
    dated = {place for quantity in found for place in range(*quantity.span)}
    for hit in _NUMBER.finditer(text):
        span = _words_of(question, hit)
        is_a_pronoun = hit[0] == "one" and question.words[span[0] - 1] in _BEFORE_A_PRONOUN
        if span[0] < span[1] and span[0] not in dated and not is_a_pronoun:
            found.append(_number(hit, span))
    return sorted(found, key=lambda quantity: quantity.span)


def _from_today(which: str, unit: str) -> Period:
    today, shift = datetime.date.today(), ("last", "this", "next").index(which) - 1
    year, month = divmod(12 * today.year + today.month - 1 + shift, 12)
    period = period_of(str(today.year + shift) if unit == "year" else f"{year}-{month + 1:02}")
    assert period is not None
    return period


def _number(hit: re.Match[str], span: Span) -> Quantity:
    scale = (hit["scale"] or "").casefold()
    if hit["word"]:
        number = NUMBER_WORDS.get(hit["word"].casefold(), 1) * SCALES.get(scale, 1)
        return Quantity(span, float(number), None, is_spelled=True)
    written = Written(-1 if hit["sign"] else 1, hit["digits"], scale, hit["currency"] or "")
    if hit["tail"] == "s" and (decade := period_of(hit["digits"])) and written.digits[-1] == "0":
        return Quantity(span, None, Period(decade.first, decade.last + 9 * 10_000))
    metres = written._replace(scale="").value() if scale == "m" and not written.unit else None
    return Quantity(span, written.value(), period_of(hit[0]), metres=metres)


def _words_of(question: Parse, hit: re.Match[str]) -> Span:
    before = sum(token.end <= hit.start() for token in question.tokens)
    return before, sum(token.start < hit.end() for token in question.tokens)
