"""The all-pairs distance table of the GCTKG paper. Paths are recovered from the distances."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.machine import require_memory, usable_cores
from kg_retriever.distances.protocol import flatten, unreachable
from kg_retriever.distances.survey import survey
from kg_retriever.distances.sweeps import fill_by_sweeps
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.support.jit import kernel
from kg_retriever.support.progress import tracked


class DenseDistances:
    """n² entries in the narrowest exact type. A group's row is the minimum of its members'."""

    name = "dense"
    is_exact_table = True

    def __init__(self, table: np.ndarray) -> None:
        self._table = frozen(table)

    @classmethod
    def build(cls, adjacency: Adjacency, progress: bool = False) -> DenseDistances:
        """Fill the table on all cores, or refuse if it cannot fit."""
        n, dtype = adjacency.n_vertices, table_dtype(adjacency)
        require_memory(
            n * n * dtype.itemsize,
            f"A dense table for {n:,} entities",
            "Use distances='search', which needs no table, or 'hub-labels' or 'compressed'.",
        )
        table = np.empty((n, n), dtype)

        def fill(start: int) -> None:
            fill_rows(adjacency, start, min(start + LANES, n), table[start : start + LANES])

        starts = range(0, n, LANES)
        with ThreadPoolExecutor(usable_cores()) as pool:
            list(tracked(pool.map(fill, starts), "Distance table", len(starts), progress))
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


def table_dtype(adjacency: Adjacency) -> np.dtype:
    """The narrowest type that holds every distance exactly, found without building the table."""
    return _narrowest(longest_bound(adjacency)) if survey(adjacency).whole else np.dtype(np.float64)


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


def fill_rows(adjacency: Adjacency, start: int, stop: int, out: np.ndarray) -> None:
    """Write rows `start:stop` of the table into `out`, which has the type of `table_dtype`."""
    sources = list(np.arange(start, stop, dtype=np.int32)[:, None])
    if adjacency.unit and out.dtype.kind == "u":
        fill_hops(adjacency, sources, out)
        return
    if out.dtype == np.uint16 and fill_by_sweeps(adjacency, start, out):
        return
    row = np.empty(adjacency.n_vertices)
    for source, target in zip(sources, out, strict=True):
        fill_costs(adjacency, source, row)
        np.minimum(row, unreachable(out.dtype), out=target, casting="unsafe")


def _narrowest(longest: float) -> np.dtype:
    types = map(np.dtype, (np.uint8, np.uint16, np.uint32))
    return next((dtype for dtype in types if longest < unreachable(dtype)), np.dtype(np.float64))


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
