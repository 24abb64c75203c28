"""What joins two vertices: their best triple, and routes that rival the tree's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import first_above
from kg_retriever.support.jit import Int, kernel

LONGEST_ROUTE = 4  # in edges. Those of one or two are found as walks.
_ROUTES = 200  # of each length
_WORK = 30_000
_SIEVE = 1 << 16  # rules out most vertices as neighbours of the end, and fits the cache


class Routes(NamedTuple):
    vertices: np.ndarray  # (routes, 5); a shorter route repeats its end
    costs: np.ndarray


def best_triples(
    graph: Graph, firsts: np.ndarray, seconds: np.ndarray, merits: np.ndarray
) -> np.ndarray:
    """For each pair of vertices, the triple whose relation has most merit, or -1."""
    pairs = np.array((firsts.ravel(), seconds.ravel()), np.int64)
    found = np.full(firsts.size, -1, np.int64)
    _best_triples(*graph.incidence, pairs, merits, found)
    return found.reshape(firsts.shape)


def routes_between(adjacency: Adjacency, first: int, last: int, longest: int) -> Routes:
    """Some of the routes of three to `longest` edges between two entities."""
    offsets, neighbours, costs = adjacency[:3]
    if offsets[first + 1] - offsets[first] > offsets[last + 1] - offsets[last]:
        first, last = last, first
    found = Routes(np.empty((2 * _ROUTES, LONGEST_ROUTE + 1), np.int64), np.empty(2 * _ROUTES))
    sieve = np.zeros(_SIEVE, np.bool_)
    size = _routes(offsets, neighbours, costs, first, last, longest, sieve, *found)
    return Routes(found.vertices[:size], found.costs[:size])


@kernel
def _best_triples(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    pairs: np.ndarray,
    merits: np.ndarray,
    found: np.ndarray,
) -> None:
    for pair in range(len(found)):
        near, far = pairs[0, pair], pairs[1, pair]
        if near < 0 or far < 0 or near == far:
            continue
        if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
            near, far = far, near
        slot, stop, best = offsets[near], offsets[near + 1], -np.inf
        while slot < stop:
            run_end = first_above(steps, slot, stop, np.int64(steps[slot]))
            hit = first_above(ends, slot, run_end, far - 1)
            if hit < run_end and ends[hit] == far and merits[steps[slot] >> 1] > best:
                best, found[pair] = merits[steps[slot] >> 1], triples[hit]
            slot = run_end


@kernel
def _routes(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    first: Int,
    last: Int,
    longest: Int,
    sieve: np.ndarray,
    vertices: np.ndarray,
    totals: np.ndarray,
) -> int:
    start, stop = offsets[last], offsets[last + 1]
    for slot in range(start, stop):
        sieve[neighbours[slot] & (_SIEVE - 1)] = True
    size = 0
    for length in range(3, min(longest, LONGEST_ROUTE) + 1):
        most = size + _ROUTES
        # The work is shared at each branching, so that no hub uses it up.
        share = max(8, _WORK // max(1, offsets[first + 1] - offsets[first]))
        for one in range(offsets[first], min(offsets[first + 1], offsets[first] + _WORK)):
            a = neighbours[one]
            inner_share = max(8, 4 * share // (offsets[a + 1] - offsets[a]))
            for two in range(offsets[a], min(offsets[a + 1], offsets[a] + share)):
                b = neighbours[two]
                if a == last or b in (first, last):
                    continue
                low, high = offsets[b], min(offsets[b + 1], offsets[b] + inner_share)
                for three in range(low, high if length == 4 else low + 1):
                    c = neighbours[three] if length == 4 else b
                    if not sieve[c & (_SIEVE - 1)] or size >= most:
                        continue
                    four = first_above(neighbours, start, stop, np.int64(c) - 1)
                    if four < stop and neighbours[four] == c and c != a and c != first:
                        vertices[size, 0], vertices[size, 1], vertices[size, 2] = first, a, b
                        vertices[size, 3], vertices[size, 4] = c if length == 4 else last, last
                        totals[size] = costs[one] + costs[two] + costs[four]
                        totals[size] += costs[three] if length == 4 else 0
                        size += 1
    return size
