"""The table of all distances, compressed row by row and read from its file on demand."""

from __future__ import annotations

import mmap
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from kg_retriever.distances import packed_rows, palette_rows
from kg_retriever.distances.dense import DenseDistances
from kg_retriever.distances.machine import release_pages, size_text
from kg_retriever.distances.protocol import unreachable
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen, offsets_of

MEMORY_CAP = 256 << 20
_MAPPED_BESIDE_A_ROW = 128 << 10  # the system maps the pages around one that is touched
_SAMPLE_ROWS = 4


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
    def require_room(cls, adjacency: Adjacency, dtype: np.dtype, folder: Path | None) -> None:
        """Refuse a table that cannot fit on the disk, judging by a few of its rows."""
        folder = folder or Path(tempfile.gettempdir())
        n, free = adjacency.n_vertices, shutil.disk_usage(folder).free
        if n * n * dtype.itemsize <= free:
            return
        sample = np.linspace(0, n - 1, _SAMPLE_ROWS, dtype=int).tolist()
        size = n * np.mean([len(cls.block(adjacency, dtype, r, r + 1)["data"]) for r in sample])
        if size > free:
            raise KGRetrieverError(
                f"A compressed table for {n:,} entities needs about {size_text(size)}, and {folder}"
                f" has {size_text(free)} free. Use distances='search', which needs no table."
            )

    @staticmethod
    def block(adjacency: Adjacency, dtype: np.dtype, start: int, stop: int) -> Arrays:
        """The packed bytes of rows `start:stop`, and the length of each."""
        rows = DenseDistances.block(adjacency, dtype, start, stop)["rows"]
        data, lengths = _codec(dtype).pack(rows)
        return {"data": data, "lengths": lengths}

    @classmethod
    def of_blocks(
        cls, n: int, dtype: np.dtype, blocks: Iterable[Arrays], folder: Path | None = None
    ) -> CompressedDistances:
        """Join the blocks in an unnamed temporary file in `folder`, and map that."""
        lengths = []
        try:
            with tempfile.TemporaryFile(dir=folder) as file:
                for block in blocks:
                    file.write(block["data"].data)
                    lengths += block["lengths"].tolist()
                file.flush()
                pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if n else b""
        except OSError as error:
            raise KGRetrieverError(
                f"Cannot write the table to {folder or tempfile.gettempdir()}: "
                f"{error.strerror or error}. Make room there, or give another shard_folder."
            ) from error
        return cls(dtype, offsets_of(lengths), np.frombuffer(pages, np.uint8))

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


def _codec(dtype: np.dtype) -> ModuleType:
    return packed_rows if dtype == np.uint8 else palette_rows
