"""What an input declares about a relation. A graph stores these texts beside the relation's label.

A trait is a word, or `name=value`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import StringLists

MUTUAL = "mutual"  # each of its facts holds both ways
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
    values = {own.removeprefix(f"{name}=") for own in traits if own.startswith(f"{name}=")}
    return values.pop() if len(values) == 1 else ""


def with_conventions(columns: Columns, decimal: str | None, day_first: bool | None) -> Columns:
    """Record the user's options on every relation whose format did not settle them."""
    given = {DECIMAL: decimal, FIRST: None if day_first is None else ("month", "day")[day_first]}
    if not any(given.values()):
        return columns
    rows = map(columns.relation_traits.get, range(len(columns.relation_ids)))
    traits = (
        own + [trait(name, v) for name, v in given.items() if v and not value_of(own, name)]
        for own in rows
    )
    return replace(columns, relation_traits=StringLists.of(traits))
