"""Comparing, aggregating and ordering whole columns. NaN is a missing value, and meets no test.

A column holds floats, or Python numbers where floats would lose digits. Either way, comparisons
and sums are those of the decimal numbers that were written.
"""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import text_array, to_numpy
from kg_retriever.query.schema.values import as_exact
from kg_retriever.question.language.numbers import LARGEST_EXACT, Number, exact, nearest_float

_MATCHERS = {
    "contains": pc.match_substring,
    "starts_with": pc.starts_with,
    "ends_with": pc.ends_with,
}
_MOST_DECIMALS = 15
_SAMPLED = 64
_VERSION = re.compile(r"v?\d+(?:\.\d+)*")


def is_missing(numbers: np.ndarray) -> np.ndarray:
    """`np.isnan`, for Python numbers too."""
    return np.asarray(numbers != numbers)


def compared(
    numbers: np.ndarray, operator: str, low: np.ndarray | Number, high: np.ndarray | Number
) -> np.ndarray:
    """Which numbers meet the test against a range: later than 2017 is after its last day."""
    ends: Any = low, high
    with np.errstate(invalid="ignore"):
        if numbers.dtype == object or (isinstance(low, np.ndarray) and low.dtype == object):
            numbers = as_exact(numbers)
            ends = [as_exact(end) if isinstance(end, np.ndarray) else exact(end) for end in ends]
        elif not isinstance(low, np.ndarray) and not isinstance(high, np.ndarray):
            ends = _float_within(low, math.inf), _float_within(high, -math.inf)
        least, most = ends
        if operator == "=":
            return np.asarray((numbers >= least) & (numbers <= most))
        if operator[0] == "<":
            return np.asarray(numbers < least if operator == "<" else numbers <= most)
        return np.asarray(numbers > most if operator == ">" else numbers >= least)


def _float_within(bound: Number, inwards: float) -> float:
    """The float nearest to one end of a range that does not lie outside of it."""
    near = nearest_float(bound)
    error = 0 if isinstance(bound, float) or math.isinf(near) else exact(near) - bound
    return math.nextafter(near, inwards) if error and (error > 0) != (inwards > 0) else near


def matches_text(texts: pa.Array, operator: str, value: str) -> np.ndarray:
    """Which texts meet the test, ignoring letter case."""
    texts, wanted = pc.utf8_lower(texts), pc.utf8_lower(text_array([value]))[0]
    if operator == "=":
        return to_numpy(pc.equal(texts, wanted))
    return to_numpy(_MATCHERS[operator](texts, wanted.as_py()))


def aggregated(groups: np.ndarray, numbers: np.ndarray, size: int, aggregate: str) -> np.ndarray:
    """The aggregate of each group. As in SQL, a group with no values has no sum."""
    is_known = ~is_missing(numbers)
    groups, numbers = groups[is_known], numbers[is_known]
    out = np.full(size, np.nan, numbers.dtype)
    if aggregate in ("min", "max"):
        out[groups] = numbers
        (np.minimum if aggregate == "min" else np.maximum).at(out, groups, numbers)
        return out
    counts = np.bincount(groups, minlength=size)
    divisors = counts if aggregate == "mean" else np.ones(size, np.int64)
    factor = 1
    if numbers.dtype != object:
        # Decimals are added as whole numbers, so that 0.1 and 0.2 make 0.3.
        factor = _factor_to_whole(numbers)
        numbers = np.rint(numbers * factor) if factor else numbers
        if not factor or np.abs(numbers).sum() < 10**_MOST_DECIMALS:
            sums = np.bincount(groups, numbers, size)
            return np.divide(sums, divisors * float(factor or 1), out=out, where=counts > 0)
        numbers = numbers.astype(np.int64).astype(object)
    totals, out = np.zeros(size, object), out.astype(object)
    np.add.at(totals, groups, numbers)
    for group in np.flatnonzero(counts).tolist():
        out[group] = totals[group] * Fraction(1, factor * divisors.item(group))
    return out


def _factor_to_whole(numbers: np.ndarray) -> int:
    """The least power of ten that makes them all whole, or 0 if floats cannot hold the result."""
    size = np.abs(numbers).max(initial=0)
    for factor in (10**n for n in range(_MOST_DECIMALS + 1)):
        if size * factor > LARGEST_EXACT:
            break
        parts = numbers[:_SAMPLED], numbers
        if all((np.rint(part * factor) / factor == part).all() for part in parts):
            return int(factor)
    return 0


def top_places(keys: np.ndarray, is_descending: bool, n: int | None) -> np.ndarray:
    """The indices of the best `n` keys and their ties, in order. Without `n`, NaNs come last."""
    if keys.dtype == object:
        ranks, is_known = np.full(len(keys), np.nan), ~is_missing(keys)
        ranks[is_known] = np.unique(keys[is_known], return_inverse=True)[1]
        keys = ranks
    keys = -keys if is_descending else keys
    positions = np.arange(len(keys))
    if n is not None:
        known = keys[~np.isnan(keys)]
        last = min(n, len(known)) - 1
        worst = np.partition(known, last)[last] if len(known) else np.nan
        positions = np.flatnonzero(keys <= worst)
    return np.asarray(positions[keys[positions].argsort(kind="stable")])


def ranks_of(texts: list[str]) -> np.ndarray:
    """The place of each text in alphabetical order. But version 2.10 comes after 2.9."""
    keys = [text.casefold() for text in texts]
    if all(map(_VERSION.fullmatch, keys)):
        keys = [".".join(part.zfill(9) for part in key.lstrip("v").split(".")) for key in keys]
    return np.unique(np.array(keys, object), return_inverse=True)[1].astype(np.float64)
