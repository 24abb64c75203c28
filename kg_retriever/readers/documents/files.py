"""Which reader a document goes to, and what becomes of a file that cannot be read."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import PurePath

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.metadata import encoded
from kg_retriever.graph.origin import DocumentFile, located
from kg_retriever.graph.passages import HAS_OWN_ID, IS_DOCUMENT, IS_OF_A_FILE, Passage
from kg_retriever.readers.documents.given import LONGEST_TITLE
from kg_retriever.readers.documents.notes import MARKDOWN_SUFFIXES
from kg_retriever.readers.documents.sections import Section
from kg_retriever.readers.documents.splitting import split_into_passages
from kg_retriever.readers.options import ReadOptions
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.delimited import sniff
from kg_retriever.readers.tables.header import find_header, is_comment, used_width, usual_width
from kg_retriever.readers.text import sample_text

# The module that reads each kind of file, and its function. Each is imported when first needed.
_READERS = {
    **dict.fromkeys((".txt", ".text", ".rst"), ("sections", "text_sections")),
    **dict.fromkeys(MARKDOWN_SUFFIXES, ("sections", "markdown_sections")),
    **dict.fromkeys((".html", ".htm", ".xhtml"), ("html", "html_sections")),
    **dict.fromkeys((".eml", ".mbox"), ("mail", "mail_sections")),
    ".pdf": ("pdf", "pdf_sections"),
    ".docx": ("office", "word_sections"),
    ".pptx": ("office", "slide_sections"),
}
SUFFIXES = frozenset(_READERS)
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
_READERS |= dict.fromkeys(_TABLES, ("rows", "row_sections"))
_SAVE_AS = {
    **dict.fromkeys((".doc", ".odt", ".rtf", ".pages"), ".docx"),
    **dict.fromkeys((".ppt", ".odp"), ".pptx"),
    **{".msg": ".eml", ".epub": ".pdf"},
}
NO_TEXT = "It holds no text."  # such a file, unlike a damaged one, replaces its earlier version
_SENTENCE = re.compile(r"[^\W\d]{3}[.!?]['\")]?(?:\s|$)|[。！？।؟]")
_WORDS_A_CELL = 6
_MOST_NAMED = 20  # in one warning


def read_files(
    names: Collection[str],
    open_file: Callable[[str], Source],
    reading: Reading,
    traits: int = IS_DOCUMENT,
    is_named: bool = False,
) -> None:
    """`names` are what the files are cited as. `is_named` if the user gave this file.

    A file that cannot be read is skipped with a warning, unless none can be read.
    """
    failures, n_before = dict[str, str](), len(reading.files)
    for file in names:
        name, path = _encodable(file), file
        try:
            path = (source := open_file(file)).name
            found = sections_of(source, reading, is_named)
            passages = list(_passages(name, found, traits | HAS_OWN_ID | IS_OF_A_FILE))
        except KGRetrieverError as error:
            passages, failures[name] = [], str(error)
        problem = _encodable(failures.get(name, "").replace(path, "It", 1))
        problem = problem or ("" if passages else NO_TEXT)
        reading.raw.passages += passages
        if os.path.isfile(path) or problem:
            reading.files.append(DocumentFile(name, located(path), is_named, problem))
    if failures and len(failures) == len(names) and traits & IS_DOCUMENT:
        readable = [name for name in failures if plain_name(name).suffix in SUFFIXES]
        raise KGRetrieverError(failures[(readable or [*failures])[0]])
    _warn_of_skipped([file for file in reading.files[n_before:] if file.problem], reading)
    reading.note("format", counted(len(names) - len(failures), "document"))


def sections_of(source: Source, reading: Reading, is_named: bool = False) -> Iterable[Section]:
    suffix = ".pdf" if is_pdf(source) else plain_name(source.name).suffix
    if suffix in _READERS or (is_named and suffix not in _SAVE_AS):
        module, function = _READERS.get(suffix, _READERS[".txt"])
        return getattr(import_module(f"{__package__}.{module}"), function)(source, reading)
    advice = f" Save it as {_SAVE_AS[suffix]}." if suffix in _SAVE_AS else ""
    raise KGRetrieverError(f"{source.name} is not a kind of document that can be read.{advice}")


def _passages(name: str, found: Iterable[Section], traits: int) -> Iterator[Passage]:
    texts = ((section, text) for section in found for text in split_into_passages(section.text))
    for number, (section, text) in enumerate(texts, 1):
        headings = [*dict.fromkeys(filter(None, (" ".join(h.split()) for h in section.headings)))]
        headings = headings or [re.sub(r"[_\s]+", " ", PurePath(name).stem)]
        headings = [heading[:LONGEST_TITLE] for heading in headings]
        metadata = encoded({**section.metadata, "source": name, "title": " > ".join(headings)})
        title = _encodable("\n".join(headings))
        yield Passage(f"{name}#{number}", title, _encodable(text), metadata, (name,), traits)


def _warn_of_skipped(files: Sequence[DocumentFile], reading: Reading) -> None:
    """One warning for each reason. The index keeps the whole list."""
    by_problem: dict[str, list[str]] = {}
    for file in files:
        by_problem.setdefault(file.problem, []).append(file.name)
    for problem, names in by_problem.items():
        if len(names) == 1 and problem.startswith("It "):
            reading.warn(f"{names[0]}{problem[2:]} It is left out.")
        else:
            more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
            each = re.sub("^It ", "Each ", problem)
            reading.warn(f"Left out {', '.join(names[:_MOST_NAMED])}{more}. {each}")


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def is_pdf(source: Source) -> bool:
    return source.start.startswith(b"%PDF-")


def is_prose(source: Source, among_prose: bool = False) -> bool:
    """Whether a text file is running text, and not a table.

    With `among_prose`, it lies among documents, so it is a table only if it has a header, or
    columns that are parted by tabs or bars.
    """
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
