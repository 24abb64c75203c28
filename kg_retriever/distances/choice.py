"""The distance back ends by name, and how `auto` chooses among them."""

from importlib import import_module
from typing import Any

import numpy as np

from kg_retriever.distances.machine import free_memory, size_text
from kg_retriever.distances.protocol import as_floats
from kg_retriever.errors import unknown_choice
from kg_retriever.graph.adjacency import Adjacency

# Imported on first use, so that an index loads the kernels of its own back end only.
_BACK_ENDS = {
    "search": ("search", "SearchDistances"),
    "dense": ("dense", "DenseDistances"),
    "compressed": ("compressed", "CompressedDistances"),
    "hub-labels": ("hub_labels", "HubLabels"),
}

_PATIENCE_SECONDS = 1.0
_CLUSTER_PATIENCE_SECONDS = 3600.0
_SHARE_OF_MEMORY = 0.25

# Measured on two cores. A model, not a stopwatch, so that a busy machine makes the same choice.
_SECONDS_A_PAIR = 2e-9
_SECONDS_AN_ARC_OF_A_SWEEP = 2e-10
_SECONDS_AN_ARC_OF_DIJKSTRA = 2e-9
_SECONDS_A_VERTEX_OF_DIJKSTRA = 4e-8


def require_known(name: object) -> None:
    if not isinstance(name, str) or (name != "auto" and name not in _BACK_ENDS):
        raise unknown_choice("distances", name, ("auto", *_BACK_ENDS))


def back_end(name: str) -> Any:
    """The class of the back end called `name`."""
    require_known(name)
    module, attribute = _BACK_ENDS[name]
    return getattr(import_module(f"kg_retriever.distances.{module}"), attribute)


def choose(adjacency: Adjacency, on_cluster: bool = False) -> tuple[str, str]:
    """The back end for `auto`, and the reason. A table is built only where nobody waits long."""
    from kg_retriever.distances.dense import table_dtype

    n = adjacency.n_vertices
    patience = _CLUSTER_PATIENCE_SECONDS if on_cluster else _PATIENCE_SECONDS
    table = f"a table for {n:,} entities with {'unit' if adjacency.unit else 'uneven'} costs"
    seconds = _seconds_to_build(adjacency, patience)
    if seconds > patience:
        return "search", f"{table} would take about {_duration_text(seconds)} to build"
    dtype, free = table_dtype(adjacency), free_memory()
    size = n * n * dtype.itemsize
    if size <= _SHARE_OF_MEMORY * free:
        return "dense", f"{table} takes only {size_text(size)} and is quick to build"
    too_large = f"{table} would take {size_text(size)} of the {size_text(free)} of free memory"
    return ("compressed" if dtype == np.uint8 else "search"), too_large


def _seconds_to_build(adjacency: Adjacency, patience: float) -> float:
    n, arcs = adjacency.n_vertices, len(adjacency.neighbours)
    if not adjacency.unit:
        return n * (n * _SECONDS_A_VERTEX_OF_DIJKSTRA + arcs * _SECONDS_AN_ARC_OF_DIJKSTRA)
    seconds = n * n * _SECONDS_A_PAIR
    if arcs and seconds <= patience:
        # 64 searches share their sweeps over the arcs, one a level, unless the graph is deep.
        hub = np.diff(adjacency.offsets).argmax(0, keepdims=True)
        row = as_floats(back_end("search")(adjacency).rows([hub]))
        sweeps = min(64, 2 * row[np.isfinite(row)].max())
        seconds += n / 64 * sweeps * arcs * _SECONDS_AN_ARC_OF_A_SWEEP
    return seconds


def _duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.1f} seconds"
