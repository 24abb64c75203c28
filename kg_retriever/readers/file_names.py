"""The relation or the type that a file's name gives, as in `relationships_ACTED_IN_0.csv`."""

import re
from pathlib import PurePath

from kg_retriever.readers.names import GENERIC_FILE_WORDS
from kg_retriever.readers.tables.table import Table

_SUFFIXES = re.compile(r"(?i)(\.(csv|[tp]sv|tab|txt|jsonl?|parquet|arrow|gz|bz2|xz))+$")
_PREFIX = re.compile(r"(?i).*\b(?:nodes|relationships|edges)\.")
_NUMBERING = re.compile(r"(?i)^[a-z]?[0-9]*$|[0-9]+$")


def name_in(table: Table) -> str:
    """Empty if it says nothing. `person_knows_person.csv` gives "knows" if its columns say that
    its ends are persons."""
    path = PurePath(table.name)
    stem = table.title or (_PREFIX.sub("", _SUFFIXES.sub("", path.name)) if path.suffix else "")
    generic = {"", *GENERIC_FILE_WORDS}
    words = [w for w in re.split(r"[\W_]+", stem) if _NUMBERING.sub("", w).lower() not in generic]
    ends = set(re.findall("[a-z]+", " ".join(table.header or ()).lower()))
    if len(words) > 2 and {words[0].lower(), words[-1].lower()} <= ends:
        words = words[1:-1]
    return "_".join(words)
