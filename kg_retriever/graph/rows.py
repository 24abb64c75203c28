"""Triples that are given as Python rows."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.raw import RawGraph

_SHAPES = "(head, relation, tail) or (head, relation, tail, cost)"


def raw_graph_of_rows(rows: Iterable[Sequence[Any]]) -> RawGraph:
    raw = RawGraph()
    for head, relation, tail, cost in _checked_rows(rows):
        raw.add_triple(head, relation, tail, cost=cost)
    return raw


def _checked_rows(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[str, str, str, float]]:
    """Each row as text and a cost. Either every row has a cost, or all the costs are NaN."""
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable) or hasattr(rows, "columns"):
        raise KGRetrieverError(
            f"Triples are rows of {_SHAPES}, not a {type(rows).__name__}. "
            "For a file or a data frame, use load_graph."
        )
    width = 0
    for number, row in enumerate(rows, 1):
        try:
            cells = _cells(row)
            width = width or len(cells)
            if len(cells) != width:
                raise ValueError("differs in length from row 1. Give every row a cost, or none")
            cost = _cost(cells[3]) if width == 4 else math.nan
            yield _id(cells[0], "head"), _id(cells[1], "relation"), _id(cells[2], "tail"), cost
        except ValueError as error:
            raise KGRetrieverError(f"Row {number}, {reprlib.repr(row)}, {error}.") from None


def is_missing(value: object) -> bool:
    """None, NaN, or one of the markers that pandas has for a missing value."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _cells(row: Any) -> Sequence[Any]:
    if type(row) not in (tuple, list):
        is_row = isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping | Set)
        row = tuple(row) if is_row else ()
    if len(row) not in (3, 4):
        raise ValueError(f"is not a triple. Give {_SHAPES}")
    return row


def _id(value: object, part: str) -> str:
    if not isinstance(value, str):
        if isinstance(value, bytes | list | dict | set):
            raise ValueError(f"has a {type(value).__name__} as its {part}. Give text or a number")
        value = "" if is_missing(value) else value
    text = str(value)
    if not text or text.isspace():
        raise ValueError(f"has no {part}. Fill it in, or leave the row out")
    return text


def _cost(value: Any) -> float:
    try:
        cost = math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        cost = math.nan
    if not 0 <= cost < math.inf:
        raise ValueError("has a bad cost. A cost is a finite number that is not negative")
    return cost
