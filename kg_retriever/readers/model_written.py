"""Files as an LLM writes them: in a Markdown fence, with a sentence around, in loose JSON.

No repair changes a value, and each keeps the lines where they are.
"""

from __future__ import annotations

import re
from typing import NamedTuple

_FENCE = re.compile(r"^ {0,3}(`{3,}|~{3,})[ \t]*([\w+-]*)[ \t]*$", re.MULTILINE)
_MOST_WORDS_AROUND = 150
_FORMATS = {
    **dict.fromkeys(("csv", "tsv"), "csv"),
    **dict.fromkeys(("json", "jsonc", "json5", "js", "javascript"), "json"),
    **dict.fromkeys(("jsonl", "ndjson"), "jsonl"),
    **dict.fromkeys(("turtle", "ttl"), "turtle"),
    **dict.fromkeys(("", "text", "txt", "plaintext"), ""),
}
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_COMMENT = re.compile(rf"{_STRING}|(//[^\n]*|/\*.*?(?:\*/|\Z))", re.DOTALL)
_TRAILING_COMMA = re.compile(rf"{_STRING}|[\[{{,]\s*+,|(,)(?=\s*+[\]}}])", re.DOTALL)
_BRACKET = re.compile(rf"{_STRING}|([\[{{])|([\]}}])", re.DOTALL)
_JSON_START = re.compile(r"(?:^|(?<=:))[ \t]*(?=\[\s*[\[{]|\{\s*\")", re.MULTILINE)


class FencedBlock(NamedTuple):
    text: str  # after as many empty lines as stood before it
    format: str  # by its fence, if that tells
    is_closed: bool


def has_a_fence(start: str) -> bool:
    """Not one inside a quoted cell or a JSON string."""
    fence = _FENCE.search(start.replace("\r", ""))
    before = fence.string[: fence.start()].strip() if fence else ""
    is_a_sentence = before.count('"') % 2 == 0 and not before.startswith(("[", "{", "@"))
    return fence is not None and is_a_sentence and len(before.split()) <= _MOST_WORDS_AROUND


def fenced_blocks(text: str) -> tuple[list[FencedBlock], bool]:
    """Those that may hold data, and whether there is little else."""
    blocks, opening, outside, end = [], None, 0, 0
    for fence in _FENCE.finditer(text):
        if opening is None:
            opening, outside = fence, outside + len(text[end : fence.start()].split())
        elif not fence[2] and fence[1].startswith(opening[1]):
            blocks += _block(opening, fence.start(), is_closed=True)
            opening, end = None, fence.end()
    if opening is None:
        return blocks, outside + len(text[end:].split()) <= _MOST_WORDS_AROUND
    return blocks + _block(opening, len(text), is_closed=False), outside <= _MOST_WORDS_AROUND


def _block(opening: re.Match[str], end: int, is_closed: bool) -> list[FencedBlock]:
    text, start = opening.string, opening.end()
    if (format := _FORMATS.get(opening[2].lower())) is None or not text[start:end].strip():
        return []
    return [FencedBlock("\n" * text.count("\n", 0, start) + text[start:end], format, is_closed)]


def strict_json(text: str) -> str:
    """Without comments and trailing commas, or a sentence before it."""
    if not text.lstrip().startswith(("[", "{", "/")) and (
        start := _JSON_START.search(text, 0, 1_000)
    ):
        text = _blank(text[: start.end()]) + text[start.end() :]
    for pattern in (_COMMENT, _TRAILING_COMMA):
        text = pattern.sub(lambda hit: _blank(hit[0]) if hit[1] else hit[0], text)
    return text


def is_a_remark(text: str) -> bool:
    """Whether what follows a JSON value is just a closing sentence."""
    words = text.split()
    is_plain = len(words) <= _MOST_WORDS_AROUND and not any(mark in text for mark in "[]{}")
    return is_plain and len(words) > 1 and words[0][0].isalpha()


def is_cut_short(text: str) -> bool:
    """Whether the JSON ends inside a list or an object."""
    return sum(bool(hit[1]) - bool(hit[2]) for hit in _BRACKET.finditer(text)) > 0


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)
