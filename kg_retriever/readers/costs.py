"""Edge costs from text, with either decimal mark."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph import traits
from kg_retriever.graph.arrow import matches, to_numpy
from kg_retriever.graph.builder import DEFAULT_COST
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.properties import pairs_of
from kg_retriever.question.language.numbers import EITHER_WAY, written_number
from kg_retriever.readers.options import NO_COLUMN, option
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.values import JsonNumber

COST_HINT = f" If these are not costs, pass {option('cost_column', NO_COLUMN)}."
WITHOUT_A_COST = f"with the cost {DEFAULT_COST:g}"
_BLANKS = ("", "n/a", "na", "#n/a", "n.a.", "none", "null", "-", "–", "—", "?", "unknown", "tbd")
_LEAST_STRENGTH = 1e-9


def is_blank_cost(text: str) -> bool:
    return text.lower() in _BLANKS


def is_a_strength(name: str, where: str, is_usual: bool, reading: Reading) -> bool:
    """Whether a higher number means a closer tie. `is_usual` says so of the file's format."""
    told = reading.options.weight
    is_strength = told == "strength" if told else is_usual
    meaning = "a strength: higher is closer" if is_strength else "a cost: lower is closer"
    reading.note("weights", f"{name} is {meaning}")
    if is_strength and not told:
        reading.warn(
            f"{where}: {shown(name)} was taken for {meaning}, as in Gephi. If it is a cost, pass "
            f"{option('weight', 'cost')}."
        )
    return is_strength


def cost_of_strength(strengths: Any) -> Any:
    return 1 / np.maximum(strengths, _LEAST_STRENGTH)


def cost_traits(name: str, is_strength: bool, decimal: str | None) -> list[str]:
    """For a relation whose costs come from the property `name`."""
    origin = [traits.trait(traits.STRENGTH if is_strength else traits.COST, name)]
    return [*origin, traits.decimal_mark(",")] if decimal == "," else origin


def record_cost(record: str, declared: list[str]) -> float:
    """The cost of one of several parallel edges, by its relation's traits; NaN if it gives none."""
    for name, text in pairs_of(record):
        cost = parse_cost(text, traits.value_of(declared, traits.DECIMAL) or ".")
        if traits.trait(traits.COST, name) in declared:
            return cost
        if traits.trait(traits.STRENGTH, name) in declared:
            return float(cost_of_strength(cost))
    return math.nan


def recosted(columns: Columns, triple: int, claim: Claim) -> Claim:
    """With the costs that its records give, if they give any."""
    declared = columns.relation_traits.get(columns.relations.item(triple))
    costs = [record_cost(record, declared) for record in claim.get("properties", ())]
    return claim | {"costs": known} if (known := [c for c in costs if not math.isnan(c)]) else claim


def is_a_bare_fraction(value: object) -> bool:
    """True of a float such as 1.125, which as text could be read as 1,125."""
    return isinstance(value, float | JsonNumber) and EITHER_WAY.match(str(value)) is not None


def parse_cost(text: str, decimal: str = ".") -> float:
    """NaN unless the text is a finite number that is not negative."""
    written = written_number(text)
    if written is None or written.unit or written.scale:
        return math.nan
    cost = float(written.plain_digits(decimal))
    return cost if 0 <= cost < math.inf else math.nan


def parse_costs(texts: pa.Array, decimal: str) -> np.ndarray:
    """`parse_cost` for each text. Arrow does it at once if all are plain numbers."""
    if decimal == "." or not matches(texts, EITHER_WAY.pattern).any():
        with suppress(pa.ArrowInvalid):
            values = to_numpy(texts.cast(pa.float64()))
            return np.where((values >= 0) & (values < np.inf), values, np.nan)
    return np.array([parse_cost(text, decimal) for text in texts.to_pylist()])


def cost_problem(text: str) -> str:
    if not text:
        return "the cost is missing or not a number"
    return f"the cost {shown(text)} is negative or not a finite number"


def decimal_mark(texts: pa.Array, usual: str | None, name: str) -> str:
    """The mark that a column's own numbers show. `usual` settles it if they have only commas."""
    unclear = ""
    for text in texts.to_pylist():
        if EITHER_WAY.match(text):
            unclear = text if "," in text else unclear
        elif (written := written_number(text)) and (mark := written.decimal_mark()):
            return mark
    if unclear and usual is None:
        raise KGRetrieverError(
            f"{name}: the comma in the cost {shown(unclear)} may mark decimals or thousands. "
            f"Pass {option('decimal', 'comma')} or {option('decimal', 'point')}."
        )
    return usual if unclear and usual else "."
