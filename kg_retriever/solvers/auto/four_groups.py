"""The optimal tree for four groups: two branch vertices, each joining two groups, and a path."""

from itertools import pairwise

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.solvers.common.centres import lowest
from kg_retriever.solvers.common.coarse_corridor import PAIRINGS
from kg_retriever.solvers.common.paths import ROUNDING, path_to_group
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.solvers.protocol import Solution


def join_four(view: GraphView) -> Solution:
    star, gaps = view.totals.item(view.centre), view.gaps().tolist()
    # With integer costs a cheaper tree saves at least 1, which rules out far more vertices.
    best = star - 0.75 if view.whole else star * (1 - ROUNDING)
    pairings = [(gaps[a][b] + gaps[c][d], a, b, c, d) for a, b, c, d in PAIRINGS]
    # A tree with v between its branch vertices costs at least (v's total + both gaps) / 2.
    between = np.flatnonzero(view.totals < 2 * best - min(pairings)[0])
    if len(between) < 2:
        return view.star_tree()

    part = Subgraph.induced(view.adjacency, (), between)
    rows = view.rows[:, between].astype(np.float64)
    found = None
    for both_gaps, a, b, c, d in pairings:
        if star + both_gaps >= 2 * best:
            continue
        at_fork = rows[a] + rows[b]
        row = at_fork.copy()
        spread(*part.adjacency[:3], row)
        costs = row + rows[c] + rows[d]
        if costs[fork := lowest(costs)] < best:
            best = costs[fork] * (1 - ROUNDING)
            found = (row, np.flatnonzero(row == at_fork), fork, (a, b), (c, d))
    if found is None:
        return view.star_tree()
    row, forks, fork, far_pair, near_pair = found
    path = between[path_to_group(part.adjacency, row, forks, fork)].tolist()
    ends = view.paths_to_groups(path[0], near_pair) + view.paths_to_groups(path[-1], far_pair)
    return view.clean([*ends, *pairwise(path)])
