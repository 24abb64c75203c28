"""The type of a table's column, from what the source declares and how its cells are spelled.

Any type but text promises that every cell other than '' is spelled as SQL spells that type. A
column of "1,234" or "12 kg" is therefore text here, and is read more loosely by its users.
"""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.catalogue import ColumnEntry

_DATE = r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])|-?infinity"
_TIME = r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?"
_INTEGER = r"-?(0|[1-9]\d*)"
# A column has the first type that all its cells fit.
_SPELLINGS = {
    "integer": _INTEGER,
    "decimal": rf"{_INTEGER}(\.\d+)?",
    "float": rf"{_INTEGER}(\.\d+)?([eE][-+]\d+)?|-?(?i:inf|infinity|nan)",
    "boolean": r"(?i:true|false)",
    "date": _DATE,
    "timestamp": rf"({_DATE})([ T]{_TIME})?",
    "timestamptz": rf"({_DATE})([ T]{_TIME}(Z|[-+]\d\d(:?\d\d){{0,2}}))?",
    "time": r"([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?",
}
# Words of a declared type, and the type that they stand for.
_DECLARED = {
    "interval|duration": "duration",
    "json": "json",
    "bool": "boolean",
    "real|floa|doub": "float",
    "dec|numeric|money": "decimal",
    "(?<!po)int": "integer",
    "(timestamp|datetime).*(with time zone|tz|offset)": "timestamptz",
    "timestamp|datetime": "timestamp",
    "date": "date",
    "time": "time",
}
_TRIED_FIRST = 50  # cells, since most columns that are not of a type show it at once


def column_type(column: ColumnEntry, texts: pa.Array) -> str:
    """The declared type if the cells fit it, and else the type that they do fit."""
    if column.is_declared_text:
        return "text"
    declared = column.declared.lower()
    stated = next((name for words, name in _DECLARED.items() if re.search(words, declared)), "")
    if stated in ("duration", "json"):
        return stated
    if not pc.any(pc.binary_length(texts).cast(pa.bool_())).as_py():
        return stated or "text"
    return next((name for name in (stated, *_SPELLINGS) if name and _fit(texts, name)), "text")


def _fit(texts: pa.Array, name: str) -> bool:
    pattern = f"^({_SPELLINGS[name]})?$"
    return all(
        pc.all(pc.match_substring_regex(some, pattern)).as_py()
        for some in (texts[:_TRIED_FIRST], texts)
    )
