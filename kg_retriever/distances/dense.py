"""The all-pairs distance table of the GCTKG paper. Paths are recovered from the distances."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.machine import on_all_cores, require_memory
from kg_retriever.distances.protocol import flatten, unreachable
from kg_retriever.distances.survey import survey
from kg_retriever.distances.sweeps import fill_by_sweeps
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.support.jit import kernel


class DenseDistances:
    """n² entries in the narrowest exact type. A group's row is the minimum of its members'."""

    name = "dense"
    is_exact_table = True

    def __init__(self, table: np.ndarray) -> None:
        self._table = frozen(table)

    @classmethod
    def build(cls, adjacency: Adjacency, progress: bool = False) -> Any:
        return build_in_blocks(cls, adjacency, progress)

    @staticmethod
    def require_room(adjacency: Adjacency, dtype: np.dtype, folder: Path | None) -> None:
        n = adjacency.n_vertices
        mend = "Use distances='search', which needs no table, or 'hub-labels' or 'compressed'."
        require_memory(n * n * dtype.itemsize, f"A dense table for {n:,} entities", mend)

    @staticmethod
    def block(adjacency: Adjacency, dtype: np.dtype, start: int, stop: int) -> Arrays:
        """Rows `start:stop` of the table."""
        rows = np.empty((stop - start, adjacency.n_vertices), dtype)
        sources = list(np.arange(start, stop, dtype=np.int32)[:, None])
        if adjacency.unit and dtype.kind == "u":
            fill_hops(adjacency, sources, rows)
        elif not (dtype == np.uint16 and fill_by_sweeps(adjacency, start, rows)):
            exact = np.empty(adjacency.n_vertices)
            for source, row in zip(sources, rows, strict=True):
                fill_costs(adjacency, source, exact)
                np.minimum(exact, unreachable(dtype), out=row, casting="unsafe")
        return {"rows": rows}

    @classmethod
    def of_blocks(
        cls, n: int, dtype: np.dtype, blocks: Iterable[Arrays], folder: Path | None = None
    ) -> DenseDistances:
        table, start = np.empty((n, n), dtype), 0
        for block in blocks:
            table[start : start + len(block["rows"])] = block["rows"]
            start += len(block["rows"])
        return cls(table)

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays) -> DenseDistances:
        return cls(arrays["table"].reshape(adjacency.n_vertices, adjacency.n_vertices))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"table": self._table}

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        rows = np.empty((len(groups), len(self._table)), self._table.dtype)
        _lower_to_members(self._table, *flatten(groups), rows)
        return rows


def build_in_blocks(table_class: Any, adjacency: Adjacency, progress: bool) -> Any:
    """Fill a dense or compressed table on all cores, or refuse if it cannot fit."""
    n, dtype = adjacency.n_vertices, table_dtype(adjacency)
    table_class.require_room(adjacency, dtype, None)

    def block(start: int) -> Any:
        return table_class.block(adjacency, dtype, start, min(start + LANES, n))

    blocks = on_all_cores(block, range(0, n, LANES), "Distance table", progress)
    return table_class.of_blocks(n, dtype, blocks)


def table_dtype(adjacency: Adjacency) -> np.dtype:
    """The narrowest type that holds every distance exactly, found without building the table."""
    longest = longest_bound(adjacency) if survey(adjacency).whole else np.inf
    types = map(np.dtype, (np.uint8, np.uint16, np.uint32))
    return next((dtype for dtype in types if longest < unreachable(dtype)), np.dtype(np.float64))


def longest_bound(adjacency: Adjacency) -> float:
    """An upper bound on the diameter: twice the least eccentricity that four searches find."""
    components, most = survey(adjacency).components, np.inf
    row, reach = np.empty(len(components)), np.zeros(len(components))
    sources = np.unique(components)
    for sweep in range(4):  # in each component: any vertex, two far ends, then a middle one
        fill_costs(adjacency, sources, row)
        most = min(most, 2 * row.max(initial=0.0))
        np.maximum(reach, row, out=reach)
        order = np.lexsort((reach if sweep == 2 else -row, components))
        sources = order[np.unique(components[order], return_index=True)[1]]
    return float(most)


@kernel
def _lower_to_members(
    table: np.ndarray, bounds: np.ndarray, members: np.ndarray, rows: np.ndarray
) -> None:
    for group in range(len(rows)):
        row = rows[group]
        last = bounds[group + 1] - 1
        for i in range(bounds[group], last + 1, 4):  # four rows at once hide memory latency
            a, b = table[members[i]], table[members[min(i + 1, last)]]
            c, d = table[members[min(i + 2, last)]], table[members[min(i + 3, last)]]
            is_first = i == bounds[group]
            for v in range(len(row)):
                left, right = a[v] if a[v] < b[v] else b[v], c[v] if c[v] < d[v] else d[v]
                least = left if left < right else right
                row[v] = least if is_first or least < row[v] else row[v]
