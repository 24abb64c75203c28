"""The triples of a passage, from one call to an LLM, and a file that keeps them."""

from __future__ import annotations

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.failures import LLMError, explained
from kg_retriever.llms.models import as_model, model_names
from kg_retriever.llms.prompts import Prompt, one_line, shipped
from kg_retriever.llms.replies import json_values, text_and_problem

Triple = tuple[str, str, str]

_SECONDS = 120.0
_LONGEST_NAME = 300
_KEYS = ("subject head source", "predicate relation type", "object tail target")
# A bare number as a part of a triple. It is quoted, so that 3.10 and 007 keep their digits.
_NUMBER = re.compile(r"""(["'][,:]\s*|\[\s*(?=[\d.eE+-]+,\s*["']))(-?\d[\d.eE+-]*)(?=\s*[,\]}])""")
_HEADER = '{"format": "kg-retriever triples", "version": 1}'


class TripleExtractor:
    """Safe across threads. With a `cache`, no passage is put to the same model twice."""

    def __init__(self, llm: Any, model: str | None, cache: str | os.PathLike[str] | None) -> None:
        self._model = as_model(llm, model, _SECONDS, retry=True)
        self._prompt = Prompt(shipped("triples.txt"), ["title", "text"])
        self._names = model_names(self._model)
        self._path, self._lock = None if cache is None else Path(cache).expanduser(), Lock()
        self._known = {} if self._path is None else _stored(self._path)

    def triples(self, title: str, text: str) -> list[Triple]:
        """Raises LLMError if the call fails, or the reply is not whole."""
        messages = self._prompt.messages({"title": one_line(title), "text": one_line(text)})
        texts = (f"{name}\0{messages[0].text}".encode() for name in self._names)
        keys = [hashlib.sha256(text).hexdigest()[:32] for text in texts]
        for key in keys:
            if key in self._known:
                return self._known[key]
        try:
            reply = self._model.invoke(messages)
        except Exception as error:
            raise explained(error, self._model) from None
        triples = self._known[keys[0]] = _read(reply)
        if self._path is not None:
            with self._lock:
                _append(self._path, json.dumps([keys[0], triples]))
        return triples


def _read(reply: Any) -> list[Triple]:
    text, problem = text_and_problem(reply)
    if problem:
        raise LLMError(problem)
    for value in json_values(_NUMBER.sub(r'\1"\2"', text)):
        rows = value.get("triples") if isinstance(value, dict) else value
        says_none = rows == [] and (isinstance(value, dict) or len(text) < 20)
        if isinstance(rows, list) and ((found := _triples(rows)) or says_none):
            return found
    raise LLMError("The LLM's reply held no list of triples.")


def _triples(rows: list[Any]) -> list[Triple]:
    """Those rows that are three short texts or numbers, in a list or an object."""
    found = []
    for row in rows:
        if isinstance(row, dict):
            row = [next((row[key] for key in keys.split() if key in row), None) for keys in _KEYS]
        if isinstance(row, list) and all(type(part) in (str, int, float) for part in row):
            parts = [one_line(str(part)) for part in row]
            if len(parts) == 3 and all(0 < len(part) <= _LONGEST_NAME for part in parts):
                found.append((parts[0], parts[1], parts[2]))
    return found


def _stored(path: Path) -> dict[str, list[Triple]]:
    try:
        text = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
    except OSError as error:
        raise KGRetrieverError(f"Cannot read the cache {path}: {error.strerror}.") from error
    header, *lines = text.split("\n")
    if text and header != _HEADER:
        raise KGRetrieverError(f"{path} is not a cache of triples. Name a new file.")
    if not text.endswith("\n"):  # it is new, or a stopped run left its last line unfinished
        _append(path, "" if text else _HEADER)
    stored = {}
    for line in lines:
        with suppress(ValueError, TypeError, RecursionError):
            key, rows = json.loads(line)
            stored[str(key)] = _triples(rows)
    return stored


def _append(path: Path, line: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")
    except OSError as error:
        raise KGRetrieverError(f"Cannot write the cache {path}: {error.strerror}.") from error
