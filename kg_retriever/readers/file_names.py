"""The relation or the type that a file's name gives, as in `relationships_ACTED_IN_0.csv`."""

from __future__ import annotations

import re
from pathlib import PurePath
from string import digits

from kg_retriever.readers.tables.table import Table

_GENERIC = re.compile(
    r"(?i)(edge|rel|relation|relationship|link|node|triple|header|edgelist)s?|vertices|vertex"
    r"|entities|graph|data|list|export|csv|part|chunk|shard|batch|file|sheet|table"
    r"|[a-z]?|old|new|more|train|test|valid|dev|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)
_SUFFIXES = re.compile(r"(?i)(\.(csv|[tp]sv|tab|txt|jsonl?|parquet|arrow|gz|bz2|xz))+$")
_KIND = re.compile(r"(?i).*\b(?:nodes|relationships|edges)\.")


def name_in(table: Table) -> str:
    """Empty if it says nothing. `person_knows_person.csv` gives "knows" if its columns say that
    its ends are persons."""
    path = PurePath(table.name)
    stem = table.title or _KIND.sub("", _SUFFIXES.sub("", path.name)) * bool(path.suffix)
    words = [
        word for word in re.split(r"[\W_]+", stem) if not _GENERIC.fullmatch(word.rstrip(digits))
    ]
    ends = {
        word.casefold() for name in table.header or () for word in re.findall(r"[A-Za-z]+", name)
    }
    if len(words) > 2 and {words[0].casefold(), words[-1].casefold()} <= ends:
        words = words[1:-1]
    return "_".join(words)
