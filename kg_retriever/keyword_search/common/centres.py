"""The vertices that have a member of every group within a radius."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.keyword_search.common.space import KeywordGraph


def centres_within(
    graph: KeywordGraph, groups: Sequence[np.ndarray], radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """The centres, and each one's summed distance to the groups."""
    totals = sum((graph.row(group, radius) for group in groups), np.zeros(1))
    centres = np.flatnonzero(np.isfinite(totals))
    return centres, totals[centres]


def member_distances(
    graph: KeywordGraph, groups: Sequence[np.ndarray], centres: np.ndarray, radius: float
) -> list[np.ndarray]:
    """For each group, a matrix from its members to the centres."""
    members = np.unique(np.concatenate(groups))
    distances = graph.between(members, centres, radius)
    return [distances[members.searchsorted(group)] for group in groups]
