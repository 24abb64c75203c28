"""Checks on solver options, and the facts about a graph that some options refer to."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from sys import float_info
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache, cachedmethod

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen

_lock = Lock()


def require_number(name: str, value: object, most: float = float_info.max) -> float:
    """`value` as a float, if it is from 0 to `most`, which by default allows any finite number."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= most:
        return float(value)
    unlimited = {inf: "a number of 0 or more", float_info.max: "a finite number of 0 or more"}
    wanted = unlimited.get(most, f"a number from 0 to {most:g}")
    raise KGRetrieverError(f"{name} must be {wanted}, not {repr(value)[:200]}.")


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise KGRetrieverError(f"{name} must be True or False, not {repr(value)[:200]}.")
    return value


class ByEntity:
    """An option's values by entity id. They are copied, so that cached arrays cannot go stale."""

    def __init__(self, option: str, given: Any, vectors: bool = False) -> None:
        content = "vectors of one length, none all zeros" if vectors else "numbers of 0 or more"
        wrong = KGRetrieverError(f"{option} must be a dict from entity ids to finite {content}.")
        if not isinstance(given, Mapping):
            raise wrong
        try:
            values = np.array(list(given.values()), np.float64)
        except (TypeError, ValueError, OverflowError):
            raise wrong from None
        if values.ndim != 1 + vectors or not np.isfinite(values).all():
            raise wrong
        if not (values.any(axis=1) if vectors else values >= 0).all():
            raise wrong
        self.option, self.ids, self.values = option, list(given), values


@dataclass(frozen=True)
class GraphFacts:
    """What an index or a NetworkX graph knows beyond its adjacency."""

    adjacency: Adjacency
    id_of: Callable[[int], Hashable]
    vertices_of: Callable[[list[Any]], np.ndarray]  # -1 for an unknown id
    arcs: Callable[[], tuple[np.ndarray, np.ndarray]]  # the heads and the tails
    caches: dict[str, Any]  # named sets of arrays, which an index saves
    # Bounded, so that a new solver on every call cannot fill the memory.
    _memory: LRUCache[Hashable, Any] = field(default_factory=lambda: LRUCache(8))

    @cachedmethod(lambda self: self._memory, key=lambda _, key, make: key, lock=lambda _: _lock)
    def remembered(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """`make()`, worked out once for this graph and then kept in memory."""
        return make()

    def per_vertex(self, given: ByEntity, default: float | None) -> np.ndarray:
        """An option's values as float64, one row a vertex. With no default, all must be given."""
        n_vertices, vertices = self.adjacency.n_vertices, self.vertices_of(given.ids)
        if len(unknown := np.flatnonzero((vertices < 0) | (vertices >= n_vertices))):
            raise KGRetrieverError(
                f"{given.option} names {given.ids[unknown[0]]!r}, which is not an entity of this "
                f"graph ({len(unknown):,} such in all). Its keys must be entity ids."
            )
        if default is None and len(absent := np.setdiff1d(np.arange(n_vertices), vertices)):
            raise KGRetrieverError(
                f"{given.option} has nothing for {self.id_of(absent.item(0))!r} "
                f"({len(absent):,} such in all). Give a value for every entity."
            )
        values = np.full((n_vertices, *given.values.shape[1:]), default or 0.0)
        values[vertices] = given.values
        return frozen(values)

    def inbound(self) -> np.ndarray:
        """For each slot of the adjacency, whether an arc leads from it to its row's vertex."""
        offsets, neighbours = self.adjacency[:2]
        heads, tails = self.arcs()
        rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        return frozen(np.isin(rows << 32 | neighbours, tails.astype(np.int64) << 32 | heads))


def require_facts(facts: GraphFacts | None, solver: str) -> GraphFacts:
    if facts is None:
        raise KGRetrieverError(f"{solver} needs an index. Pass it to KGIndex.connect as solver=.")
    return facts
