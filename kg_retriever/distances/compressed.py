"""The table of all distances, compressed row by row and read from its file on demand."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np

from kg_retriever.distances import packed_rows, palette_rows
from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.dense import fill_rows, table_dtype
from kg_retriever.distances.machine import size_text, usable_cores
from kg_retriever.distances.pages import release_pages, spooled
from kg_retriever.distances.protocol import unreachable
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen, offsets_of
from kg_retriever.support.progress import tracked

MEMORY_CAP = 256 << 20
_MAPPED_BESIDE_A_ROW = 128 << 10  # the system maps the pages around one that is touched
_SAMPLE_ROWS = 4

Block = tuple[np.ndarray, np.ndarray]  # the packed bytes of some rows, and the length of each


class CompressedDistances:
    """Keeps about `memory_cap` bytes of the table in memory at most, also while it is built."""

    name = "compressed"
    is_exact_table = True

    def __init__(self, dtype: np.dtype, offsets: np.ndarray, data: np.ndarray) -> None:
        self.memory_cap = MEMORY_CAP
        self._dtype = dtype
        self._offsets = frozen(offsets)
        self._data = frozen(data)
        self._bytes_mapped = 0

    @classmethod
    def build(cls, adjacency: Adjacency, progress: bool = False) -> CompressedDistances:
        """Fill and pack the rows on all cores, or refuse if the disk cannot hold them."""
        n, dtype = adjacency.n_vertices, table_dtype(adjacency)
        require_disk(adjacency, dtype, tempfile.gettempdir())
        starts = range(0, n, LANES)
        with ThreadPoolExecutor(usable_cores()) as pool:
            blocks = pool.map(
                lambda at: pack_rows(adjacency, dtype, at, min(at + LANES, n)), starts
            )
            try:
                return cls.of_blocks(
                    dtype, tracked(blocks, "Distance table", len(starts), progress)
                )
            finally:
                pool.shutdown(cancel_futures=True)

    @classmethod
    def of_blocks(
        cls, dtype: np.dtype, blocks: Iterable[Block], folder: os.PathLike[str] | None = None
    ) -> CompressedDistances:
        """Concatenate blocks of rows in an unnamed temporary file in `folder`."""
        lengths = [np.empty(0, np.int64)]

        def chunks() -> Iterator[np.ndarray]:
            for data, row_lengths in blocks:
                lengths.append(row_lengths.copy())
                yield data

        data = spooled(chunks(), folder)
        return cls(dtype, offsets_of(np.concatenate(lengths)), data)

    @classmethod
    def from_arrays(cls, adjacency: Adjacency, arrays: Arrays) -> CompressedDistances:
        return cls(arrays["type"].dtype, arrays["offsets"], arrays["data"])

    def arrays(self) -> dict[str, np.ndarray]:
        return {"type": np.empty(0, self._dtype), "offsets": self._offsets, "data": self._data}

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        n, codec = len(self._offsets) - 1, _codec(self._dtype)
        rows = np.full((len(groups), n), unreachable(self._dtype), self._dtype)
        if len(self._data) <= self.memory_cap:
            codec.lower(self._data, self._offsets, groups, rows)
            return rows
        per_row = len(self._data) // max(n, 1) + _MAPPED_BESIDE_A_ROW
        step = max(1, self.memory_cap // per_row)
        for i, group in enumerate(groups):
            for first in range(0, len(group), step):
                members = group[first : first + step]
                self._make_room(len(members) * per_row)
                codec.lower(self._data, self._offsets, [members], rows[i : i + 1])
        return rows

    def _make_room(self, n_bytes: int) -> None:
        """No lock is needed: a page that is released under another thread is just read again."""
        if self._bytes_mapped + n_bytes > self.memory_cap:
            release_pages(self._data)
            self._bytes_mapped = 0
        self._bytes_mapped += n_bytes


def pack_rows(adjacency: Adjacency, dtype: np.dtype, start: int, stop: int) -> Block:
    rows = np.empty((stop - start, adjacency.n_vertices), dtype)
    fill_rows(adjacency, start, stop, rows)
    return _codec(dtype).pack(rows)


def require_disk(adjacency: Adjacency, dtype: np.dtype, folder: str | os.PathLike[str]) -> None:
    """Refuse a table that cannot fit in `folder`, judging by a few of its rows."""
    n, free = adjacency.n_vertices, shutil.disk_usage(folder).free
    if n * n * dtype.itemsize <= free:
        return
    sample = np.linspace(0, n - 1, _SAMPLE_ROWS, dtype=int).tolist()
    size = n * np.mean([len(pack_rows(adjacency, dtype, row, row + 1)[0]) for row in sample])
    if size > free:
        raise KGRetrieverError(
            f"A compressed table for {n:,} entities needs about {size_text(size)}, and {folder} "
            f"has {size_text(free)} free. Use distances='search', which needs no table."
        )


def _codec(dtype: np.dtype) -> ModuleType:
    return packed_rows if dtype == np.uint8 else palette_rows
