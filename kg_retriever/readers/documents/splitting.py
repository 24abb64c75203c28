"""Splits a section into passages that make sense alone.

Where a list or a table does not fit in one passage, each of its passages repeats the line that
introduces it, and the table's header.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

PASSAGE_CHARACTERS = 1_000
_LONGEST_LEAD_IN = 300
_LONGEST_ROW = 4_000  # a row is cut only past this, since its cells would lose their columns
_BREAKS = (r"\n\s*\n", r"(?<=[.!?])\s+", r"(?<=[。！？।؟])", r"\n", r"\s+", "")
_ITEM = r" ?(?:[-*+•▪◦●]|\(?\d{1,6}[.)]|\(?[a-z]\))[ \t]"
# An item goes on over indented lines, and over the lines of a sentence that is not finished.
_WHOLE_ITEM = rf"{_ITEM}.*\n(?:\n*(?:  |\t).*\n|(?<![.!?\n]\n)(?!{_ITEM}|\|).+\n)*+\n*"
_ROW = r"[^|\n]*\|.*\n"
_RULE = r"(?=[^\n-]*-)(?=[^\n|]*\|)[ |:-]+\n"
_STRUCTURE = re.compile(
    rf"^(?:(?P<header>{_ROW}{_RULE})(?P<rows>(?:{_ROW})++\n*)|(?:{_WHOLE_ITEM})++)", re.MULTILINE
)
_PARAGRAPH = re.compile(r".+?(?:\n\s*\n|\Z)", re.DOTALL)
_SENTENCE_START = re.compile(r"(?<=[.!?。])\s+(?=\S)|\n\s*\n(?=\S)")


def split_into_passages(text: str) -> list[str]:
    passages = [""]
    for piece, lead_in in _pieces(text.strip() + "\n"):
        # Under a very wide header, passages grow, so that most of their text is not repetition.
        if len(passages[-1]) + len(piece.rstrip()) <= max(PASSAGE_CHARACTERS, 2 * len(lead_in)):
            passages[-1] += piece
        elif piece.strip():
            passages.append(lead_in + piece)
    return [passage.strip() for passage in passages if passage.strip()]


def _pieces(text: str) -> Iterator[tuple[str, str]]:
    """The pieces between which a passage may end, each with what a new passage must start with."""
    start = 0
    for hit in _STRUCTURE.finditer(text):
        before, header, start = text[start : hit.start()], hit["header"] or "", hit.end()
        lead_in = _last_sentence(before)
        yield from _paragraphs(before.removesuffix(lead_in))
        lead_in += header
        parts = hit["rows"].splitlines(True) if header else re.findall(_WHOLE_ITEM, hit[0])
        if len(hit[0]) + len(lead_in) <= PASSAGE_CHARACTERS:
            parts = ["".join(parts)]
        longest = _LONGEST_ROW if header else PASSAGE_CHARACTERS
        first, *rest = (piece for part in parts for piece in _cut(part, longest))
        yield lead_in + first, ""
        yield from ((piece, lead_in[:_LONGEST_ROW]) for piece in rest)
    yield from _paragraphs(text[start:])


def _last_sentence(text: str) -> str:
    """The last sentence of the text, or "" if it is too long to repeat."""
    tail = text[-_LONGEST_LEAD_IN:]
    starts = [0] * (tail == text) + [hit.end() for hit in _SENTENCE_START.finditer(tail)]
    return tail[starts[-1] :] if starts else ""


def _paragraphs(text: str) -> Iterator[tuple[str, str]]:
    for paragraph in _PARAGRAPH.findall(text):
        yield from ((piece, "") for piece in _cut(paragraph, PASSAGE_CHARACTERS))


def _cut(text: str, longest: int) -> list[str]:
    return [text] if len(text) <= longest else list(_splitter().split_text(text))


@cache
def _splitter() -> Any:
    from langchain_text_splitters import RecursiveCharacterTextSplitter

    return RecursiveCharacterTextSplitter(
        list(_BREAKS),
        "end",
        is_separator_regex=True,
        chunk_size=PASSAGE_CHARACTERS,
        chunk_overlap=0,
        strip_whitespace=False,
    )
