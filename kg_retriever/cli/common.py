"""What the commands share."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kg_retriever.cli.options import with_flags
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


def input_paths(graph: str, read_options: dict[str, Any]) -> list[str]:
    return list(filter(None, (graph, read_options.get("nodes"), read_options.get("documents"))))


def open_index(path: Any, nodes: Any = None, **options: Any) -> KGIndex:
    """A saved index, or a graph indexed now. `options` are for reading and building."""
    from kg_retriever.wiring.components import index_from

    return index_from(path, nodes, options)


def check_target(path: Path, inputs: list[Any]) -> None:
    """Before a long run, refuse an output that cannot be written or would replace an input."""
    if path.is_dir() or not path.parent.is_dir():
        raise KGRetrieverError(f"Cannot write {path}. Name a file in a folder that exists.")
    for given in map(_local_path, filter(None, inputs)):
        if path.resolve() == given.resolve() or (path.exists() and _holds(given, path)):
            raise KGRetrieverError(
                f"{path} is an input, and would be overwritten. Name another file."
            )


def _local_path(given: Any) -> Path:
    """The file that an input names, also if it is a SQLite URL or a `file:` URL."""
    from kg_retriever.readers.addresses import file_path

    text = re.sub(r"^(?:jdbc:sqlite:|sqlite(?:\+\w+)?:///)([^?]*).*", r"\1", os.fspath(given))
    return Path(os.path.expanduser(file_path(text)))


def _holds(given: Path, file: Path) -> bool:
    """Whether `file` is `given`, or is in that folder. A link to a file counts as the file."""
    members = (Path(parent, name) for parent, _, names in os.walk(given) for name in names)
    return any(each.exists() and each.samefile(file) for each in chain([given], members))


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise KGRetrieverError(f"Cannot write {path}: {error.strerror}.") from error
