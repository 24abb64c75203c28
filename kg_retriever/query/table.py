"""A result that has rows and columns."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass, field
from typing import Any

# A spreadsheet runs a cell that starts with one of these marks, unless it is a plain number.
_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?\Z)(\s*[-=+@＝＋－＠]|[\t\r])")


@dataclass(frozen=True)
class ResultTable:
    """The rows that answer a question: all of them, even where the context shows only some.

    Attributes:
        columns: Their names.
        rows: A tuple of plain values for each row. Dates and times are ISO text.
        ids: For each cell, the id of the entity that it names, or None. None if no cell names one.

    Examples:
        >>> sql = "SELECT tail FROM born_in WHERE head = 'Alan Turing'"
        >>> KGRetriever(index=index).search("", sql=sql).table
        ResultTable(columns=['tail'], rows=[('London',)])
    """

    columns: list[str]
    rows: list[tuple[Any, ...]]
    ids: list[tuple[str | None, ...]] | None = field(default=None, repr=False, compare=False)

    def to_csv(self) -> str:
        """As CSV with a header. A text that a spreadsheet would run gets an apostrophe before it.

        Examples:
            >>> ResultTable(["a", "b"], [("=1+1", -2)]).to_csv().splitlines()
            ['a,b', "'=1+1,-2"]
        """
        text = io.StringIO()
        csv.writer(text).writerows(map(_inert, row) for row in (self.columns, *self.rows))
        return text.getvalue()


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
