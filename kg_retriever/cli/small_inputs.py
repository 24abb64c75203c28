"""Decides whether an input is so small that loading compiled kernels would only add time."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

_MOST_BYTES = 128 << 10
_MOST_FILES = 200
_MANIFEST = "kg-index.json"  # repeated here, as importing `index.storage` is slow
_PLAIN = ".csv .tsv .txt .json .jsonl .graphml .gexf .ttl .nt .rdf .owl .obo .md .html .db .sqlite"
_PACKING = 5  # assumed compression ratio of files with other suffixes
_SAVED_TEXT = ("columns.heads", "columns.tails", "columns.ids.data", "passages.texts.data")


def interprets(*paths: Any) -> bool:
    """If the inputs are small, make this process run its kernels as Python, and return True."""
    files = list(
        islice((file for path in filter(None, paths) for file in _files(path)), _MOST_FILES)
    )
    if not 0 < len(files) < _MOST_FILES or not all(map(os.path.isfile, files)):
        return False
    from kg_retriever.support.jit import interpret

    return sum(map(_size, files)) <= _MOST_BYTES and interpret()


def is_saved(path: Any) -> bool:
    return os.path.isfile(Path(path, _MANIFEST))


def _files(path: Any) -> Iterator[Path]:
    if is_saved(path):
        yield Path(path, _MANIFEST)
    elif os.path.isdir(path):
        yield from (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    else:
        yield Path(path)


def _size(file: Path) -> float:
    if file.name != _MANIFEST:
        return file.stat().st_size * (1 if file.suffix.lower() in _PLAIN.split() else _PACKING)
    try:
        saved = json.loads(file.read_bytes())
        size = sum(saved["arrays"][name]["size"] for name in _SAVED_TEXT if name in saved["arrays"])
        return size if saved["settings"]["distances"] in ("search", "dense") else inf
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return inf  # opening it says what is wrong
