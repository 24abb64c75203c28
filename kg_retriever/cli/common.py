"""What the commands share."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kg_retriever.cli.flag_names import with_flags
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Text that a terminal will show and not obey. Newlines and tabs stay."""
    return _CONTROL.sub(lambda hit: hit[0].encode("unicode_escape").decode(), text)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {plain(with_flags(warning))}", file=sys.stderr)


def open_index(path: Any, nodes: Any = None, **options: Any) -> KGIndex:
    """A saved index, or a graph indexed now. `options` are for reading and building."""
    from kg_retriever.wiring import index_from

    return index_from(path, nodes, options)


def check_target(path: Path, inputs: list[Any]) -> None:
    """Refuses before the run what would fail, or do harm, after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise KGRetrieverError(f"Cannot write {path}. Name a file in a folder that exists.")
    if any(path.resolve() == Path(each).resolve() for each in filter(None, inputs)):
        raise KGRetrieverError(f"{path} is an input, and would be overwritten. Name another file.")


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise KGRetrieverError(f"Cannot write {path}: {error.strerror}.") from error
