"""Fitting text into a picture, with no font at hand to measure it."""

from __future__ import annotations

import html
import re
import unicodedata
from dataclasses import dataclass

FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"  # three faces with the same widths

# What XML cannot hold, and the marks that would reverse the text around them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)
_EMS = {
    letter: ems
    for letters, ems in (
        ("ijl'|", 0.24),
        (" ftI.,:;!/\\[]", 0.29),
        ('r()-"', 0.35),
        ("cksvxyzJ", 0.51),
        ("wCDGHNOQRU", 0.76),
        ("mM%", 0.87),
        ("W@…—", 1.0),
    )
    for letter in letters
}


@dataclass(frozen=True)
class TextBlock:
    """Lines of text, and the room that they take in pixels."""

    lines: tuple[str, ...]
    size: float
    bold: bool = False

    @property
    def leading(self) -> float:
        return self.size * 1.22

    @property
    def width(self) -> float:
        return max(map(_ems, self.lines)) * self.size * (1.09 if self.bold else 1.0)

    @property
    def height(self) -> float:
        return len(self.lines) * self.leading


def wrapped(text: str, size: float, width: float, most_lines: int, bold: bool = False) -> TextBlock:
    """Breaks after spaces and separators where it can, and ends with … if it must cut."""
    rest, room = " ".join(text.split()), width / size
    lines: list[str] = []
    while (end := _fitting(rest, room)) < len(rest):
        if len(lines) == most_lines - 1:
            rest = rest[: _fitting(rest, room - 1)].rstrip() + "…"
            break
        gap = max(rest.rfind(" ", 0, end + 1), *(rest.rfind(mark, 0, end) for mark in "/_-"))
        end = gap + 1 if gap > end // 3 else end
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return TextBlock((*lines, rest), size, bold)


def escaped(text: str) -> str:
    """`text` as text, in an element or a quoted attribute of HTML or XML."""
    return html.escape(printable(text))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def _fitting(text: str, room: float) -> int:
    for count, letter in enumerate(text):
        room -= _ems_of(letter)
        if room < 0:
            return count
    return len(text)


def _ems(text: str) -> float:
    return sum(map(_ems_of, text))


def _ems_of(letter: str) -> float:
    if letter in _EMS:
        return _EMS[letter]
    if unicodedata.combining(letter):
        return 0.0
    if unicodedata.category(letter) in ("So", "Cc"):  # emoji, or shown as a symbol
        return 1.25
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.03
    return (0.68 if letter.isupper() else 0.57) * (1.0 if letter.isascii() else 1.15)
