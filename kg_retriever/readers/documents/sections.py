"""The text of a file, under its headings and by its pages."""

from __future__ import annotations

import io
import logging
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.reading import Reading, blamed_on, counted
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8, utf8_chunks

_FRONT_MATTER = re.compile(r"---\n((?:[^\n]*\n){1,100}?)---\n")
_FRONT_TITLE = re.compile(r"""^title: *["']?(.+?)["']? *$""", re.MULTILINE)
_CHARSET = re.compile(rb"""<meta[^>]{1,200}charset=["']?([\w-]+)""", re.IGNORECASE)
_UNSEEN = ("script", "style", "template", "noscript", "svg", "nav", "head")


class Section(NamedTuple):
    headings: tuple[str, ...]  # from the outermost
    text: str
    page: int | None = None  # from 1


def text_sections(source: Source, reading: Reading) -> Iterator[Section]:
    text = read_utf8(source, reading).decode().strip()
    first, _, rest = text.partition("\n\n")
    is_a_title = rest and len(first) <= 100 and "\n" not in first and first[-1] not in ".,;:!?。"
    yield Section((first.strip(),), rest) if is_a_title else Section((), text)


def markdown_sections(source: Source, reading: Reading) -> Iterator[Section]:
    text, titles = read_utf8(source, reading).decode(), []
    if front := _FRONT_MATTER.match(text):
        titles = _FRONT_TITLE.findall(front[1])[:1]
        text = f"{_FRONT_TITLE.sub('', front[1])}\n{text[front.end() :]}"
    return _under_headings(text, titles)


def html_sections(source: Source, reading: Reading) -> Iterator[Section]:
    markdownify = import_extra("markdownify", "documents", "Reading HTML")
    from bs4 import BeautifulSoup

    declared = charset[1].decode() if (charset := _CHARSET.search(source.start)) else None
    text = b"".join(utf8_chunks(source, reading, declared)).decode()
    with blamed_on(source.name, "HTML"):
        page = BeautifulSoup(text, "html.parser")
        titles = [page.title.get_text()] if page.title and not page.h1 else []
        for element in page(_UNSEEN):
            element.extract()
        converter = markdownify.MarkdownConverter(
            heading_style="ATX",
            strip=["a", "img", "b", "strong", "i", "em", "title"],
            escape_asterisks=False,
            escape_underscores=False,
        )
        return _under_headings(converter.convert_soup(page), titles)


def pdf_sections(source: Source, reading: Reading) -> Iterator[Section]:
    """Its bookmarks are its headings."""
    pypdf = import_extra("pypdf", "documents", "Reading a PDF")
    logging.getLogger("pypdf").addHandler(logging.NullHandler())  # or it prints every blemish
    sections, size, n_blank = [], 0, 0
    with blamed_on(source.name, "a PDF"):
        file = pypdf.PdfReader(io.BytesIO(source.read()))
        if file.is_encrypted and not file.decrypt(""):
            raise KGRetrieverError(f"{source.name} needs a password. Save a copy without one.")
        title = str((file.metadata and file.metadata.title) or "").strip()
        headings: tuple[str, ...] = (title,) if title.lower() not in ("", "untitled") else ()
        starts: dict[int | None, list[tuple[str, ...]]] = {}
        for path, item in _bookmarks(file.outline, headings):
            starts.setdefault(file.get_destination_page_number(item), []).append(path)
        for number, page in enumerate(file.pages):
            text = page.extract_text()
            source.claim("text", size := size + len(text))
            n_blank += not text.strip()
            for path in starts.get(number, ()):
                before, found, after = f"\n{text}\n".partition(f"\n{path[-1]}\n")
                if found:
                    sections.append(Section(headings, before, number + 1))
                headings, text = path, after if found else text
            sections.append(Section(headings, text, number + 1))
    if n_blank:
        reading.warn(
            f"{source.name} has no text on {counted(n_blank, 'page')}. A scan needs OCR first."
        )
    return iter(sections)


def _bookmarks(outline: list[Any], above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    path = above
    for item in outline:
        if isinstance(item, list):
            yield from _bookmarks(item, path)
        else:
            yield (path := (*above, str(item.title).strip())), item


def _under_headings(markdown: str, titles: list[str]) -> Iterator[Section]:
    from markdown_it import MarkdownIt

    lines, tokens = markdown.split("\n"), MarkdownIt().parse(markdown)
    headings, start, last_level = dict(zip([0], titles, strict=False)), 0, 0
    for token, inline in zip(tokens, tokens[1:], strict=False):  # noqa: RUF007
        if token.type == "heading_open" and token.level == 0 and token.map:
            level, text = int(token.tag[1]), "\n".join(lines[start : token.map[0]])
            if not text.strip() and level <= last_level:  # else that heading would be lost
                text = headings[last_level]
            yield Section(tuple(headings.values()), text)
            headings = {depth: name for depth, name in headings.items() if depth < level}
            parts = (
                child.content or " " * child.type.endswith("break")
                for child in inline.children or ()
            )
            headings[level], start, last_level = "".join(parts), token.map[1], level
    text = "\n".join(lines[start:])
    yield Section(tuple(headings.values()), text if text.strip() else headings.get(last_level, ""))
