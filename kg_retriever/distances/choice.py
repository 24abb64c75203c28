"""The distance back ends by name, and how `auto` chooses among them."""

from typing import Any, cast

import numpy as np

from kg_retriever.distances.coarse import CoarseDistances, scale_for
from kg_retriever.distances.compressed import CompressedDistances
from kg_retriever.distances.dense import MOST_SWEEPS, DenseDistances, table_dtype
from kg_retriever.distances.hub_labels import HubLabels
from kg_retriever.distances.machine import free_memory, size_text
from kg_retriever.distances.protocol import Distances, as_floats
from kg_retriever.distances.search import SearchDistances
from kg_retriever.errors import unknown_choice
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays

BACK_ENDS: dict[str, Any] = {
    "search": SearchDistances,
    "dense": DenseDistances,
    "compressed": CompressedDistances,
    "hub-labels": HubLabels,
}

_MAX_BUILD_SECONDS = 1.0
_MAX_CLUSTER_BUILD_SECONDS = 3600.0
_SHARE_OF_MEMORY = 0.25

# Measured on two cores. Build time is estimated, so a busy machine makes the same choice.
_SECONDS_A_PAIR = 2e-9
_SECONDS_AN_ARC_OF_A_UNIT_SWEEP = 2e-10
_SECONDS_AN_ARC_OF_A_SWEEP = 3e-9
_SECONDS_AN_ARC_OF_DIJKSTRA = 2e-9
_SECONDS_A_VERTEX_OF_DIJKSTRA = 2e-8


def require_known(name: object) -> None:
    if not isinstance(name, str) or (name != "auto" and name not in BACK_ENDS):
        raise unknown_choice("distances", name, ("auto", *BACK_ENDS))


def opened(name: str, adjacency: Adjacency, arrays: Arrays) -> Distances:
    """The back end called `name`, from its saved arrays."""
    require_known(name)

    def table_for(edges: Adjacency) -> Distances:
        return cast(Distances, BACK_ENDS[name].from_arrays(edges, arrays))

    if "scale" in arrays:
        return CoarseDistances(adjacency, arrays["scale"].item(), table_for)
    return table_for(adjacency)


def choose(adjacency: Adjacency, on_cluster: bool = False) -> tuple[str, str]:
    """The back end for `auto`, and the reason. It picks a table only if that is quick to build."""
    n = adjacency.n_vertices
    max_seconds = _MAX_CLUSTER_BUILD_SECONDS if on_cluster else _MAX_BUILD_SECONDS
    table = f"a table for {n:,} entities with {'unit' if adjacency.unit else 'uneven'} costs"
    # Finding the bytes per entry takes a few searches, so rule out very large graphs first.
    if (seconds := n * n * _SECONDS_A_PAIR) > max_seconds:
        return "search", f"{table} would take over {_duration_text(seconds)} to build"
    width = 2 if scale_for(adjacency) else table_dtype(adjacency).itemsize  # bytes a pair
    if (seconds := seconds + _seconds_to_search(adjacency, width)) > max_seconds:
        return "search", f"{table} would take about {_duration_text(seconds)} to build"
    size, free = n * n * width, free_memory()
    if size <= _SHARE_OF_MEMORY * free:
        return "dense", f"{table} takes only {size_text(size)} and is quick to build"
    too_large = f"{table} would take {size_text(size)} of the {size_text(free)} of free memory"
    return ("compressed" if width == 1 else "search"), too_large


def _seconds_to_search(adjacency: Adjacency, width: int) -> float:
    """Estimated search time. Rows of one or two bytes are filled 64 at once, one sweep a level."""
    n, arcs = adjacency.n_vertices, len(adjacency.neighbours)
    if arcs and (adjacency.unit or width == 2):
        hub = np.diff(adjacency.offsets).argmax(0, keepdims=True)
        hops = as_floats(SearchDistances(adjacency._replace(unit=True)).rows([hub]))
        sweeps = 2 * hops[np.isfinite(hops)].max()
        if adjacency.unit:
            return float(n / 64 * min(sweeps, 64) * arcs * _SECONDS_AN_ARC_OF_A_UNIT_SWEEP)
        if sweeps <= MOST_SWEEPS:
            return float(n / 64 * sweeps * arcs * _SECONDS_AN_ARC_OF_A_SWEEP)
    return n * (n * _SECONDS_A_VERTEX_OF_DIJKSTRA + arcs * _SECONDS_AN_ARC_OF_DIJKSTRA)


def _duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.1f} seconds"
