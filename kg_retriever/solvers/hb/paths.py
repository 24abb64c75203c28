"""HB's searches from one root r, in which entering v costs α·w(v) + (1 - α)·qw(r, v)."""

from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.solvers.hb.cohesion import angle
from kg_retriever.support.jit import kernel


class SharedSearchState(NamedTuple):
    """What the searches of one query share."""

    offsets: np.ndarray
    neighbours: np.ndarray
    alpha: float
    weights: np.ndarray
    directions: np.ndarray
    hops: np.ndarray  # [v, i]: the fewest edges from v to group i, which is 0 for its members
    floors: np.ndarray  # [v, i]: no path from v to group i costs less, v itself left out


class Path(NamedTuple):
    cost: float
    vertices: list[int]  # from the root


def cheapest_costs(shared: SharedSearchState, root: int, budget: float) -> np.ndarray | None:
    """The bound L1: the cheapest path to each group. None once their sum must reach `budget`."""
    costs = np.full(shared.hops.shape[1], np.inf)
    return costs if _dijkstra(*shared, root, budget, costs) else None


def paths_by_hops(
    shared: SharedSearchState, root: int, most_hops: np.ndarray, most_costs: np.ndarray
) -> list[list[Path]]:
    """For each group, the paths within its two limits that are cheaper than all shorter ones."""
    capacity = 1024
    while True:
        vertices, previous, depths = np.empty((3, capacity), np.int64)
        costs = np.empty(capacity)
        size = _spread(*shared, root, most_hops, most_costs, vertices, previous, depths, costs)
        if size < capacity:
            break
        capacity *= 8
    found = []
    for arrived in (shared.hops[vertices[:size]] == 0).T:
        labels = np.flatnonzero(arrived)
        labels = labels[np.lexsort((costs[labels], depths[labels]))]
        earlier = np.minimum.accumulate(np.concatenate(([np.inf], costs[labels])))[:-1]
        labels = labels[costs[labels] < earlier].tolist()
        found.append([Path(costs.item(end), _trace(vertices, previous, end)) for end in labels])
    return found


def _trace(vertices: np.ndarray, previous: np.ndarray, label: int) -> list[int]:
    labels = [label]
    while labels[-1]:
        labels.append(previous.item(labels[-1]))
    return vertices[labels[::-1]].tolist()


@kernel
def _dijkstra(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    alpha: float,
    weights: np.ndarray,
    directions: np.ndarray,
    hops: np.ndarray,
    floors: np.ndarray,
    root: int,
    budget: float,
    costs: np.ndarray,
) -> bool:
    # The cost is on vertices, so the first way into a vertex is its cheapest.
    seen = np.zeros(len(weights), np.bool_)
    keys, items = np.empty(len(weights) + 1), np.empty(len(weights) + 1, np.int64)
    seen[root], keys[0], items[0] = True, 0.0, root
    size = np.int64(1)
    while size:
        cost, vertex = keys[0], items[0]
        size -= 1
        drop_top(keys, items, size)
        least, n_open = 0.0, 0
        for group in range(len(costs)):
            if costs[group] == np.inf and hops[vertex, group] == 0:
                costs[group] = cost
            if costs[group] == np.inf:
                n_open += 1
                least += max(cost, floors[root, group])
            else:
                least += costs[group]
        if least >= budget:  # path pruning; this test is at least as strong as equation 30
            return False
        if n_open == 0:
            return True
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = np.int64(neighbours[slot])
            if not seen[other]:
                seen[other] = True
                entry_cost = alpha * weights[other] + (1 - alpha) * angle(directions, root, other)
                sift_up(keys, items, size, cost + entry_cost, other)
                size += 1
    return False


@kernel
def _spread(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    alpha: float,
    weights: np.ndarray,
    directions: np.ndarray,
    hops: np.ndarray,
    floors: np.ndarray,
    root: int,
    most_hops: np.ndarray,
    most_costs: np.ndarray,
    vertices: np.ndarray,
    previous: np.ndarray,
    depths: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Equation 20, a level at a time. Returns the label count, and stops if the arrays fill up."""
    latest = np.zeros(len(weights), np.int64)  # each vertex's last label, plus one
    vertices[0], previous[0], depths[0], costs[0], latest[root] = root, -1, 0, 0.0, 1
    label, size = 0, 1
    while label < size:
        vertex, depth = vertices[label], depths[label] + 1
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = np.int64(neighbours[slot])
            known = latest[other] - 1
            if known >= 0 and costs[known] <= costs[label]:
                continue
            cost = -1.0
            for group in range(len(most_hops)):
                if depth + hops[other, group] > most_hops[group]:
                    continue
                if cost < 0:
                    entry_cost = alpha * weights[other] + (1 - alpha) * angle(
                        directions, root, other
                    )
                    cost = costs[label] + entry_cost
                if cost + floors[other, group] > most_costs[group]:
                    continue
                if known < 0 or cost < costs[known]:
                    if known < 0 or depths[known] < depth:
                        if size == len(costs):
                            return size
                        known, size = size, size + 1
                    vertices[known], previous[known], depths[known] = other, label, depth
                    costs[known], latest[other] = cost, known + 1
                break
        label += 1
    return size
