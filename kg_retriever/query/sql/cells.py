"""What the cells of a result stand for: entities, and the answers that they make."""

from __future__ import annotations

from itertools import starmap

import numpy as np
import pyarrow as pa

from kg_retriever.graph.arrow import TEXT, positions_in, text_array
from kg_retriever.graph.columns import Columns
from kg_retriever.query.answers import Answer
from kg_retriever.query.sql.database import SqlResult
from kg_retriever.query.sql.statement import ColumnOrigin
from kg_retriever.query.sql.tables import spread


class ResultCells:
    def __init__(self, result: SqlResult, columns: Columns) -> None:
        self._rows, self._columns = result.table.rows, columns
        self._origins = result.statement.outputs(result.table.columns)
        # For each row and column, the entity that the cell identifies, or -1.
        self.entities = np.stack([*starmap(self._entities, enumerate(self._origins))], axis=1)
        self.entities[self.entities >= columns.n_entities] = -1
        for output, origin in enumerate(self._origins):
            for other in self._about_one_row(origin):  # an id tells which namesake is meant
                is_open = self.entities[:, output] < 0
                self.entities[is_open, output] = self.entities[is_open, other]

    def ids(self) -> list[tuple[str | None, ...]] | None:
        if (self.entities < 0).all():
            return None
        ids = self._columns.ids
        return [tuple(ids[v] if v >= 0 else None for v in row) for row in self.entities.tolist()]

    def answers(self) -> list[Answer]:
        """The values of a lone column, or else the entities if every column is about them."""
        origins, columns = self._origins, self._columns
        if len(origins) == 1:
            is_an_id = bool(origins[0] and origins[0].column.holds_ids)
            found = []
            for [value], [vertex] in zip(self._rows, self.entities.tolist(), strict=True):
                if vertex >= 0:
                    shown = columns.label(vertex) if is_an_id else value
                    found.append(Answer(shown, columns.ids[vertex]))
                elif value is not None:
                    found.append(Answer(str(value) if isinstance(value, list | dict) else value))
            return list(dict.fromkeys(found))
        outputs = next(filter(None, map(self._about_one_row, origins)), [])
        is_one_table = len({origin and id(origin.node) for origin in origins}) == 1
        vertices = self.entities[:, outputs[0]].tolist() if outputs and is_one_table else []
        if -1 in vertices:
            return []
        return [Answer(columns.label(v), columns.ids[v]) for v in dict.fromkeys(vertices)]

    def with_labels(self, count: int) -> list[tuple[object, ...]]:
        """The first rows, with an id's label beside it where no cell of its row has that label."""
        outputs = [n for n, each in enumerate(self._origins) if each and each.column.holds_ids]
        if not (outputs and len(self._columns.labels)):
            return self._rows[:count]
        rows = []
        for row, vertices in zip(self._rows, self.entities[:count].tolist(), strict=False):
            labels = {n: self._columns.label(vertices[n]) for n in outputs if vertices[n] >= 0}
            new = {n: f"{label} ({row[n]})" for n, label in labels.items() if label not in row}
            rows.append(tuple(new.get(n, cell) for n, cell in enumerate(row)))
        return rows

    def _about_one_row(self, origin: ColumnOrigin | None) -> list[int]:
        """The outputs that identify the same row of the same table as this one does."""
        return [
            output
            for output, other in enumerate(self._origins)
            if origin and other and other.node is origin.node
            if all(each.column.entities and not each.column.refers_to for each in (origin, other))
            if origin.table.role != "relation" and origin.table.name != "triples"
        ]

    def _entities(self, output: int, origin: ColumnOrigin | None) -> np.ndarray:
        """A value that several entities have identifies none."""
        stored = origin.column.read() if origin and origin.column.entities else pa.nulls(0)
        if not (origin and origin.column.entities and stored.type in (TEXT, pa.int64())):
            return np.full(len(self._rows), -1)
        cells = text_array([str(row[output]) for row in self._rows])
        firsts = positions_in(cells, cells)
        at = positions_in(stored.cast(TEXT), cells)
        at, vertices = at[at >= 0], origin.column.entities()[at >= 0]
        found = spread(len(cells), at, vertices)
        found[at[found[at] != vertices]] = -1
        found[np.array([row[output] is None for row in self._rows], bool)] = -1
        return np.asarray(found[firsts])
