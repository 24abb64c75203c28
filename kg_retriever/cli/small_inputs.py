"""Whether one question is answered sooner without compiled kernels."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

_MOST_BYTES = 128 << 10
_MOST_FILES = 200
# A compressed file's size says little of its graph.
_PLAIN = ".csv .tsv .txt .json .jsonl .graphml .gexf .ttl .nt .rdf .owl .obo .md .html .db .sqlite"


def interprets(*paths: Any) -> bool:
    """If they are small, it leaves this process's kernels uncompiled."""
    files = list(
        islice((file for path in filter(None, paths) for file in _files(path)), _MOST_FILES)
    )
    if not 0 < len(files) < _MOST_FILES or not all(
        os.path.isfile(file) and file.suffix.lower() in _PLAIN.split() for file in files
    ):
        return False
    from kg_retriever.jit import interpret

    return sum(file.stat().st_size for file in files) <= _MOST_BYTES and interpret()


def _files(path: Any) -> Iterator[Path]:
    if os.path.isdir(path):
        yield from (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    else:
        yield Path(path)
