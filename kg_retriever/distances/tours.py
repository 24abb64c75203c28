"""Lower bounds from the walk around a tree, which passes every edge twice.

Give each group a radius, such that two radii never add up to more than the gap between their
groups. The walk visits every group, so the tree costs at least the sum of the radii. A star of
paths from a centre is a tree for this purpose, even where its paths overlap.
"""

import numpy as np

from kg_retriever.support.jit import kernel


@kernel
def fit_radii(gaps: np.ndarray, radii: np.ndarray) -> None:
    """Fill `radii` for two or more groups. They are the best possible for three."""
    g = len(radii)
    for a in range(g):
        radii[a] = np.inf if g > 2 else 0.0
        for b in range(g):
            for c in range(b):
                if a != b and a != c:
                    radii[a] = min(radii[a], (gaps[a, b] + gaps[a, c] - gaps[b, c]) / 2)
    for share in (0.5, 1.0):  # each radius takes half of its slack, and then the rest
        for a in range(g):
            room = np.inf
            for b in range(g):
                if a != b:
                    room = min(room, gaps[a, b] - radii[a] - radii[b])
            radii[a] += share * room


@kernel
def cost_through(distances: np.ndarray, radii: np.ndarray) -> float:
    """A lower bound on any tree through a point that has at least these `distances` to the groups.

    The point cuts the tree in two, and the walk around each side starts and ends there. One side
    may hold a single group. The farthest group can be visited first on its side.
    """
    total, least, second, most = 0.0, np.inf, np.inf, -np.inf
    for group in range(len(radii)):
        beyond = distances[group] - radii[group]
        total += radii[group]
        second = min(second, max(least, beyond))
        least, most = min(least, beyond), max(most, beyond)
    return total + least + (second + most) / 2
