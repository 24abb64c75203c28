"""Finding a vertex's facts of one step, which are one run of its row, by binary search."""

import numpy as np

from kg_retriever.graph.incidence import Incidence
from kg_retriever.jit import Int, kernel


def run_sizes(incidence: Incidence, vertices: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """How many facts each vertex has of the step beside it."""
    sizes = np.empty(len(vertices), np.int64)
    _measure(*incidence[:2], vertices.astype(np.int64), steps.astype(np.int64), sizes)
    return sizes


@kernel
def first_above(values: np.ndarray, low: Int, high: Int, bound: Int) -> Int:
    """The first place in ascending `values[low:high]` that exceeds `bound`."""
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
def _measure(
    offsets: np.ndarray, steps: np.ndarray, vertices: np.ndarray, own: np.ndarray, out: np.ndarray
) -> None:
    for place in range(len(vertices)):
        first, stop = run_of(offsets, steps, vertices[place], own[place])
        out[place] = stop - first
