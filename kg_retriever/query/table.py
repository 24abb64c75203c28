"""A result that has rows and columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ResultTable:
    """The rows that answer a question: all of them, even where the context shows only some.

    Attributes:
        columns: Their names.
        rows: A tuple of plain values for each row.
    """

    columns: list[str]
    rows: list[tuple[Any, ...]]
