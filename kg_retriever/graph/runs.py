"""Binary search for a vertex's facts of one relation and direction, which lie together."""

import numpy as np

from kg_retriever.graph.incidence import Incidence
from kg_retriever.support.jit import Int, kernel


def run_bounds(
    incidence: Incidence, vertices: np.ndarray, steps: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of a vertex and a step: where its facts start, and how many there are."""
    table = np.empty((4, len(vertices)), np.int64)
    table[0], table[1] = vertices, steps
    _measure(incidence.offsets, incidence.steps, table)
    return table[2], table[3]


@kernel
def first_above(values: np.ndarray, low: Int, high: Int, bound: Int) -> Int:
    """The first position in ascending `values[low:high]` that exceeds `bound`."""
    while low < high:
        middle = (low + high) >> 1
        if values[np.uint64(middle)] <= bound:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def run_of(offsets: np.ndarray, steps: np.ndarray, vertex: Int, step: Int) -> tuple[Int, Int]:
    stop = offsets[vertex + 1]
    first = first_above(steps, offsets[vertex], stop, step - 1)
    if first == stop or steps[first] != step:
        return first, first
    return first, first_above(steps, first, stop, step)


@kernel
def _measure(offsets: np.ndarray, steps: np.ndarray, table: np.ndarray) -> None:
    for position in range(table.shape[1]):
        first, stop = run_of(offsets, steps, table[0, position], table[1, position])
        table[2, position], table[3, position] = first, stop - first
