"""Clean-up for solvers whose trees have a meaningful root: directions and depths survive it."""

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

    A leaf goes if the rest still touches every group, or else a set of them (a bit mask) that
    `suffices`. So does a root with one child.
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
    shares = []  # how many vertices the tree has of each group
    for place, group in enumerate(groups):
        inside = vertices[group.take(group.searchsorted(vertices), mode="clip") == vertices]
        shares.append(len(inside))
        for vertex in inside.tolist():
            masks[vertex] |= 1 << place

    def release(vertex: int) -> bool:
        """Take a vertex off the books, if the tree can spare it."""
        if masks[vertex]:
            left = [share - (masks[vertex] >> place & 1) for place, share in enumerate(shares)]
            touched = sum(1 << place for place, share in enumerate(left) if share)
            if not (all(left) if suffices is None else suffices(touched)):
                return False
            shares[:] = left
        return True

    n_children = Counter(parents.values())
    for vertex in order[:0:-1]:
        if not n_children[vertex] and release(vertex):
            n_children[parents.pop(vertex)] -= 1
    order = [vertex for vertex in order if vertex in parents]
    top = 0
    while n_children[order[top]] == 1 and release(order[top]):
        top += 1
    edges = [(parents[vertex], vertex) for vertex in order[top + 1 :]]
    return Solution(order[top], np.array(edges, np.int32).reshape(-1, 2))


def shape(solution: Solution) -> frozenset[Edge]:
    """What two trees have in common if they differ only in their root."""
    edges = solution.edges.tolist() or [(solution.centre, solution.centre)]
    return frozenset((min(edge), max(edge)) for edge in edges)
