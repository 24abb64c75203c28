"""What a user can tell the readers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from kg_retriever.errors import KGRetrieverError, unknown_choice

NO_COLUMN = "none"
LAYOUTS = ("records", "triples")
_PAIR_EXAMPLES = {
    "joins": ('{"visits.clinic": "clinics.id"} (visits.clinic=clinics.id)', "join"),
    "label_templates": ('{"Person": "{name} {surname}"} (Person={name} {surname})', "label"),
}
_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "point": "."}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the choice to the reader. A column is a name, or a number from 1."""

    format: str | None = None
    head_column: str | None = None
    relation_column: str | None = None
    tail_column: str | None = None
    cost_column: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    language: str | None = None
    schema: str | None = None
    skip_bad_rows: bool | None = None
    weight: str | None = None
    include_tables: tuple[str, ...] | None = None
    exclude_tables: tuple[str, ...] | None = None
    include_columns: tuple[str, ...] | None = None
    exclude_columns: tuple[str, ...] | None = None
    labels: tuple[str, ...] | None = None
    cypher: str | None = None
    layout: str | None = None
    joins: tuple[tuple[str, str], ...] | None = None  # each column, and the key that it refers to
    label_templates: tuple[tuple[str, str], ...] | None = None  # by type

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        for name in given:
            if name not in OPTION_NAMES:
                raise unknown_choice("reading option", name, OPTION_NAMES)
        values = {name: _checked(name, value) for name, value in given.items() if value is not None}
        return cls(**values)


OPTION_NAMES = tuple(option.name for option in fields(ReadOptions))


def option(name: str, value: object = None, flag: str = "") -> str:
    """An option as a message spells it, for Python and for the command line."""
    flag = flag or name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    if value is None:
        return f"{name}= (--{flag})"
    return f"{name}={value!r} (--{flag} {value})"


def _checked(name: str, value: Any) -> Any:
    if name in ("header", "day_first", "skip_bad_rows"):
        if not isinstance(value, bool):
            raise KGRetrieverError(f"{name} must be True or False, not {value!r}.")
        return value
    if name in ("joins", "label_templates"):
        return _pairs(name, value)
    if name == "layout" and value not in LAYOUTS:
        raise unknown_choice("layout", value, LAYOUTS)
    if name.startswith(("include_", "exclude_", "labels")):
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
            raise KGRetrieverError(f"{option(name)} must be a list of names, not {value!r:.80}.")
        return tuple(filter(None, map(str.strip, names)))
    if name == "weight" and value not in ("cost", "strength"):
        raise unknown_choice("meaning of a weight", value, ("cost", "strength"))
    if name.endswith("_column") and type(value) is int:
        return str(value)
    if not isinstance(value, str) or not value:
        raise KGRetrieverError(f"{option(name)} must be text that is not empty, not {value!r}.")
    if name in ("delimiter", "decimal"):
        value = _WORDS.get(value, value)
    if name == "delimiter" and (len(value.encode(errors="replace")) != 1 or value in '"\r\n\0'):
        raise KGRetrieverError(
            f"{option(name)} must be one ASCII character, 'tab' or 'space', not {value!r}."
        )
    if name == "decimal" and value not in (".", ","):
        raise KGRetrieverError(f"{option(name)} must be '.' or ',', not {value!r}.")
    return value


def _pairs(name: str, value: Any) -> tuple[tuple[str, str], ...]:
    """From a dict, or from the command line's texts of the form key=value."""
    given = [value] if isinstance(value, str) else value
    if isinstance(given, Mapping):
        given = [(key, NO_COLUMN if target is None else target) for key, target in given.items()]
    pairs = []
    for item in given if isinstance(given, list | tuple) else [None]:
        pair: Any = item.split("=", 1) if isinstance(item, str) else item
        is_sound = isinstance(pair, list | tuple) and [*map(type, pair)] == [str, str]
        if not is_sound or (name != "joins" and not re.search(r"\{[^{}]+\}", pair[1])):
            example, flag = _PAIR_EXAMPLES[name]
            raise KGRetrieverError(
                f"{option(name, flag=flag)} must be like {example}, not {value!r:.80}."
            )
        pairs.append((pair[0].strip(), pair[1].strip()))
    return tuple(pairs)
