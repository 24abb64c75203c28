"""LangChain Documents and records of text, each taken as one passage."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.metadata import encoded
from kg_retriever.graph.passages import HAS_OWN_ID, IS_DOCUMENT, Passage
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.values import JsonNumber, as_text, field_of, first_named, key_of

TEXT_KEYS = ("pagecontent", "text", "content", "contents", "passage", "body")
_HEADING_KEY = re.compile(r"(?:header|h)[1-6]")  # as LangChain's splitters have them
_SOURCE_KEYS = ("source", "file_name", "filename", "file_path", "url")
_FIRST_LINE = re.compile(r"#* *([^\n]{1,100}?)(?<![.,;:!?。])[ \t]*\r?\n\s*[^\sa-z]")
LONGEST_TITLE = 300
_SURROGATE = re.compile("[\ud800-\udfff]")


def is_document(value: object) -> bool:
    return hasattr(value, "page_content") and hasattr(value, "metadata")


def is_text_record(record: object) -> bool:
    return isinstance(record, dict) and type(record.get(first_named(record, TEXT_KEYS))) is str


def read_documents(documents: Iterable[Any], reading: Reading) -> None:
    reading.note("format", "documents")
    passages: dict[str, Passage] = {}
    for number, document in enumerate(documents, 1):
        if is_document(document):
            fields = document.page_content, document.metadata, getattr(document, "id", None)
        elif is_text_record(document):
            fields = _fields(document)
        else:
            raise KGRetrieverError(
                f"Item {number} is a {type(document).__name__}, and not a Document. Wrap a text as "
                "Document(page_content=text)."
            )
        passage = passage_of(*fields, IS_DOCUMENT, reading)
        if passages.setdefault(passage.id, passage) != passage:
            raise KGRetrieverError(
                f"Two different documents have the id {shown(passage.id)}; the second is item "
                f"{number}. Give each its own id, or none."
            )
    reading.raw.passages += passages.values()


def passage_of(text: str, metadata: Any, id: object, traits: int, reading: Reading) -> Passage:
    """A passage that is given no id gets a hash of its text and metadata."""
    metadata = metadata if isinstance(metadata, Mapping) else {}

    def on_other(value: object) -> None:
        reading.warn(f"Metadata of the type {type(value).__name__} is kept as text.")

    try:
        about = encoded(metadata, on_other)
    except RecursionError:
        problem = "A document's metadata holds itself, or is nested too deep."
        raise KGRetrieverError(problem) from None
    sources = [as_text(metadata[key]) for key in _SOURCE_KEYS if metadata.get(key)][:1]
    texts = [as_text(id), _title(metadata, text), text, *sources]
    if not text.isascii() and _SURROGATE.search(text):
        reading.warn("A document holds half of a surrogate pair, which was replaced by U+FFFD.")
    name, title, text, *sources = (t if t.isascii() else _SURROGATE.sub("\ufffd", t) for t in texts)
    key = name or hashlib.md5(f"{text}\0{about}".encode(), usedforsecurity=False).hexdigest()
    return Passage(key, title, text, about, tuple(sources), traits | HAS_OWN_ID * bool(name))


def _title(metadata: Mapping[Any, Any], text: str) -> str:
    keys = {key_of(key): key for key in metadata}
    names = ["title", *sorted(filter(_HEADING_KEY.fullmatch, keys))]
    titles = [" ".join(as_text(metadata[keys[name]]).split()) for name in names if name in keys]
    if not any(titles) and (line := _FIRST_LINE.match(text)):
        titles = [line[1].strip()]
    return "\n".join(dict.fromkeys(filter(None, titles)))[:LONGEST_TITLE]


def _fields(record: dict[str, Any]) -> tuple[str, dict[str, Any], object]:
    rest = dict(record)
    text = rest.pop(str(first_named(rest, TEXT_KEYS)))
    id = rest.pop(first_named(rest, ["id"]) or "", None)
    if isinstance(field_of(rest, "metadata"), dict):
        others = {key: value for key, value in rest.items() if key not in ("metadata", "type")}
        rest = others | rest["metadata"]
    return text, with_numbers(rest), id


def with_numbers(value: Any) -> Any:
    """The JSON reader keeps each number as it is spelled, which suits ids and not metadata."""
    if isinstance(value, JsonNumber):
        return int(value) if len(value) < 100 and value.lstrip("-").isdigit() else float(value)
    if isinstance(value, dict):
        return {key: with_numbers(item) for key, item in value.items()}
    return list(map(with_numbers, value)) if isinstance(value, list) else value
