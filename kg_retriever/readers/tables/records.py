"""Delimited text, split into cells as leniently as is safe.

Arrow's parser reads the regular blocks. This one reads the others, and knows each row's line.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

_BODY = r'[^"]*(?:""[^"]*)*'
_NEVER_CLOSED = re.compile(rf' *"{_BODY}\Z')
_NEEDS_QUOTES = re.compile(r'[\t\n",;]|^ | $|^$')


class Record(NamedTuple):
    line: int
    offset: int  # of its first character
    cells: list[str]
    problem: str = ""
    is_cut: bool = False  # a quoted cell may go on in the next block


@dataclass(frozen=True)
class Dialect:
    """`bare_tabs` is set for TSV that is not quoted throughout: it is the tabs in a whole row.

    Such files are mostly written with no quoting at all, so a quote in them is text, except
    where a writer would have needed it.
    """

    delimiter: str
    bare_tabs: int = 0

    def records(self, text: str, line: int) -> Iterator[Record]:
        """`text` ends with a line end, and starts on `line`."""
        start = 0
        while start < len(text):
            end = text.index("\n", start)
            row = text[start:end]
            if '"' in row:
                record, end = self._quoted_record(text, start, line)
                yield record
                line += text.count("\n", start, end)
            else:
                yield Record(line, start, row.split(self.delimiter))
            start, line = end + 1, line + 1

    @cached_property
    def _quoted_cell(self) -> re.Pattern[str]:
        spaces = "" if self.delimiter == " " else " *"
        return re.compile(rf'{spaces}"({_BODY})"{spaces}(?=[{re.escape(self.delimiter)}\n])')

    @cached_property
    def _plain_cell(self) -> re.Pattern[str]:
        return re.compile(rf"[^{re.escape(self.delimiter)}\n]*")

    def _quoted_record(self, text: str, start: int, line: int) -> tuple[Record, int]:
        cells, problem, is_cut, position = [], "", False, start
        while True:
            found = self._quoted_cell.match(text, position)
            if found and self._is_quoting(found[1], text, start):
                cells.append(found[1].replace('""', '"'))
            else:
                is_cut = is_cut or bool(_NEVER_CLOSED.match(text, position))
                found = self._plain_cell.match(text, position)
                assert found is not None
                cells.append(found[0])
                is_open = found[0].lstrip(" ").startswith('"') and found[0].count('"') % 2
                if is_open and not self.bare_tabs:
                    problem = "a quote is opened and not closed"
            if text[found.end()] == "\n":
                is_cut = is_cut and not self._starts_whole_rows(text, start)
                return Record(line, start, cells, problem, is_cut), found.end()
            position = found.end() + 1

    def _is_quoting(self, content: str, text: str, start: int) -> bool:
        if not self.bare_tabs:
            return True
        if "\n" in content and self._starts_whole_rows(text, start):
            return False
        return bool(_NEEDS_QUOTES.search(content))

    def _starts_whole_rows(self, text: str, start: int) -> bool:
        """Whether this line and the next are rows as they stand, which no stray quote may join."""
        middle = text.index("\n", start) + 1
        end = text.find("\n", middle)
        tabs = (text.count("\t", start, middle), text.count("\t", middle, max(end, middle)))
        return self.bare_tabs > 0 and tabs == (self.bare_tabs, self.bare_tabs)
