"""The triples of a passage, from one call to an LLM, and a file that keeps them."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from threading import Lock
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.failures import LLMError, cut_off, explained, refused
from kg_retriever.llms.models import as_model, model_names
from kg_retriever.llms.prompts import Prompt, one_line, shipped
from kg_retriever.llms.replies import (
    after_thought,
    is_cut_off,
    is_refused,
    json_values,
    lacks_an_ending,
)

Triple = tuple[str, str, str]

_SECONDS = 120.0
_LONGEST_NAME = 300
_KEYS = (
    ("subject", "head", "source"),
    ("predicate", "relation", "type"),
    ("object", "tail", "target"),
)
_HEADER = '{"format": "kg-retriever triples", "version": 1}'


class TripleExtractor:
    """Safe across threads. With a `cache`, no passage is put to the same model twice."""

    def __init__(self, llm: Any, model: str | None, cache: str | os.PathLike[str] | None) -> None:
        self._model = as_model(llm, model, _SECONDS, retry=True)
        self._prompt = Prompt(shipped("triples.txt"), ["title", "text"])
        self._names = model_names(self._model)
        self._path, self._lock = None if cache is None else Path(cache).expanduser(), Lock()
        self._known = {} if self._path is None else dict(_stored(self._path))

    def triples(self, title: str, text: str) -> list[Triple]:
        """Raises LLMError if the call fails, or the reply is not whole."""
        messages = self._prompt.messages({"title": one_line(title), "text": one_line(text)})
        texts = (f"{name}\0{messages[0].text}".encode() for name in self._names)
        keys = [hashlib.sha256(text).hexdigest()[:32] for text in texts]
        if (key := next((key for key in keys if key in self._known), keys[0])) not in self._known:
            try:
                reply = self._model.invoke(messages)
            except Exception as error:
                raise explained(error, self._model) from None
            self._keep(key, _read(reply))
        return self._known[key]

    def _keep(self, key: str, triples: list[Triple]) -> None:
        with self._lock:
            self._known[key] = triples
            if self._path is not None:
                _append(self._path, json.dumps([key, triples]))


def _read(reply: Any) -> list[Triple]:
    if isinstance(reply, BaseMessage):
        if is_refused(reply) or is_cut_off(reply) or lacks_an_ending(reply.response_metadata):
            raise refused() if is_refused(reply) else cut_off()
        reply = reply.text
    for value in json_values(after_thought(str(reply))):
        rows = value.get("triples") if isinstance(value, dict) else value
        if isinstance(rows, list):
            found = list(filter(None, map(_triple, rows)))
            if found or (not rows and (isinstance(value, dict) or len(str(reply)) < 20)):
                return found
    raise LLMError("The LLM's reply held no list of triples.")


def _triple(row: Any) -> Triple | None:
    if isinstance(row, dict):
        row = [next((row[key] for key in keys if key in row), None) for keys in _KEYS]
    if not (
        isinstance(row, list)
        and len(row) == 3
        and all(type(part) in (str, int, float) for part in row)
    ):
        return None
    head, relation, tail = parts = [one_line(str(part)) for part in row]
    return (head, relation, tail) if all(0 < len(part) <= _LONGEST_NAME for part in parts) else None


def _stored(path: Path) -> Iterator[tuple[str, list[Triple]]]:
    """A line that a stopped run left unfinished is passed over."""
    try:
        lines = (
            path.read_text(encoding="utf-8", errors="replace").split("\n")
            if path.exists()
            else [""]
        )
    except OSError as error:
        raise KGRetrieverError(f"Cannot read the cache {path}: {error.strerror}.") from error
    if lines == [""]:
        _append(path, _HEADER)
    elif lines[0] != _HEADER:
        raise KGRetrieverError(f"{path} is not a cache of triples. Name a new file.")
    elif lines[-1]:
        _append(path, "")
    for line in lines[1:]:
        try:
            key, rows = json.loads(line)
            yield str(key), list(filter(None, map(_triple, rows)))
        except (ValueError, TypeError, RecursionError):
            continue


def _append(path: Path, line: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")
    except OSError as error:
        raise KGRetrieverError(f"Cannot write the cache {path}: {error.strerror}.") from error
