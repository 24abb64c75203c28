"""A field's values as a typed Arrow array, for SQL."""

from __future__ import annotations

import math
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import take
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.values import DATE, FLAG, NO, NUMBER, YES, Values
from kg_retriever.question.language.dates import DAY, ENDS_IN_A_ZONE, SECOND
from kg_retriever.question.language.numbers import LARGEST_EXACT, exact, plain_number

_DECIMAL_DIGITS = 38
_LARGEST_INTEGER = 2**63 - 1
# The first and last days that Python can hold stand in for PostgreSQL's infinities.
_FIRST_DAY, _LAST_DAY = -719_162 * DAY, 2_932_896 * DAY


def typed_values(field: Field, guess: int = 0) -> pa.Array:
    """One value for each of the field's triples, or null where a cell is no value of the type.

    `guess` picks one of the readings of an ambiguous column. A column of numbers that is declared
    as text stays text, and so do dates of which some give only a month or a year.
    """
    positions = field.ends.searchsorted(field.store.columns.tails[field.triples])
    return take(_typed(field, field.store.texts(field.ends), guess), positions)


def _typed(field: Field, texts: pa.Array, guess: int) -> pa.Array:
    declared = field.declared_type
    if declared == "boolean" or (field.form == FLAG and not declared):
        truths = dict.fromkeys(YES, True) | dict.fromkeys(NO, False)
        cells = pc.utf8_lower(texts).to_pylist()
        # "Yes" and "F" are left as the user knows them.
        if declared or set(cells) <= {"true", "false"}:
            return pa.array(map(truths.get, cells), pa.bool_())
    if field.form == DATE:
        return _dates(field.values.reading(guess), texts, declared)
    if field.form != NUMBER or declared == "text" or field.values.clock_parts == 2:
        return texts
    return _numbers(field.values, field.values.reading(guess), declared)


def _dates(moments: np.ndarray, texts: pa.Array, declared: str) -> pa.Array:
    if pc.any(pc.match_substring_regex(texts, r"^\d{4}(-\d\d)?$")).as_py():
        return texts
    is_missing = np.asarray(moments != moments)
    whole = np.clip(np.where(is_missing, 0, moments), _FIRST_DAY, _LAST_DAY + DAY - SECOND)
    has_zones = pc.any(pc.match_substring_regex(texts, ENDS_IN_A_ZONE)).as_py()
    kind = pa.timestamp("us", "UTC" if has_zones else None)
    typed = pa.array(whole.astype(np.int64), kind, mask=is_missing)
    has_times = declared == "timestamp" or pc.any(pc.match_substring(texts, ":")).as_py()
    return typed if has_times else typed.cast(pa.date32(), safe=False)


def _numbers(values: Values, numbers: np.ndarray, declared: str) -> pa.Array:
    is_missing = np.asarray(numbers != numbers)
    known = np.where(is_missing, 0, numbers)
    if values.clock_parts:
        lengths = np.array([round(exact(seconds) * SECOND) for seconds in known.tolist()], np.int64)
        kind = pa.time64("us") if declared == "time" else pa.duration("us")
        return pa.array(lengths, kind, mask=is_missing)
    is_wide = numbers.dtype == object
    size = np.abs(known).max(initial=0)
    if declared != "float" and size < math.inf:
        is_whole = declared != "decimal" and not (known % 1).any()
        if is_whole and size <= (_LARGEST_INTEGER if is_wide else LARGEST_EXACT):
            return pa.array(known.astype(np.int64), mask=is_missing)
        if (decimals := _decimals(known, is_missing, is_wide or bool(declared))) is not None:
            return decimals
    return pa.array(known.astype(float), mask=is_missing)


def _decimals(known: np.ndarray, is_missing: np.ndarray, is_exact: bool) -> pa.Array | None:
    """None if they do not fit, or are measurements with all the digits of a float."""
    digits = [Decimal(str(plain_number(number))) for number in known.tolist()]
    scale = max(0, -min(int(decimal.as_tuple().exponent) for decimal in digits))
    width = scale + max(1, 1 + max(decimal.adjusted() for decimal in digits))
    if width > (_DECIMAL_DIGITS if is_exact else 15):
        return None
    return pa.array(digits, pa.decimal128(max(width, 18), scale), mask=is_missing)
