"""A PDF's text by its pages, with its bookmarks as headings."""

from __future__ import annotations

import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.documents.sections import Section, with_whole_words
from kg_retriever.readers.reading import Reading, blamed_on, counted
from kg_retriever.readers.source import Source

_MARGIN_LINES = 3  # at the top or foot of a page, which may be a running header or a page number
_FINISHED = re.compile(r"""[.!?。！？।؟]['"”’)\]]*$""")
_REST_OF_SENTENCE = re.compile(r""".{0,400}?(?:[.!?।؟]['"”’)]*(?=\s|$)|[。！？])""", re.DOTALL)
_LEAST_RUNNING_TEXT = 30  # characters in a last line; a shorter one may be a caption or a cell


def pdf_sections(source: Source, reading: Reading) -> Iterator[Section]:
    pypdf = import_extra("pypdf", "documents", "Reading a PDF")
    logging.getLogger("pypdf").addHandler(logging.NullHandler())  # or it prints every blemish
    pages, size = [], 0
    with blamed_on(source.name, "a PDF"):
        file = pypdf.PdfReader(io.BytesIO(source.read()))
        if file.is_encrypted and not file.decrypt(""):
            raise KGRetrieverError(f"{source.name} needs a password. Save a copy without one.")
        title = str((file.metadata and file.metadata.title) or "").strip()
        headings: tuple[str, ...] = (title,) if title.lower() not in ("", "untitled") else ()
        bookmarks: dict[int | None, list[tuple[str, ...]]] = {}
        for path, item in _bookmarks(file.outline, headings):
            bookmarks.setdefault(file.get_destination_page_number(item), []).append(path)
        for page in file.pages:
            pages.append(page.extract_text().strip())
            source.claim("text", size := size + len(pages[-1]))
    if n_blank := pages.count(""):
        blank = counted(n_blank, "page")
        problem = f"{source.name} has no text on {blank}. A scan needs OCR first."
        if n_blank == len(pages):
            raise KGRetrieverError(problem)
        reading.warn(problem)
    titles = {path[-1] for paths in bookmarks.values() for path in paths}
    run_over = _finish_sentences(pages, titles)
    for number, text in enumerate(with_whole_words(pages)):
        metadata: dict[str, Any] = {"page": number + 1}
        for path in bookmarks.get(number, ()):
            before, found, after = f"\n{text}\n".partition(f"\n{path[-1]}\n")
            if found:
                yield Section(headings, before, metadata)
            headings, text = path, after if found else text
        last_page = {"last_page": number + 2} if number in run_over else {}
        yield Section(headings, text, metadata | last_page)


def _finish_sentences(pages: list[str], headings: set[str]) -> set[int]:
    """Moves the end of a sentence to the page where it starts, and returns those pages."""
    margins = Counter(
        line
        for lines in (page.split("\n") for page in pages)
        for line in set(map(_without_numbers, lines[:_MARGIN_LINES] + lines[-_MARGIN_LINES:]))
    )

    def n_in_margin(lines: list[str]) -> int:
        """How many of the first lines recur on many pages, or are a page number."""
        for place, line in enumerate(map(_without_numbers, lines[:_MARGIN_LINES])):
            if margins[line] < max(2, len(pages) / 3) and line not in ("", "page"):
                return place
        return min(_MARGIN_LINES, len(lines))

    run_over = set()
    for number in range(len(pages) - 1):
        lines, following = pages[number].split("\n"), pages[number + 1].split("\n")
        end, start = len(lines) - n_in_margin(lines[::-1]), n_in_margin(following)
        last, text = lines[end - 1].strip() if end else "", "\n".join(following[start:])
        rest = _REST_OF_SENTENCE.match(text)
        if not (last and rest) or _FINISHED.search(last[-9:]) or following[start] in headings:
            continue
        if len(last) >= _LEAST_RUNNING_TEXT or text[0].islower():
            pages[number] = "\n".join([*lines[:end], rest[0], *lines[end:]])
            pages[number + 1] = "\n".join([*following[:start], text[rest.end() :].lstrip()])
            run_over.add(number)
    return run_over


def _without_numbers(line: str) -> str:
    return re.sub(r"[\d\s–—-]+", "", line).lower()


def _bookmarks(outline: list[Any], above: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    path = above
    for item in outline:
        if isinstance(item, list):
            yield from _bookmarks(item, path)
        else:
            path = (*above, str(item.title).strip())
            yield path, item
