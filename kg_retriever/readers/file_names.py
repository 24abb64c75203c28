"""The relation or the type that a file's name gives, as in `relationships_ACTED_IN_0.csv`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import PurePath
from string import digits

_GENERIC = re.compile(
    r"(?i)(edge|rel|relation|relationship|link|node|triple|header|edgelist)s?|vertices|vertex"
    r"|entities|graph|data|list|export|csv|part|chunk|shard|batch|file|sheet|table"
    r"|[a-z]?|old|new|more|train|test|valid|dev|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)
_SUFFIXES = re.compile(r"(?i)(\.(csv|[tp]sv|tab|txt|jsonl?|parquet|arrow|gz|bz2|xz))+$")
_KIND = re.compile(r"(?i).*\b(?:nodes|relationships|edges)\.")


def name_in(file: str, end_columns: Iterable[str] = ()) -> str:
    """Empty if it says nothing. `person_knows_person.csv` gives "knows" if its columns say that
    its ends are persons."""
    path = PurePath(file.rpartition(", sheet ")[2].strip("'\""))
    if path.name == file and not path.suffix:  # a frame or a list, which has no name
        return ""
    stem = _KIND.sub("", _SUFFIXES.sub("", path.name))
    words = [
        word for word in re.split(r"[\W_]+", stem) if not _GENERIC.fullmatch(word.rstrip(digits))
    ]
    ends = {word.casefold() for name in end_columns for word in re.findall(r"[A-Za-z]+", name)}
    if len(words) > 2 and {words[0].casefold(), words[-1].casefold()} <= ends:
        words = words[1:-1]
    return "_".join(words)
