"""What every source of evidence hands to the packer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.columns import Columns

# Pairs of a mention, by its index among the linked ones, and the vertex that it was taken to mean.
Origins = tuple[tuple[int, int], ...]


class Evidence(NamedTuple):
    """Triples that belong together, and enter the context whole or not at all."""

    kind: str  # docs/retrieval.md lists them
    triples: list[int]
    origins: Origins = ()  # the names of the question that it rests on
    vertex: int = -1  # the entity, if the kind is "description"
    remark: str = ""  # a sentence that must stay with the triples

    def ends(self, columns: Columns) -> list[int]:
        """The head and the tail of each triple."""
        return [ends.item(t) for t in self.triples for ends in (columns.heads, columns.tails)]


class Connection(NamedTuple):
    """What was found for a question that asks how its names are connected."""

    paths: Sequence[Sequence[int]] = ()  # their triples, from the first name to the last
    n_found: int = 0  # the paths that were worth showing, whether or not they fit
    question: str = ""  # as it was understood, if it asks for yes or no
    verdict: bool | None = None  # None if none is asked for, or if it would not be sure
    reason: str = ""  # for the verdict


LONGEST_VALUE, MOST_VALUES = 200, 40  # that one cell of a record shows


class RecordTable(NamedTuple):
    """Some rows and columns of one type of entity."""

    name: str
    headings: list[str]
    rows: list[list[np.ndarray]]  # each cell is the vertices that it holds
    n_rows: int  # of the whole table
    n_columns: int


class ChosenPassage(NamedTuple):
    row: int
    chance: float  # that the answer needs it
    links: tuple[tuple[int, str], ...] = ()  # others among the chosen, with the name; best first
    asked: tuple[str, ...] = ()  # the names of the question that it holds
    lacking: tuple[str, ...] = ()  # those that neither it nor any passage before it holds
    copies: tuple[int, ...] = ()  # the rows of other passages with the same text
    corrections: tuple[tuple[str, str], ...] = ()  # each typo of the question, and its reading


NEEDED = 0.5  # the chance from which a passage is likely to be part of the answer
