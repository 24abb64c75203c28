"""Numbers as people type them: 1,500, 1.500,5, $97,500, 100k, "100 million", "twelve"."""

from __future__ import annotations

import re
from typing import NamedTuple

_CURRENCY = "[$€£¥₹]|(?:USD|EUR|GBP|CHF|JPY) ?"
DIGITS = (
    r"\d{1,3}(?:(?:,\d{2})*(?:,\d{3})+(?:\.\d+)?|(?:\.\d{3})+(?:,\d+)?"
    r"|(?:['’\u00a0\u202f]\d{3})+(?:[.,]\d+)?)(?!\d)|\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,3})?|\.\d+"
)
SCALES = {
    **dict.fromkeys(("k", "thousand"), 1e3),
    **dict.fromkeys(("m", "mn", "mio", "million", "millions"), 1e6),
    **dict.fromkeys(("b", "bn", "billion", "billions"), 1e9),
    **{"hundred": 100.0, "trillion": 1e12},
}
_WRITTEN = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−])?(?P<currency>{_CURRENCY})? ?(?P<late>-)?"
    rf"(?P<digits>\d{{1,3}}(?: \d{{3}})+(?:[.,]\d+)?|{DIGITS})"
    rf" ?(?:(?P<scale>(?i:{'|'.join(SCALES)}))(?![^\W\d]|[²³/]))?"
    r" ?(?P<unit>[%°$€£¥₹]?[^\W\d_]{0,8}(?:/[^\W\d_]{1,3})?)(?(open)\))"
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # a little over one, or over a thousand
_NOT_DIGITS = re.compile(r"[^\d.eE+-]")
_SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty"
)
_TENS = "thirty forty fifty sixty seventy eighty ninety"
NUMBER_WORDS = {
    **{word: number for number, word in enumerate(_SMALL.split())},
    **{word: 10 * tens for tens, word in enumerate(_TENS.split(), 3)},
    **{"once": 1, "twice": 2, "dozen": 12, "single": 1},
}


class Written(NamedTuple):
    """A number whose marks are still to be read, which its column decides."""

    sign: int
    digits: str
    scale: str  # a key of SCALES, or ""
    unit: str  # a currency counts as one

    def value(self, decimal: str = ".") -> float:
        """`decimal` is the mark to assume where the digits do not show it."""
        digits = self.digits
        if (self.decimal_mark() or decimal) == ",":
            digits = digits.replace(".", "").replace(",", ".")
        number = float(_NOT_DIGITS.sub("", digits)) * SCALES.get(self.scale, 1)
        return self.sign * (round(number, 6) if self.scale else number)

    @property
    def is_ambiguous(self) -> bool:
        return _EITHER_WAY.fullmatch(self.digits) is not None and self.unit not in ("$", "£")

    def decimal_mark(self) -> str:
        """The mark that these digits prove to be the decimal one, if they prove any."""
        digits = self.digits
        mark = max(".,", key=digits.rfind)
        if mark not in digits or _EITHER_WAY.fullmatch(digits):
            return ""
        return mark if digits.count(mark) == 1 else ".,".replace(mark, "")


def written_number(text: str) -> Written | None:
    """The whole of `text` as a number, if it is one."""
    if len(text) > 40 or not (hit := _WRITTEN.fullmatch(text.strip())):
        return None
    is_negative = hit["open"] or hit["late"] or hit["sign"] in ("-", "−")
    unit = (hit["currency"] or hit["unit"]).strip().lower()
    return Written(-1 if is_negative else 1, hit["digits"], (hit["scale"] or "").lower(), unit)


def plain_number(value: float) -> int | float:
    """1999 and not 1999.0."""
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(value)
