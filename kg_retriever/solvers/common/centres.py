"""Sums of rows, and the vertex where a sum is least."""

import numpy as np

from kg_retriever.distances.protocol import unreachable
from kg_retriever.solvers.common.paths import ROUNDING
from kg_retriever.support.jit import kernel


def find_centre(rows: np.ndarray) -> tuple[int, np.ndarray]:
    """The first vertex of least total, and the totals: float64, and infinite where any row is."""
    if rows.dtype.kind == "f":
        with np.errstate(over="ignore"):
            totals = rows.sum(axis=0)
        return lowest(totals), totals
    n = rows.shape[1]
    # Bytes are added as small integers, four times as many at once as floats.
    sums = np.zeros(n, np.uint16 if rows.itemsize == 1 and len(rows) <= 256 else np.uint64)
    totals = np.empty(n)
    return _add_rows(rows, unreachable(rows.dtype), sums, np.zeros(n, rows.dtype), totals), totals


def lowest(totals: np.ndarray) -> int:
    """The first vertex of least total, whatever order a back end added the costs in."""
    first = totals.argmin()
    return int((totals[: first + 1] <= totals.item(first) * (1 + ROUNDING)).argmax())


@kernel
def _add_rows(
    rows: np.ndarray, far: float, sums: np.ndarray, peaks: np.ndarray, totals: np.ndarray
) -> int:
    for group in range(len(rows)):
        row = rows[group]
        for vertex in range(len(row)):
            sums[vertex] += row[vertex]
            peaks[vertex] = row[vertex] if row[vertex] > peaks[vertex] else peaks[vertex]
    least = never = np.iinfo(sums.dtype).max
    for vertex in range(len(totals)):
        totals[vertex] = np.inf if peaks[vertex] == far else sums[vertex]
        sums[vertex] = never if peaks[vertex] == far else sums[vertex]
    for vertex in range(len(sums)):
        least = sums[vertex] if sums[vertex] < least else least
    centre = np.uint64(0)
    while sums[centre] != least:
        centre += np.uint64(1)
    return int(centre)
