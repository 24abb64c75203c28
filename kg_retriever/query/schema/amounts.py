"""Reading a column of numbers: their decimal mark, units, ranges and durations."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import to_numpy
from kg_retriever.query.schema.values import (
    NUMERIC_TYPES,
    ColumnHints,
    Range,
    Values,
    bare,
    column_of,
    range_of,
)
from kg_retriever.question.language.numbers import Number, WrittenNumber, compact, written_number
from kg_retriever.question.language.units import SECONDS, converted, seconds_of

_PLAIN = r"^-?\d{1,100}(\.\d{1,100})?$"
_THREE_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}$"
_TWO_PART_CLOCK = re.compile(r"-?\d+:[\d.]+")
_FLOAT_DIGITS = 15
_ENOUGH_GROUPED = 10
_MOST_COMPARED = 8
# An answer that is the same at each of these exchange rates does not depend on the true one.
_RATES = (Fraction(1), Fraction(10**9), Fraction(1, 10**9))


def read_numbers(texts: pa.Array, hints: ColumnHints) -> Values:
    if (plain := _plain_numbers(texts, hints)) is not None:
        return Values(plain)
    cells = list(map(bare, texts.to_pylist()))
    ranges = list(map(range_of, cells))
    others = (cell for cell, pair in zip(cells, ranges, strict=True) if pair is None)
    n_durations = sum(seconds_of(cell) is not None for cell in others)
    n_unitless = sum(not (pair[1].unit or pair[1].scale) for pair in ranges if pair)
    if n_durations > n_unitless:
        return _durations(cells, ranges)
    ranges = _with_metres(ranges)
    found = [pair for pair in ranges if pair]
    unit, unconverted = _main_unit([high for _, high in found], hints)
    units = {high.unit for _, high in found} - {""}
    marks = _decimal_marks([end for pair in found for end in pair], hints)
    spans = [cell for cell, pair in zip(cells, ranges, strict=True) if pair and pair[0] != pair[1]]

    def read(mark: str, end: int, rate: Fraction | None) -> np.ndarray:
        def value(number: WrittenNumber) -> Number:
            amount = number.exactly(mark)
            if number.unit in unconverted:
                return amount * rate ** (1 + unconverted.index(number.unit)) if rate else math.nan
            return converted(amount, number.unit or unit, unit) or 0

        return column_of([value(pair[end]) if pair else math.nan for pair in ranges])

    doubts = []
    if len(marks) > 1:
        unclear = next(end.digits for pair in found for end in pair if end.is_ambiguous)
        doubts.append(
            f"the mark in {unclear} may be for decimals or thousands. Load the data with "
            "decimal='.' or ',' (--decimal point, --decimal comma)"
        )
    if spans:
        doubts.append(f"{spans[0]} is a range, and not one number")
    if unconverted:
        names = ", ".join(name or "no unit" for name in (unit, *unconverted))
        doubts.append(f"the units do not convert: {names}")
    guesses = product(marks, (0, 1) if spans else (0,), (None, *_RATES) if unconverted else (None,))
    first, *rest = (read(*guess) for guess in guesses)
    is_converted = any(converted(1, name, unit) not in (1, None) for name in units)
    return Values(first, unit, is_converted, other_readings=tuple(rest), doubt="; ".join(doubts))


def _plain_numbers(texts: pa.Array, hints: ColumnHints) -> np.ndarray | None:
    """The fast path, for a column as a program writes it."""
    if not pc.all(pc.match_substring_regex(texts, _PLAIN)).as_py():
        try:  # with exponents or infinities
            return to_numpy(texts.cast(pa.float64())) if hints.declared == "float" else None
        except pa.ArrowInvalid:
            return None
    dotted = texts.filter(pc.match_substring(texts, "."))
    is_open = hints.declared not in NUMERIC_TYPES and hints.decimal != "."
    if is_open and pc.all(pc.match_substring_regex(dotted, _THREE_DECIMALS)).as_py():
        return None
    floats, lengths = to_numpy(texts.cast(pa.float64())), to_numpy(pc.binary_length(texts))
    points = to_numpy(pc.find_substring(texts, "."))
    whole = np.where(points < 0, lengths, points)
    if hints.declared == "float" or whole.max() + (lengths - whole).max() <= _FLOAT_DIGITS:
        return floats
    cells = texts.to_pylist()
    if len(dotted) and hints.declared != "decimal":
        pairs = zip(floats.tolist(), cells, strict=True)
        if all(len(cell) <= _FLOAT_DIGITS or repr(number) == cell for number, cell in pairs):
            return floats  # a program printed them from floats
    return np.array([Fraction(cell) if "." in cell else int(cell) for cell in cells], object)


def _durations(cells: list[str], ranges: Sequence[Range | None]) -> Values:
    def seconds(cell: str, pair: Range | None) -> Number:
        found: Number | None = seconds_of(cell)
        if found is None and pair and pair[0] == pair[1] and pair[0].unit:
            found = converted(pair[0].exactly(), pair[0].unit, SECONDS)
        return math.nan if found is None else found

    numbers = column_of(list(map(seconds, cells, ranges)))
    known = (cell for cell, number in zip(cells, numbers, strict=True) if number == number)
    if all(map(_TWO_PART_CLOCK.fullmatch, known)):
        return Values(numbers, clock_parts=2)
    return Values(numbers, SECONDS, clock_parts=3)


def _with_metres(ranges: list[Range | None]) -> list[Range | None]:
    """A bare "m" is a million beside "k" or "bn". Elsewhere it is kept as a unit."""
    if {pair[1].scale for pair in ranges if pair} - {"", "m"}:
        return ranges

    def as_unit(number: WrittenNumber) -> WrittenNumber:
        return number._replace(scale="", unit="m") if number.scale and not number.unit else number

    return [pair and (as_unit(pair[0]), as_unit(pair[1])) for pair in ranges]


def _main_unit(numbers: Sequence[WrittenNumber], hints: ColumnHints) -> tuple[str, list[str]]:
    """The unit to convert to, and those that do not convert to it."""
    counts = Counter(number.unit for number in numbers if number.unit)
    if not counts:
        return "", []
    unit = _commonest(counts)
    # One relation gets one unit in all types, so that a query can compare across them.
    peers = _with_metres([range_of(bare(text)) for text in hints.same_relation()])
    shared = _commonest(Counter(pair[1].unit for pair in peers if pair and pair[1].unit) or counts)
    unit = unit if converted(1, unit, shared) is None else shared
    unconverted = [name for name in counts if converted(1, name, unit) is None]
    is_mixed = any(converted(1, name, unit) != 1 for name in counts)
    if is_mixed and any(not number.unit and number.exactly() for number in numbers):
        unconverted.append("")
    return unit, unconverted


def _commonest(counts: Counter[str]) -> str:
    """Of units that are equally common, the largest in which the others are short decimals."""
    most = max(counts.values())
    tied = sorted(unit for unit, count in counts.items() if count == most)[:_MOST_COMPARED]

    def fitness(unit: str) -> tuple[bool, Number]:
        factors = (compact(converted(1, other, unit) or 0) for other in tied)
        size = converted(1, unit, tied[0]) or 0
        return all(isinstance(factor, float) for factor in factors), size

    return max(tied, key=fitness)


def _decimal_marks(numbers: Sequence[WrittenNumber], hints: ColumnHints) -> str:
    """The one that the column uses, or both if nothing tells."""
    unclear = {number.digits for number in numbers if number.is_ambiguous}
    if not unclear or hints.declared in NUMERIC_TYPES:
        return "."
    shown = {hints.decimal} - {""} or _marks_shown(numbers)
    shown = shown or _marks_shown(map(written_number, hints.other_columns()))
    if not shown and len(unclear) >= _ENOUGH_GROUPED:
        # With a fixed three decimals, 900 would be written 900,000. With a free number of them,
        # so many cells would not all have three.
        has_bare = any(n.digits.isdecimal() and 0 < int(n.digits) < 1_000 for n in numbers)
        shown = {"." if "," in digits else "," for digits in unclear} if has_bare else shown
    return shown.pop() if len(shown) == 1 else ".,"


def _marks_shown(numbers: Iterable[WrittenNumber | None]) -> set[str]:
    return {number.decimal_mark() for number in numbers if number} - {""}
