"""The colours and text of pictures, and how their elements are written."""

import html
import re
import textwrap
import unicodedata
from typing import NamedTuple

FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"  # three faces with the same widths
LINE_HEIGHT = 1.22
_LONGEST_TEXT = 2_000  # more letters never fit

# Each is (light, dark).
_COLOURS = {
    "paper": ("#ffffff", "#14181f"),
    "card": ("#f4f6f9", "#212732"),
    "rule": ("#d3d9e2", "#3a4352"),
    "ink": ("#1b2330", "#e8ecf2"),
    "soft": ("#566173", "#a5b0c0"),
    "tree": ("#273142", "#e2e8f0"),
    "evidence": ("#7f8ca0", "#8492a7"),
    "nearby": ("#b9c1cd", "#505b6c"),
    "answer": ("#e6f6ec", "#173527"),
    "answer-rule": ("#1a7f4b", "#4cc285"),
}
# Dark enough for white text, and bright enough for a dark page.
_GROUPS = ("#2563eb", "#c2410c", "#0f7f6c", "#9333ea", "#c81e6b", "#85700a", "#0e7490", "#64588f")

# What XML cannot hold, and the marks that would reverse the text around them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]"
)
# No font is at hand to measure text, so widths are estimated, in ems.
_LETTERS_BY_WIDTH = {0.29: " ijlftI.,:;!/\\[]'|", 0.35: 'r()-"', 0.76: "wCDGHNOQRU", 1: "mM%W@…—"}
_WIDTHS = {letter: ems for ems, letters in _LETTERS_BY_WIDTH.items() for letter in letters}


def tag(name: str, content: str = "", **attributes: str | float) -> str:
    """An SVG or HTML element. `content` is markup. An underscore in a name stands for a hyphen."""
    written = ""
    for key, value in attributes.items():
        text = escaped(value) if isinstance(value, str) else round(value, 1)
        written += f' {key.rstrip("_").replace("_", "-")}="{text}"'
    return f"<{name}{written}>{content}</{name}>"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def group_colour(group: int) -> str:
    return _GROUPS[group % len(_GROUPS)]


def paint(**colours: str) -> dict[str, str]:
    """The attributes for a `fill` and a `stroke`, each the name of a theme colour or a fixed one.

    The light colour is also written out, so that it survives where a site strips style sheets.
    """
    themed = {part: name for part, name in colours.items() if name in _COLOURS}
    classes = " ".join(f"kg-{part}-{name}" for part, name in themed.items())
    return colours | {part: _COLOURS[name][0] for part, name in themed.items()} | {"class": classes}


def style_sheet() -> str:
    """Follows the theme of Jupyter or VS Code where there is one, and else the system's."""
    light = ";".join(f"--kg-{name}:{colour}" for name, (colour, _) in _COLOURS.items())
    dark = ";".join(f"--kg-{name}:{colour}" for name, (_, colour) in _COLOURS.items())
    rules = [
        f".kg-picture{{{light}}}@media(prefers-color-scheme:dark){{.kg-picture{{{dark}}}}}",
        f"[data-jp-theme-light=true] .kg-picture,.vscode-light .kg-picture{{{light}}}",
        f"[data-jp-theme-light=false] .kg-picture,.vscode-dark .kg-picture{{{dark}}}",
    ]
    for part in ("fill", "stroke"):
        rules += [f".kg-{part}-{name}{{{part}:var(--kg-{name})}}" for name in _COLOURS]
    return "".join(rules)


class TextBlock(NamedTuple):
    """Lines of text, and the room that they take in pixels."""

    lines: tuple[str, ...]
    size: float
    bold: bool
    width: float
    height: float


def wrapped(text: str, size: float, width: float, most_lines: int, bold: bool = False) -> TextBlock:
    """Lines of about `width` pixels. The last ends with … if the text is cut."""
    text = " ".join(text[:_LONGEST_TEXT].split())
    mean_width = sum(map(_width_of, text)) / len(text) if text else 1
    lines = textwrap.wrap(text, round(width / size / max(mean_width, 0.3))) or [""]
    if lines[most_lines:]:
        lines[most_lines - 1 :] = [lines[most_lines - 1][:-1].rstrip() + "…"]
    widest = max(sum(map(_width_of, line)) for line in lines) * size * (1.09 if bold else 1)
    return TextBlock(tuple(lines), size, bold, widest, len(lines) * size * LINE_HEIGHT)


def _width_of(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if unicodedata.category(letter) in ("So", "Cc"):  # emoji, or shown as a symbol
        return 1.25
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.03
    usual = (0.68 if letter.isupper() else 0.55) * (1.0 if letter.isascii() else 1.2)
    return _WIDTHS.get(letter, usual)
