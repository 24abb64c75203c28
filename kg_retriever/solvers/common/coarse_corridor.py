"""Uses a coarse table to find the vertices that an optimal tree of up to four groups can use."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.distances.dijkstra import spread
from kg_retriever.distances.early_stop import Corridor
from kg_retriever.solvers.common.centres import find_centre
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.support.jit import kernel

PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))


def coarse_corridor(coarse: CoarseDistances, groups: Sequence[np.ndarray]) -> Corridor:
    """The centres and paths to the groups that are optimal to within the table's rounding error."""
    rows = coarse.table.rows(groups)
    centre, totals = find_centre(rows)
    star = totals.item(centre) * coarse.error
    starts = [np.flatnonzero(totals <= star)]
    if len(groups) == 4:
        gaps = [
            int(rows[a, groups[b]].min()) + int(rows[c, groups[d]].min()) for a, b, c, d in PAIRINGS
        ]
        # As in `join_four`, the path between the two branch vertices can use only these.
        between = np.flatnonzero(totals <= 2 * star - min(gaps))
        part = Subgraph.induced(coarse.adjacency, (), between).adjacency
        near, through = rows[:, between].astype(np.float64), np.full(len(between), np.inf)
        for a, b, c, d in PAIRINGS:
            one, other = near[a] + near[b], near[c] + near[d]
            for fork in (one, other):
                spread(*part[:3], fork)
            np.minimum(through, one + other, out=through)
        starts.append(between[through <= through.min() * coarse.error])
    marks = np.zeros(len(totals), np.uint8)
    stack = np.empty(len(totals), np.int64)
    _descend(
        *coarse.adjacency[:3], rows, np.unique(np.concatenate(starts)), coarse.error, stack, marks
    )
    return Corridor(np.flatnonzero(marks).astype(np.int32), True, 0)


@kernel
def _descend(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    error: float,
    stack: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Sets bit i of a vertex's mark if it may lie on a shortest path from a start to group i."""
    for group in range(len(rows)):
        row, bit, size = rows[group], np.uint8(1 << group), 0
        for start in starts:
            marks[start] |= bit
            stack[size], size = start, size + 1
        while size:
            vertex, size = stack[size - 1], size - 1
            most = row[vertex] * error
            for slot in range(offsets[vertex], offsets[vertex + 1] if most else 0):
                other = neighbours[slot]
                if costs[slot] + row[other] <= most and not marks[other] & bit:
                    marks[other] |= bit
                    stack[size], size = other, size + 1
