"""Distances with no table: search when asked, and remember the latest rows."""

from __future__ import annotations

from collections.abc import Sequence
from threading import Lock

import numpy as np
from cachetools import LRUCache

from kg_retriever.distances.breadth_first import fill_hops
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays

_CACHE_BYTES = 64 * 2**20
_ENTRY_BYTES = 300  # what Python spends on an entry, which is most of it on a tiny graph


class SearchDistances:
    """Needs no build. A row costs one search, unless it is among the last `cache_bytes` of rows."""

    name = "search"
    is_exact_table = False

    def __init__(self, adjacency: Adjacency, cache_bytes: int = _CACHE_BYTES) -> None:
        self._adjacency = adjacency
        # Each entry is a row and the bytes of its key, which a large group makes many.
        self._cache: LRUCache[bytes, tuple[np.ndarray, int]] = LRUCache(cache_bytes, _size)
        self._lock = Lock()
        self._dtype: type = np.uint8 if adjacency.unit else np.float64

    @classmethod
    def build(cls, adjacency: Adjacency, progress: bool = False) -> SearchDistances:
        return cls(adjacency)

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays) -> SearchDistances:
        return cls(adjacency)

    def arrays(self) -> dict[str, np.ndarray]:
        return {}

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        rows: np.ndarray = np.empty((len(groups), self._adjacency.n_vertices), self._dtype)
        keys = [rows.dtype.char.encode() + np.asarray(g, np.int32).tobytes() for g in groups]
        missing = [i for i, key in enumerate(keys) if not self._recall(key, rows[i])]
        if not self._adjacency.unit:
            for i in missing:
                fill_costs(self._adjacency, groups[i], rows[i])
        elif missing:
            found = np.empty_like(rows[: len(missing)])
            if not fill_hops(self._adjacency, [groups[i] for i in missing], found):
                self._dtype = np.uint32  # the graph has paths too long for a byte
                return self.rows(groups)
            rows[missing] = found
        for i in missing:
            self._remember(keys[i], rows[i])
        return rows

    def _recall(self, key: bytes, out: np.ndarray) -> bool:
        with self._lock:
            entry = self._cache.get(key)
        if entry is not None:
            out[:] = entry[0]
        return entry is not None

    def _remember(self, key: bytes, row: np.ndarray) -> None:
        if _size((row, len(key))) <= self._cache.maxsize:
            with self._lock:
                self._cache[key] = row.copy(), len(key)


def _size(entry: tuple[np.ndarray, int]) -> int:
    row, key_bytes = entry
    return row.nbytes + key_bytes + _ENTRY_BYTES
