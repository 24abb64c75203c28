"""A file's text under its headings, and the readers of plain text and Markdown.

Every reader writes lists and tables as Markdown does, so that one splitter serves all formats.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any, NamedTuple

from kg_retriever.question.language.english import is_common
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8

_FRONT_MATTER = re.compile(r"---[ \t]*\n(.{0,10000}?\n)---[ \t]*(?:\n|$)", re.DOTALL)
_FRONT_TITLE = re.compile(r"^title:.*", re.MULTILINE)
_EMBEDDED_FILE = re.compile(
    r"data:[\w/+.;=-]{0,100};base64,[\w+/=%]*(?:\n[\w+/=]{60,})*(?:\n[\w+/=]+(?=[)\"']))?"
    r"|(?<=\()data:image/[^)\n]*"
)
_BROKEN_WORD = re.compile(r"\b([^\W\d_]+)([-\u00ad\u2010]) ?\n *([^\W\d_]+)")


class Section(NamedTuple):
    headings: tuple[str, ...]  # from the outermost
    text: str
    metadata: Mapping[str, Any] = MappingProxyType({})  # such as its page


class Heading(NamedTuple):
    level: int  # 0 for the title of the whole document
    text: str


def text_sections(source: Source, reading: Reading) -> Iterator[Section]:
    text = without_embedded_files(read_utf8(source, reading).decode().strip())
    (text,) = with_whole_words([text])
    first, _, rest = text.partition("\n\n")
    is_a_title = rest and len(first) <= 100 and "\n" not in first and first[-1] not in ".,;:!?。"
    yield Section((first.strip(),), rest) if is_a_title else Section((), text)


def markdown_sections(source: Source, reading: Reading) -> Iterator[Section]:
    text, fields = without_embedded_files(read_utf8(source, reading).decode()), {}
    if front := _FRONT_MATTER.match(text):
        fields = _front_matter(front[1], source, reading)
        kept = _FRONT_TITLE.sub("", front[1]) if "title" in fields else front[1]
        text = f"{kept}\n{text[front.end() :]}"
    title = [Heading(0, name) for name in fields.pop("title", ())]
    sections = under_headings([*title, *_markdown_parts(text)])
    return (section._replace(metadata=fields) for section in sections)


def under_headings(parts: Iterable[Heading | str]) -> Iterator[Section]:
    """Groups the texts by the headings that stand before them."""
    headings: dict[int, str] = {}
    texts: list[str] = []
    for part in (*parts, Heading(0, "")):
        if isinstance(part, str):
            texts.append(part)
            continue
        text, deepest = "".join(texts), max(headings, default=-1)
        if not text.strip() and part.level <= deepest:  # or a heading with no text would be lost
            text = headings[deepest]
        yield Section(tuple(headings.values()), text)
        headings = {level: name for level, name in headings.items() if level < part.level}
        headings[part.level], texts = part.text, []


def table_text(rows: Sequence[Sequence[str]]) -> str:
    """A Markdown table whose first row is its header."""
    lines = [
        "| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in row) + " |"
        for row in rows
    ]
    return "\n".join([lines[0], "|" + " --- |" * len(rows[0]), *lines[1:]]) if rows else ""


def without_embedded_files(text: str) -> str:
    return _EMBEDDED_FILE.sub("", text) if "data:" in text else text


def with_whole_words(texts: Sequence[str]) -> list[str]:
    """Joins the words that are hyphenated at a line's end in these pages of one document.

    The hyphen stays in a compound such as "well-known". That is told by how the document spells
    the word elsewhere, or else by whether both halves are words.
    """
    if not any(map(_BROKEN_WORD.search, texts)):
        return list(texts)
    unbroken = _BROKEN_WORD.sub(" ", "\n".join(texts)).lower()
    known = {*re.findall(r"\w+", unbroken), *re.findall(r"\w[\w-]*", unbroken)}

    def is_a_word(word: str) -> bool:
        return word.lower() in known or is_common(word.lower())

    def joined(hit: re.Match[str]) -> str:
        first, hyphen, second = hit.groups()
        is_a_compound = (
            (second[0].isupper() and not first.isupper())
            or f"{first}-{second}".lower() in known
            or all(len(half) > 3 and is_a_word(half) for half in (first, second))
        )
        stays = hyphen != "\u00ad" and is_a_compound and not is_a_word(first + second)
        return f"{first}-{second}" if stays else first + second

    return [_BROKEN_WORD.sub(joined, text) for text in texts]


def _front_matter(text: str, source: Source, reading: Reading) -> dict[str, list[str]]:
    """The title, tags and aliases. The other fields are only searched as text."""
    import yaml

    try:  # this loader builds nothing but lists, dicts and text, so the tag "no" stays a word
        fields = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        reading.warn(f"The front matter of {source.name} is not valid YAML, so it is only text.")
        return {}
    found = {}
    for key, value in fields.items() if isinstance(fields, dict) else ():
        name = {"tag": "tags", "alias": "aliases"}.get(key.lower(), key.lower())
        if name == "tags" and isinstance(value, str):
            value = value.split("," if "," in value else None)
        values = value if isinstance(value, list) else [value]
        texts = [each.strip().lstrip("#") for each in values if isinstance(each, str)]
        if name in ("title", "tags", "aliases") and any(texts):
            found[name] = list(filter(None, texts))
    return found


def _markdown_parts(markdown: str) -> Iterator[Heading | str]:
    from markdown_it import MarkdownIt

    lines, start = markdown.split("\n"), 0
    for token, inline in pairwise(MarkdownIt().parse(markdown)):
        if token.type == "heading_open" and token.level == 0 and token.map:
            yield "\n".join(lines[start : token.map[0]])
            children = inline.children or ()
            words = (" " if child.type.endswith("break") else child.content for child in children)
            yield Heading(int(token.tag[1]), "".join(words))
            start = token.map[1]
    yield "\n".join(lines[start:])
