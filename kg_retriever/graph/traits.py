"""What an input declares about a relation. A graph stores these texts beside the relation's label.

A trait is a word, or `name=value`.
"""

from __future__ import annotations

from collections.abc import Iterable

MUTUAL = "mutual"  # each of its facts holds both ways
NEGATED = "negated"  # it says which facts of another relation do not hold
RETOLD = "retold"  # its edges were found in texts, so equal ones are one fact told twice
FILE = "file"  # the name of its file, where the input named no relation
DECIMAL = "decimal"  # the decimal mark of its values, and of its edges' properties
FIRST = "first"  # what comes first in their dates: "day" or "month"
COST = "cost"  # the property that gave its edges' costs
STRENGTH = "strength"  # the same, where a cost is that property's inverse


def trait(name: str, value: str) -> str:
    return f"{name}={value}"


def decimal_mark(mark: str) -> str:
    return trait(DECIMAL, mark)


def value_of(traits: Iterable[str], name: str) -> str:
    """Empty if there is none, or if several inputs disagree."""
    values = {text.removeprefix(f"{name}=") for text in traits if text.startswith(f"{name}=")}
    return values.pop() if len(values) == 1 else ""
