"""Distances with no table: search when asked, and remember the latest rows."""

from __future__ import annotations

from collections.abc import Sequence
from threading import Lock

import numpy as np
from cachetools import LRUCache
from xxhash import xxh3_128_digest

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
        self._cache: LRUCache[tuple[type, bytes], np.ndarray] = LRUCache(cache_bytes, _size)
        self._lock = Lock()
        self._dtype: type = np.uint8 if adjacency.unit else np.float64

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays) -> SearchDistances:
        return cls(adjacency)

    def arrays(self) -> dict[str, np.ndarray]:
        return {}

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        dtype = self._dtype
        rows: np.ndarray = np.empty((len(groups), self._adjacency.n_vertices), dtype)
        keys = [(dtype, xxh3_128_digest(np.asarray(g, np.int32).tobytes())) for g in groups]
        with self._lock:
            cached = list(map(self._cache.get, keys))
        missing = [i for i, row in enumerate(cached) if row is None]
        if not self._adjacency.unit:
            for i in missing:
                fill_costs(self._adjacency, groups[i], rows[i])
        elif missing:
            found = np.empty_like(rows[: len(missing)])
            if not fill_hops(self._adjacency, [groups[i] for i in missing], found):
                self._dtype = np.uint32  # the graph has paths too long for a byte
                return self.rows(groups)
            rows[missing] = found
        for key, row, old_row in zip(keys, rows, cached, strict=True):
            if old_row is not None:
                row[:] = old_row
            elif _size(row) <= self._cache.maxsize:
                with self._lock:
                    self._cache[key] = row.copy()
        return rows


def _size(row: np.ndarray) -> int:
    return row.nbytes + _ENTRY_BYTES
