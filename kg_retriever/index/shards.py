"""A distance table built in shards, here or on a cluster, so that a stopped build can resume.

The edges and each shard are saved as an index is: atomically, and with checksums.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.compressed import CompressedDistances, pack_rows, require_disk
from kg_retriever.distances.dense import DenseDistances, fill_rows, table_dtype
from kg_retriever.distances.machine import require_memory, usable_cores
from kg_retriever.distances.protocol import Distances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays
from kg_retriever.index import storage
from kg_retriever.index.cluster import Scheduler, connected, run_all
from kg_retriever.support.progress import tracked

TABLES = ("dense", "compressed")

_SHARD_BYTES = 64 << 20
_FEWEST_SHARDS = 32  # where there are rows enough


@dataclass(frozen=True)
class _Shard:
    edges: storage.Address
    kind: str
    dtype: str
    start: int
    stop: int

    @property
    def folder(self) -> Path:
        return self.edges.folder.with_name(f"rows-{self.start}-{self.stop}")

    @property
    def _settings(self) -> dict[str, object]:
        return {"edges": self.edges.checksum, "kind": self.kind, "rows": [self.start, self.stop]}

    def read(self) -> Arrays:
        saved = storage.read(self.folder)
        if saved.settings != self._settings:
            raise KGRetrieverError(
                f"{self.folder} belongs to another table. Give each build its own shard_folder."
            )
        return dict(saved.arrays)

    def is_finished(self) -> bool:
        with suppress(KGRetrieverError):
            return bool(self.read())
        return False

    def build(self) -> None:
        adjacency, dtype = _opened_edges(self.edges), np.dtype(self.dtype)
        if self.kind == "dense":
            arrays = {"rows": np.empty((self.stop - self.start, adjacency.n_vertices), dtype)}
            fill_rows(adjacency, self.start, self.stop, arrays["rows"])
        else:
            data, lengths = pack_rows(adjacency, dtype, self.start, self.stop)
            arrays = {"data": data, "lengths": lengths}
        storage.write(self.folder, self._settings, arrays)


def build_table(
    adjacency: Adjacency,
    kind: str,
    folder: storage.Folder | None,
    scheduler: Scheduler | None,
    progress: bool,
) -> Distances:
    """Build the shards that `folder` lacks, and join them all. The shards stay."""
    n, dtype = adjacency.n_vertices, table_dtype(adjacency)
    with ExitStack() as stack:
        if kind == "dense":
            mend = "Use distances='compressed', which stays on disk, or 'search'."
            require_memory(n * n * dtype.itemsize, f"A dense table for {n:,} entities", mend)
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        if folder is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="kg-shards-"))
        path = storage.as_folder(folder)
        if kind == "compressed":
            require_disk(adjacency, dtype, next(filter(Path.exists, (path, *path.parents))))
        edges = storage.write(path / "edges", {}, adjacency.arrays())
        rows = min(_SHARD_BYTES // max(1, n * dtype.itemsize), n // _FEWEST_SHARDS)
        size = max(1, rows // LANES) * LANES
        shards = [_Shard(edges, kind, dtype.str, at, min(at + size, n)) for at in range(0, n, size)]
        missing = [shard for shard in shards if not shard.is_finished()]
        title = f"Distance table ({len(shards) - len(missing)} of {len(shards)} shards were done)"
        if client is None:
            stack.callback(_opened_edges.cache_clear)
            pool = ThreadPoolExecutor(usable_cores())
            stack.callback(pool.shutdown, cancel_futures=True)
            list(tracked(pool.map(_Shard.build, missing), title, len(missing), progress))
        else:
            run_all(client, _Shard.build, [(shard,) for shard in missing], title, progress)
        if kind == "compressed":
            return CompressedDistances.of_blocks(dtype, _blocks(shards), path)
        table = np.empty((n, n), dtype)
        for shard in shards:
            table[shard.start : shard.stop] = shard.read()["rows"]
        return DenseDistances(table)


def discard(index_folder: Path) -> None:
    """Remove the shards that `kg-retriever index` kept in the folder of an index."""
    shutil.rmtree(index_folder / storage.SHARDS, ignore_errors=True)


def _blocks(shards: list[_Shard]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for shard in shards:
        arrays = shard.read()
        yield arrays["data"], arrays["lengths"]


@lru_cache(maxsize=1)
def _opened_edges(address: storage.Address) -> Adjacency:
    with suppress(KGRetrieverError):
        if (saved := storage.read(address.folder)).address == address:
            return Adjacency.from_arrays(saved.arrays)
    raise KGRetrieverError(
        f"A worker cannot find this build's edges in {address.folder}. Give a shard_folder that "
        "every worker reaches at the same path, and that no other build is using."
    )
