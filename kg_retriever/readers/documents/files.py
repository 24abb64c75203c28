"""Text, Markdown, HTML and PDF files, split into passages."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.metadata import encoded
from kg_retriever.graph.origin import DocumentFile, located
from kg_retriever.graph.passages import HAS_OWN_ID, IS_DOCUMENT, IS_OF_A_FILE, Passage
from kg_retriever.readers.documents import sections
from kg_retriever.readers.options import ReadOptions
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.dialect import sniff
from kg_retriever.readers.tables.header import find_header, is_comment, used_width, usual_width
from kg_retriever.readers.text import sample_text

PASSAGE_CHARACTERS = 1_000
_READERS = {
    **dict.fromkeys((".txt", ".text", ".rst"), sections.text_sections),
    **dict.fromkeys((".md", ".markdown", ".mdx"), sections.markdown_sections),
    **dict.fromkeys((".html", ".htm", ".xhtml"), sections.html_sections),
    ".pdf": sections.pdf_sections,
}
SUFFIXES = frozenset(_READERS)
_BREAKS = (r"\n\s*\n", r"(?<=[.!?])\s+", r"(?<=[。！？।؟])", r"\n", r"\s+", "")
_SENTENCE = re.compile(r"[^\W\d]{3}[.!?]['\")]?(?:\s|$)|[。！？।؟]")
_WORDS_A_CELL = 6


def read_files(
    sources: Mapping[str, Source],
    reading: Reading,
    traits: int = IS_DOCUMENT,
    is_named: bool = False,
) -> None:
    """`sources` are by the name that each is cited under. One bad file of several is reported."""
    from langchain_text_splitters import RecursiveCharacterTextSplitter

    splitter = RecursiveCharacterTextSplitter(
        list(_BREAKS),
        "end",
        is_separator_regex=True,
        chunk_size=PASSAGE_CHARACTERS,
        chunk_overlap=0,
    )
    traits |= HAS_OWN_ID | IS_OF_A_FILE
    failures = []
    for name, source in sources.items():
        name = name.encode(errors="replace").decode()
        read = _READERS.get(plain_name(name).suffix, sections.text_sections)
        try:
            found = list((sections.pdf_sections if is_pdf(source) else read)(source, reading))
        except KGRetrieverError as error:
            failures.append(error)
            continue
        if os.path.isfile(source.name):
            reading.files.append(DocumentFile(name, located(source.name), is_named))
        chunks = (
            (section, text) for section in found for text in splitter.split_text(section.text)
        )
        for number, (section, text) in enumerate(chunks, 1):
            headings = list(
                dict.fromkeys(filter(None, (" ".join(h.split()) for h in section.headings)))
            )
            headings = headings or [re.sub(r"[_\s]+", " ", PurePath(name).stem)]
            about = {"source": name, "title": " > ".join(headings)}
            metadata = encoded(about | ({"page": section.page} if section.page else {}))
            title, text = (
                own.encode(errors="replace").decode() for own in ("\n".join(headings), text)
            )
            reading.draft.passages.append(
                Passage(f"{name}#{number}", title, text, metadata, (name,), traits)
            )
    if failures and len(failures) == len(sources) and traits & IS_DOCUMENT:
        raise failures[0]
    for failure in failures:
        reading.warn(f"{failure} It is left out.")
    reading.note("format", counted(len(sources) - len(failures), "document"))


def is_pdf(source: Source) -> bool:
    return source.start.startswith(b"%PDF-")


def is_prose(source: Source, among_prose: bool = False) -> bool:
    """Whether a text file is running text, and not a table. `among_prose`, a table needs a header,
    tabs or bars."""
    text = sample_text(source)
    if len(source.start) >= 4096:
        text = text[: text.rfind("\n") + 1] or text
    text = re.sub(r"\r\n?", "\n", text).rstrip("\n") + "\n"
    scratch = Reading(ReadOptions())
    dialect, _, rows = sniff(text, source.name, scratch)
    header = find_header(rows, scratch)
    if header is not None and used_width(rows[header]) > 1 and max(map(len, rows[header])) < 30:
        return False
    rows = [row for row in rows if any(row) and not is_comment(row)]
    width = usual_width(rows)
    is_regular = width > 1 and Counter(map(used_width, rows))[width] >= 0.6 * len(rows)
    if is_regular and dialect.delimiter in "\t|":
        return False
    lines = [" ".join(row) for row in rows]
    n_words = sum(len(line.split()) for line in lines)
    is_wordy = n_words > _WORDS_A_CELL * width * len(rows)
    has_sentences = 2 * sum(bool(_SENTENCE.search(line)) for line in lines) > len(lines)
    if is_regular:
        return among_prose or is_wordy or has_sentences
    is_long = sum(map(len, lines)) > 40 * len(lines)
    return among_prose or is_wordy or is_long or bool(_SENTENCE.search(text))
