"""The all-pairs distance table of the GCTKG paper. Paths are recovered from the distances."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.machine import require_memory
from kg_retriever.distances.protocol import flatten, unreachable
from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.support.jit import kernel

MOST_SWEEPS = 40  # past that, searching is quicker
_FAR = 65_535


class DenseDistances:
    """n² entries in the narrowest exact type. A group's row is the minimum of its members'."""

    name = "dense"
    is_exact_table = True

    def __init__(self, table: np.ndarray) -> None:
        self._table = frozen(table)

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
        elif not (dtype == np.uint16 and _fill_by_sweeps(adjacency, start, rows)):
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


def _fill_by_sweeps(adjacency: Adjacency, start: int, out: np.ndarray) -> bool:
    """Write the two-byte rows from `start` on into `out`, 64 at a time, by vectorised Bellman-Ford
    sweeps. A small-world graph needs only a few. False if the graph is too deep for this."""
    n = adjacency.n_vertices
    for first in range(0, len(out), LANES):
        rows, lanes = out[first : first + LANES], np.full((n, LANES), _FAR, np.uint16)
        sources, changed = np.arange(len(rows)) + start + first, np.zeros(n, np.int64)
        lanes[sources, range(len(rows))], changed[sources] = 0, 1
        if not _sweep(adjacency, changed, np.empty(LANES, np.uint16), lanes):
            return False
        for block in range(0, n, 512):  # in pieces that the cache holds
            rows[:, block : block + 512] = lanes[block : block + 512, : len(rows)].T
    return True


@kernel
def _sweep(adjacency: Adjacency, changed: np.ndarray, best: np.ndarray, lanes: np.ndarray) -> bool:
    """Returns True on convergence. `changed` holds the time of each vertex's last change, so that a
    vertex can skip the neighbours that have not changed since its own last turn."""
    offsets, neighbours, costs, _ = adjacency
    n, time, latest = len(changed), len(changed), len(changed)
    for _ in range(MOST_SWEEPS):
        for vertex in range(n):
            since, time = time - n, time + 1
            for lane in range(LANES):
                best[lane] = lanes[vertex, lane]
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                other = np.uint32(neighbours[slot])
                if changed[other] > (since if since >= n else 0):
                    cost = np.uint16(min(costs[slot], _FAR))
                    room = np.uint16(_FAR - cost)
                    for lane in range(LANES):
                        there = lanes[other, lane]
                        through = np.uint16((there if there < room else room) + cost)
                        best[lane] = through if through < best[lane] else best[lane]
            gain = np.uint16(0)
            for lane in range(LANES):
                gain |= lanes[vertex, lane] ^ best[lane]
                lanes[vertex, lane] = best[lane]
            if gain:
                changed[vertex] = latest = time
        if time - latest >= n:
            return True
    return False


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
