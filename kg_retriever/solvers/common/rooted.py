"""Clean-up for solvers whose trees have a meaningful root. It keeps directions and depths."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from kg_retriever.solvers.common.paths import Edge
from kg_retriever.solvers.protocol import Solution


def rooted_tree(
    groups: Sequence[np.ndarray],
    root: int,
    arcs: Iterable[Edge],
    suffices: Callable[[int], bool] | None = None,
) -> Solution:
    """A minimal tree within `arcs`, which point away from `root`. No vertex gets deeper.

    A leaf, or a root with one child, is removed if the rest still touches every group. If
    `suffices` is given, it decides instead, from the bit mask of the groups that are still touched.
    """
    onward: dict[int, list[int]] = {}
    for parent, child in arcs:
        onward.setdefault(parent, []).append(child)
    parents, order = {root: -1}, [root]
    for vertex in order:
        for child in onward.get(vertex, ()):
            if child not in parents:
                parents[child] = vertex
                order.append(child)

    vertices = np.array(order)
    masks = dict.fromkeys(order, 0)
    counts = []  # how many vertices the tree has of each group
    for bit, group in enumerate(groups):
        inside = vertices[group.take(group.searchsorted(vertices), mode="clip") == vertices]
        counts.append(len(inside))
        for vertex in inside.tolist():
            masks[vertex] |= 1 << bit

    def try_remove(vertex: int) -> bool:
        """If the tree can do without the vertex, update `counts` and return True."""
        if masks[vertex]:
            left = [count - (masks[vertex] >> bit & 1) for bit, count in enumerate(counts)]
            touched = sum(1 << bit for bit, count in enumerate(left) if count)
            if not (all(left) if suffices is None else suffices(touched)):
                return False
            counts[:] = left
        return True

    n_children = Counter(parents.values())
    for vertex in order[:0:-1]:
        if not n_children[vertex] and try_remove(vertex):
            n_children[parents.pop(vertex)] -= 1
    order = [vertex for vertex in order if vertex in parents]
    top = 0
    while n_children[order[top]] == 1 and try_remove(order[top]):
        top += 1
    edges = [(parents[vertex], vertex) for vertex in order[top + 1 :]]
    return Solution(order[top], np.array(edges, np.int32).reshape(-1, 2))


def shape(solution: Solution) -> frozenset[Edge]:
    """The tree's undirected edges, which are equal for trees that differ only in their root."""
    edges = solution.edges.tolist() or [(solution.centre, solution.centre)]
    return frozenset((min(edge), max(edge)) for edge in edges)
