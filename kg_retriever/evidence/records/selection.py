"""Choosing the rows and columns that are worth their characters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.evidence.items import LONGEST_VALUE, MOST_VALUES, RecordTable
from kg_retriever.evidence.records.relevance import RankedTable
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.runs import run_bounds
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema

_SEPARATOR, _HEADING = 3, 70  # in characters
_ALL_ROWS_BONUS = 1.3  # only in a table with all its rows can a reader count, or find the largest
_ROW_DECAY = 0.998  # or rows that are all as likely would enter together or not at all
_LOWEST_PRICE, _HIGHEST_PRICE, _HALVINGS = 1e-7, 1.0, 14
_NAMES = -1  # the number of the column of the rows' names, where no field holds them


def chosen_records(schema: Schema, ranked: Sequence[RankedTable], room: int) -> list[RecordTable]:
    """The parts of the tables that are worth most in `room` characters.

    This knapsack is solved by its Lagrangian: at a given price of a character each table chooses
    for itself, and a binary search finds the lowest price at which all the choices fit.
    """
    tables = [_Choices(schema, table, room) for table in ranked]
    low, high = _LOWEST_PRICE, _HIGHEST_PRICE
    for _ in range(_HALVINGS):
        price = (low * high) ** 0.5
        if sum(table.length_at(price) for table in tables) > room:
            low = price
        else:
            high = price
    return [table.part_at(high) for table in tables if table.length_at(high)]


class _Choices:
    """The worth and the length of a table's best n rows in its best m columns, for each n and m."""

    def __init__(self, schema: Schema, table: RankedTable, room: int) -> None:
        self._store, self._table = schema.store, table
        steps = [2 * field.relation for field in table.fields]
        cells = table.rows.repeat(len(steps)), np.tile(steps, len(table.rows))
        # For each row and field: where its values start in the incidence, and how many they are.
        runs = np.reshape(run_bounds(schema.store.incidence, *cells), (2, -1, len(steps)))
        self._starts, self._counts = runs
        columns, ends = schema.store.columns, schema.store.incidence.ends
        first_values = ends[self._starts.clip(max=len(ends) - 1)]
        lengths = _label_lengths(columns, first_values) * self._counts.clip(max=MOST_VALUES)
        lengths = np.column_stack((lengths, _label_lengths(columns, table.rows))) + _SEPARATOR

        names = next((n for n, field in enumerate(table.fields) if field.is_label), _NAMES)
        weights = np.append(table.field_weights * self._counts.any(axis=0), 0)
        weights[names] = max(weights[names], table.name_weight)
        # A row must say what it is about: by its name, or else by the rows that it links.
        identifying = [names]
        if schema.is_link(table.type) or not schema.has_names(table.type):
            identifying = [n for n, field in enumerate(table.fields) if field.targets][:2]
        if table.type.origin == "record":
            weights[_NAMES] = 0  # the properties of an edge have no name
        worth_a_character = weights / lengths.mean(axis=0)
        worth_a_character[identifying] = np.inf
        order = np.argsort(-worth_a_character, kind="stable")
        self._order = order = order[weights[order] > 0]

        headings = np.take([*(len(f.name) for f in table.fields), len(table.type.name)], order)
        self._lengths = lengths[:, order].cumsum(axis=0).cumsum(axis=1)
        self._lengths += _HEADING + (headings + _SEPARATOR).cumsum()
        self._lengths += 2 * np.arange(1, len(table.rows) + 1)[:, None]  # the ends of each line
        chances = table.row_chances * _ROW_DECAY ** np.arange(len(table.rows))
        self._worth = np.outer(chances.cumsum(), weights[order].cumsum())
        self._worth[:, :1] = 0  # one column alone says nothing of its rows
        if len(table.rows) == len(table.type.members):
            self._worth[-1] *= _ALL_ROWS_BONUS
        self._worth[self._lengths > room] = 0

    def length_at(self, price: float) -> int:
        """That of the choice that gains most at this price of a character, or 0 if none gains."""
        gains = self._worth - price * self._lengths
        return int(self._lengths.item(gains.argmax())) if gains.max(initial=0) > 0 else 0

    def part_at(self, price: float) -> RecordTable:
        """Rows and columns stand in the order of the source, so that "the next" can be read."""
        best = divmod(int((self._worth - price * self._lengths).argmax()), len(self._order))
        n_rows, n_columns = best[0] + 1, best[1] + 1
        table, (_, _, ends, triples) = self._table, self._store.incidence
        numbers = self._order[:n_columns].tolist()
        numbers = sorted(n if n < len(table.fields) else _NAMES for n in numbers)
        starts, counts = self._starts[:n_rows], self._counts[:n_rows]
        first_triples = np.where(counts > 0, triples[starts.clip(max=len(ends) - 1)], len(triples))

        def cell(row: int, column: int) -> np.ndarray:
            if column == _NAMES:
                return table.rows[row : row + 1]
            return ends[starts[row, column] :][: counts[row, column]]

        order = np.argsort(first_triples.min(axis=1), kind="stable").tolist()
        rows = [[cell(row, column) for column in numbers] for row in order]
        name, n_hidden = table.type.name, int((self._order[n_columns:] < len(table.fields)).sum())
        headings = [name if n == _NAMES else self._heading(table.fields[n]) for n in numbers]
        return RecordTable(name, headings, rows, len(table.type.members), n_columns + n_hidden)

    def _heading(self, field: Field) -> str:
        """The two ends of an edge with properties are fields that have no name."""
        is_head = any(field.relation == head for head, _ in self._store.ends_of.values())
        return field.name or ("from" if is_head else "to")


def _label_lengths(columns: Columns, vertices: np.ndarray) -> np.ndarray:
    """In bytes, read from the offsets, so that no text is decoded until it is chosen."""
    ids, labels = columns.ids.offsets, columns.labels.offsets
    lengths, last = ids[vertices + 1] - ids[vertices], len(labels) - 1
    labelled = labels[(vertices + 1).clip(max=last)] - labels[vertices.clip(max=last)]
    return np.minimum(np.where(labelled > 0, labelled, lengths), LONGEST_VALUE)
