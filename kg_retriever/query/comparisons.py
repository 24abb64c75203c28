"""Comparing, aggregating and ordering whole columns. NaN is a missing value, and meets no test."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import text_array, to_numpy

_MATCHERS = {
    "contains": pc.match_substring,
    "starts_with": pc.starts_with,
    "ends_with": pc.ends_with,
}


def compared(
    numbers: np.ndarray, operator: str, low: np.ndarray | float, high: np.ndarray | float
) -> np.ndarray:
    """With a range: later than 2017 is later than its last day."""
    if operator == "=":
        return np.asarray((numbers >= low) & (numbers <= high))
    if operator[0] == "<":
        return np.asarray(numbers < low if operator == "<" else numbers <= high)
    return np.asarray(numbers > high if operator == ">" else numbers >= low)


def matches_text(texts: pa.Array, operator: str, value: str) -> np.ndarray:
    """In either letter case."""
    texts, wanted = pc.utf8_lower(texts), pc.utf8_lower(text_array([value]))[0]
    if operator == "=":
        return to_numpy(pc.equal(texts, wanted))
    return to_numpy(_MATCHERS[operator](texts, wanted.as_py()))


def aggregated(groups: np.ndarray, numbers: np.ndarray, size: int, aggregate: str) -> np.ndarray:
    """For each group. One with no value has none, not even a sum."""
    is_known = ~np.isnan(numbers)
    groups, numbers, out = groups[is_known], numbers[is_known], np.full(size, np.nan)
    if aggregate in ("min", "max"):
        (np.fmin if aggregate == "min" else np.fmax).at(out, groups, numbers)
        return out
    counts = np.bincount(groups, minlength=size)
    sums = np.bincount(groups, numbers, size)
    return np.divide(sums, counts if aggregate == "mean" else 1, out=out, where=counts > 0)


def top_places(keys: np.ndarray, is_descending: bool, n: int | None) -> np.ndarray:
    """In order, with all that tie with the nth. Without `n`, the keyless come last."""
    keys = -keys if is_descending else keys
    places = np.arange(len(keys))
    if n is not None:
        known = keys[~np.isnan(keys)]
        last = min(n, len(known)) - 1
        places = (
            np.flatnonzero(keys <= np.partition(known, last)[last]) if last >= 0 else places[:0]
        )
    return np.asarray(places[keys[places].argsort(kind="stable")])
