"""Numbers as people type them: 1,500, 1.500,5, $97,500, 100k, "100 million", "twelve".

Throughout the package, a float stands for the decimal number that it prints as, so 0.1 is exactly
a tenth. A number that no float prints as is kept as an int or a Fraction.
"""

import math
import re
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from typing import NamedTuple

from kg_retriever.question.language.word_lists import word_list, word_map

Number = float | Fraction

LARGEST_EXACT = 2**53  # floats hold every whole number up to this
CURRENCY = "[$€£¥₹]|(?:USD|EUR|GBP|CHF|JPY) ?"
DIGITS = (
    r"\d{1,3}(?:(?:,\d{2})*(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?"
    r"|(?:['’\u00a0\u202f]\d{3})+(?:[.,]\d+)?)(?!\d)|\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,3})?|\.\d+"
)
UNIT = r"[%°$€£¥₹]?(?:sq )?[^\W\d_]{0,12}[²³]?(?:/[^\W\d_]{1,6}[²³]?)?"
SCALES = {word: 10 ** int(power) for word, power in word_map("powers of ten").items()}
_WRITTEN = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])?(?P<currency>{CURRENCY})? ?(?P<late>[-−])?"
    rf"(?P<digits>\d{{1,3}}(?: \d{{3}})+(?:[.,]\d+)?|{DIGITS})(?P<last>-$)?"
    rf"\s?(?:(?P<scale>(?i:{'|'.join(SCALES)}))(?![^\W\d]|[²³/]))?"
    rf"\s?(?P<unit>{UNIT})(?:(?<=[a-z])\.)?(?(open)\))"
)
EITHER_WAY = re.compile(r"^[1-9]\d{0,2}[.,]\d{3}$")  # a little over one, or over a thousand
_NOT_DIGITS = re.compile(r"[^\d.eE+-]")
_LONGEST_NUMBER = 100
NUMBER_WORDS = {word: number for number, word in enumerate(word_list("zero to twenty"))}
NUMBER_WORDS |= {word: int(number) for word, number in word_map("other number words").items()}


class WrittenNumber(NamedTuple):
    """A number whose decimal mark may still be open, for its column to decide."""

    sign: int
    digits: str
    scale: str  # a key of SCALES in any letter case, or ""
    unit: str  # a currency counts as one

    def plain_digits(self, decimal: str = ".") -> str:
        """As Python writes it, without its scale. `decimal` is assumed if the digits show none."""
        digits = self.digits
        if (self.decimal_mark() or decimal) == ",":
            digits = digits.replace(".", "").replace(",", ".")
        return ("-" if self.sign < 0 else "") + _NOT_DIGITS.sub("", digits)

    def exactly(self, decimal: str = ".") -> Fraction:
        return Fraction(self.plain_digits(decimal)) * SCALES.get(self.scale.lower(), 1)

    def value(self) -> float:
        return nearest_float(self.exactly())

    @property
    def is_ambiguous(self) -> bool:
        return EITHER_WAY.match(self.digits) is not None and not self.decimal_mark()

    def decimal_mark(self) -> str:
        """The mark that this number proves to be the decimal one, if it proves any."""
        digits = self.digits
        mark = max(".,", key=digits.rfind)
        if EITHER_WAY.match(digits):
            return "." if self.unit in ("$", "£", "₹", "¥") else ""
        if mark not in digits:
            return ""
        return mark if digits.count(mark) == 1 else ".,".replace(mark, "")


def written_number(text: str) -> WrittenNumber | None:
    """The whole of `text` as a number, if it is one."""
    if len(text) > _LONGEST_NUMBER or not (hit := _WRITTEN.fullmatch(text.strip())):
        return None
    is_negative = hit["open"] or hit["late"] or hit["last"] or hit["sign"] not in (None, "+")
    unit = (hit["currency"] or hit["unit"]).strip()
    return WrittenNumber(-1 if is_negative else 1, hit["digits"], hit["scale"] or "", unit)


def exact(number: Number) -> Number:
    """The number that a float stands for. NaN and the infinities stay as they are."""
    is_finite_float = isinstance(number, float) and math.isfinite(number)
    return Fraction(repr(float(number))) if is_finite_float else number


def nearest_float(number: Number) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def compact(number: Number) -> Number:
    """A float, if one stands for just this number."""
    near = nearest_float(number)
    return near if isinstance(number, float) or exact(near) == number else number


def plain_number(number: Number) -> int | float | Decimal:
    """1999 and not 1999.0, and a Decimal only where a float would lose some of the digits."""
    if isinstance(number, float):
        is_whole = number.is_integer() and abs(number) <= LARGEST_EXACT
        return int(number) if is_whole else float(number)
    if number.denominator == 1:
        return int(number)
    if isinstance(near := compact(number), float):
        return near
    context = Context(prec=2 * _LONGEST_NUMBER)
    digits = context.divide(number.numerator, number.denominator)
    return nearest_float(number) if context.flags[Inexact] else digits
