"""Builds a distance table: at once, or in shards that a cluster shares and a later build resumes.

The edges and each shard are saved as an index is: atomically, and with checksums.
"""

from __future__ import annotations

import shutil
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.compressed import CompressedDistances
from kg_retriever.distances.dense import DenseDistances, table_dtype
from kg_retriever.distances.machine import on_all_cores
from kg_retriever.distances.protocol import Distances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays
from kg_retriever.index import storage
from kg_retriever.index.cluster import Scheduler, connected, run_all

TABLES: dict[str, type[DenseDistances | CompressedDistances]] = {
    "dense": DenseDistances,
    "compressed": CompressedDistances,
}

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
        edges, dtype = _opened_edges(self.edges), np.dtype(self.dtype)
        block = TABLES[self.kind].block(edges, dtype, self.start, self.stop)
        storage.write(self.folder, self._settings, block)


def build_table(
    adjacency: Adjacency,
    kind: str,
    folder: storage.Folder | None,
    scheduler: Scheduler | None,
    progress: bool,
) -> Distances:
    """Given a folder or a cluster, build only the shards that the folder lacks. They stay there."""
    n, dtype, table_class = adjacency.n_vertices, table_dtype(adjacency), TABLES[kind]

    def block(start: int) -> Arrays:
        return table_class.block(adjacency, dtype, start, min(start + LANES, n))

    if folder is None and scheduler is None:
        table_class.require_room(adjacency, dtype, None)
        blocks = on_all_cores(block, range(0, n, LANES), "Distance table", progress)
        return table_class.of_blocks(n, dtype, blocks)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        if folder is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="kg-shards-"))
        path = storage.as_folder(folder)
        table_class.require_room(adjacency, dtype, next(filter(Path.exists, (path, *path.parents))))
        edges = storage.write(path / "edges", {}, adjacency.arrays())
        rows = min(_SHARD_BYTES // max(1, n * dtype.itemsize), n // _FEWEST_SHARDS)
        size = max(1, rows // LANES) * LANES
        shards = [_Shard(edges, kind, dtype.str, at, min(at + size, n)) for at in range(0, n, size)]
        missing = [shard for shard in shards if not shard.is_finished()]
        title = f"Distance table ({len(shards) - len(missing)} of {len(shards)} shards were done)"
        if client is None:
            stack.callback(_opened_edges.cache_clear)
            list(on_all_cores(_Shard.build, missing, title, progress))
        else:
            run_all(client, [shard.build for shard in missing], title, progress)
        return table_class.of_blocks(n, dtype, map(_Shard.read, shards), path)


def discard(index_folder: Path) -> None:
    """Remove the shards that `kg-retriever index` kept in the folder of an index."""
    shutil.rmtree(index_folder / storage.SHARDS, ignore_errors=True)


@lru_cache(maxsize=1)
def _opened_edges(address: storage.Address) -> Adjacency:
    with suppress(KGRetrieverError):
        if (saved := storage.read(address.folder)).address == address:
            return Adjacency.from_arrays(saved.arrays)
    raise KGRetrieverError(
        f"A worker cannot find this build's edges in {address.folder}. Give a shard_folder that "
        "every worker reaches at the same path, and that no other build is using."
    )
