"""What would overflow the parser's stack or memory, found before it starts."""

from __future__ import annotations

import re
from typing import Any

from kg_retriever.readers.limits import MAX_NESTING, check_expansion, nested_too_deep

USUAL_IRI = 200  # characters, which do not count toward what a file expands to
_SAFE_MARKS = 500  # so many levels of triple terms harm no stack, and are refused once parsed
_ONE_LINE = rb"""<<\( | \)>> | << | <[^<>\n]*> | \#[^\n]* | \\. | "(?:[^"\\\n]|\\.)*+" """
_LONG_STRINGS = rb""" "{3}(?:[^"\\]|\\.|"(?!""))*+"{3} | '{3}(?:[^'\\]|\\.|'(?!'{2}))*+'{3} | """
_TOKEN_OF_LINES = re.compile(_ONE_LINE + rb"""| \n | ["<]""", re.VERBOSE)
_TOKEN = re.compile(
    _LONG_STRINGS + _ONE_LINE + rb"""| '(?:[^'\\\n]|\\.)*+' | ["'<]""", re.VERBOSE | re.DOTALL
)
_BASE = re.compile(rb"(?<![\w:/#])base(?:\s|#[^\n]*\n)*+<([^>]*)>", re.IGNORECASE)


def check_triple_terms(data: bytes, name: str, is_line_based: bool) -> None:
    """The parser's stack grows with each level, and its overflow would end the process.

    Marks in comments, strings and IRIs do not count. After an unclosed one, the parser and this
    scan may differ on where those end, so then every mark that is left counts.
    """
    if data.count(b"<<(") <= _SAFE_MARKS:
        return
    depth = 0
    for token in (_TOKEN_OF_LINES if is_line_based else _TOKEN).finditer(data):
        if token[0] in (b'"', b"'", b"<"):
            rest = data[token.start() :]
            parts = rest.split(b"\n") if is_line_based else [rest]
            if depth + max(part.count(b"<<(") for part in parts) > _SAFE_MARKS:
                raise nested_too_deep(name)
            return
        depth = max(depth + {b"<<(": 1, b")>>": -1, b"\n": -depth}.get(token[0], 0), 0)
        if depth > MAX_NESTING:
            raise nested_too_deep(name)


def check_prefixes(data: bytes, name: str) -> None:
    """The parser keeps each prefix with the base that it is relative to."""
    length = longest = 0
    for hit in _BASE.finditer(data):
        length = len(hit[1]) + (0 if b"://" in hit[1] else length)
        longest = max(longest, length)
    check_expansion(name, len(data), longest and longest * data.lower().count(b"prefix"))


def check_context(context: dict[str, Any], name: str, size: int, n_values: int) -> None:
    """A term can be defined by another, and the parser follows such a chain on its stack.

    It also spells out all the document's IRIs before it yields any, and each of the document's
    `n_values` may use the longest prefix.
    """
    waiting, lengths = {}, {}
    for term, definition in context.items():
        parts = definition.values() if isinstance(definition, dict) else [definition]
        texts = [part for part in (term, *parts) if isinstance(part, str)]
        mentioned = {*texts, *(text.partition(":")[0] for text in texts)} - {term}
        waiting[term] = mentioned & context.keys()
        lengths[term] = max(map(len, texts))
    for _ in range(MAX_NESTING):
        for term in [term for term, used in waiting.items() if waiting.keys().isdisjoint(used)]:
            lengths[term] += max(map(lengths.__getitem__, waiting.pop(term)), default=0)
    check_expansion(name, size, (max(lengths.values(), default=0) - USUAL_IRI) * n_values)
    if waiting:
        raise nested_too_deep(f'{name}, "@context"')
