"""An answer that has rows and columns, as one piece of the context."""

from __future__ import annotations

import json
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

from kg_retriever.context.facts import shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.packer import Packer
from kg_retriever.context.text import inline, quoted
from kg_retriever.query.answers import Answer
from kg_retriever.query.table import ResultTable

_LONGEST_CELL = 300
_ROOM_FOR_CELLS = 4_000  # characters; the cells of a small table share them, and so may be longer
_SHORT_TITLE = "Result"


@dataclass(frozen=True)
class TableAnswer:
    title: str  # what the rows are, so that a reader can check them against the question
    table: ResultTable
    answers: list[Answer]  # if the table is one column, or one kind of thing
    sql: str | None = None
    shown: list[tuple[Any, ...]] | None = None  # the first rows, if they are worded for a reader

    def add_to(self, packer: Packer) -> tuple[int, bool]:
        """Add as many rows as fit. Returns their number, and whether the whole table is shown.

        Each row after the first takes the room of one triple. The title is dropped only if not
        even one row fits beside it.
        """
        rows = self.table.rows if self.shown is None else self.shown
        size, total = packer.contents.size, len(self.table.rows)
        if not packer.has_room(0, 1):
            return 0, False
        most = min(len(rows), packer.settings.max_triples - size + 1)
        longest = max(_LONGEST_CELL, _ROOM_FOR_CELLS // max(1, most * len(self.table.columns)))
        cells = [[_shortened(cell, longest) for cell in row] for row in rows[:most]]

        def piece(title: str, n_rows: int) -> list[Piece]:
            return [Piece("answer", (), self._text(title, cells[:n_rows], packer.settings.style))]

        first = min(1, most)
        for title, least in ((self.title, first), (_SHORT_TITLE, first), (_SHORT_TITLE, 0)):
            if packer.would_fit(piece(title, least)):
                break
        else:
            packer.refuse("max_tokens")
            return 0, False
        more = range(least + 1, most + 1)
        shown = least + bisect_left(more, True, key=lambda n: not packer.would_fit(piece(title, n)))
        base = packer.contents._replace(size=size + max(0, shown - 1))
        packer.take(piece(title, shown), base=base)
        if shown < total:
            packer.refuse("max_tokens" if shown < most else "max_triples")
        return shown, shown == total and list(map(tuple, cells[:shown])) == rows

    def _text(self, title: str, rows: list[list[Any]], style: str) -> str:
        heading = {"reading": title, "result": _share(len(rows), len(self.table.rows))}
        return as_table(heading, self.table.columns, rows, style)


def as_table(heading: dict[str, str], columns: list[str], rows: list[list[Any]], style: str) -> str:
    """`heading` has two entries: what the table is, and how much of it is shown."""
    if style == "json":
        record = {**heading, "columns": columns, "rows": rows}
        text = json.dumps(record, ensure_ascii=False, default=str)
        return text if text.isprintable() else json.dumps(record, default=str)
    title, share = heading.values()
    lines = [f"{title if title.isprintable() else quoted(title)}: {share}"]
    if rows:
        lines += [f"| {' | '.join(map(_cell, row))} |" for row in (columns, *rows)]
    return "\n".join(lines)


def _share(shown: int, total: int) -> str:
    if shown < total:
        return f"{shown} of {total} rows shown"
    return f"{total} row{'s' * (total > 1)}, all shown" if total else "no rows"


def _shortened(cell: Any, longest: int) -> Any:
    return shortened(str(cell), longest) if len(str(cell)) > longest else cell


def _cell(value: Any) -> str:
    """Text is quoted where it could be taken for a missing value, or for the end of its cell."""
    if value is None:
        return "NULL"
    text = str(value)
    return quoted(text) if text == "NULL" or "|" in text else inline(text)
