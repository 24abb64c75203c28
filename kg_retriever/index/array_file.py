"""Many arrays in one file: written with checksums, and mapped back once those match."""

from __future__ import annotations

import copy
import math
import mmap
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xxhash

from kg_retriever.distances.pages import release_pages
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays

_ALIGNMENT = 64
_CHUNK_BYTES = 32 << 20
_PLAIN_KINDS = "biufSU"  # never objects, which would be pointers

Entries = dict[str, dict[str, Any]]  # by array name: dtype, shape, offset, size, checksum


def damaged(folder: Path, cause: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"The index in {folder} is damaged: {cause}. "
        "Copy it again from its source, or build it again with `kg-retriever index`."
    )


def stamp_of(file: Path | os.stat_result) -> str:
    """The file's inode, size and times, which any write or copy changes. Empty if it is gone."""
    try:
        about = file.stat() if isinstance(file, Path) else file
    except OSError:
        return ""
    return f"{about.st_ino} {about.st_size} {about.st_mtime_ns} {about.st_ctime_ns}"


def write_arrays(file: BinaryIO, arrays: Arrays) -> Entries:
    """Write the arrays one after another. Each checksum covers the array's padding too."""
    entries: Entries = {}
    for name in sorted(arrays):
        array = np.asarray(arrays[name], order="C")
        if array.dtype.kind not in _PLAIN_KINDS:
            raise TypeError(f"{name} holds {array.dtype}, which cannot be saved without pickle")
        offset, checksum = file.tell(), xxhash.xxh3_64()
        padding = bytes(_ALIGNMENT - array.nbytes % _ALIGNMENT)
        for chunk in _chunks(array.reshape(-1).view(np.uint8)):
            file.write(chunk)
            checksum.update(chunk)
        file.write(padding)
        checksum.update(padding)
        entries[name] = {
            "dtype": array.dtype.str,
            "shape": list(array.shape),
            "offset": offset,
            "size": file.tell() - offset,
            "checksum": checksum.hexdigest(),
        }
    return entries


class MappedArrays(Mapping[str, np.ndarray]):
    """The arrays of one file, each checked before its first use.

    The file is mapped at once, so the arrays outlast its replacement or removal.
    """

    def __init__(self, path: Path, entries: Entries, checked_as: str = "") -> None:
        """Checksums are skipped while the file's stamp is `checked_as`, its last verified one."""
        self._path = path
        self._entries = entries
        self._prefix = ""
        self._checked: dict[str, np.ndarray] = {}
        self.nbytes: int = sum(entry["size"] for entry in entries.values())
        with path.open("rb") as file:
            self._require_size(file.seek(0, 2))
            self.stamp = stamp_of(os.fstat(file.fileno()))
            self._is_trusted = self.stamp == checked_as
            self._pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def part(self, prefix: str) -> MappedArrays:
        """The arrays that were nested under `prefix`, still unread."""
        part = copy.copy(self)
        part._prefix = f"{self._prefix}{prefix}."
        return part

    def __iter__(self) -> Iterator[str]:
        start = len(self._prefix)
        return (name[start:] for name in self._entries if name.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return f"{self._prefix}{name}" in self._entries

    def __getitem__(self, name: str) -> np.ndarray:
        name = self._prefix + name
        if name not in self._checked:
            self._checked[name] = self._read(name, self._is_trusted)
        return self._checked[name]

    def check(self) -> None:
        """Check every array now, whether or not it has been checked before."""
        for name in self:
            self._checked[self._prefix + name] = self._read(self._prefix + name)

    def _read(self, name: str, is_trusted: bool = False) -> np.ndarray:
        entry = self._entries[name]
        self._require_size(self._pages.size())  # reading a truncated mapping would crash
        try:
            dtype, shape = np.dtype(entry["dtype"]), entry["shape"]
            stored = np.frombuffer(self._pages, np.uint8, entry["size"], entry["offset"])
            array = np.frombuffer(stored, dtype, math.prod(shape)).reshape(shape)
            expected = entry["checksum"]
        except (KeyError, OverflowError, SyntaxError, TypeError, ValueError) as error:
            raise damaged(self._path.parent, f"{name} is wrongly described ({error})") from error
        if is_trusted and stamp_of(self._path) == self.stamp:
            return array
        checksum = xxhash.xxh3_64()
        for chunk in _chunks(stored):
            checksum.update(chunk)
        if checksum.hexdigest() != expected:
            raise damaged(self._path.parent, f"the array {name} does not match its checksum")
        return array

    def _require_size(self, size: int) -> None:
        if size != self.nbytes:
            cause = f"{self._path.name} has {size:,} bytes, and should have {self.nbytes:,}"
            raise damaged(self._path.parent, cause)


def _chunks(data: np.ndarray) -> Iterator[memoryview]:
    """Walk over bytes without leaving a large mapped array in memory."""
    for start in range(0, len(data), _CHUNK_BYTES):
        chunk = data[start : start + _CHUNK_BYTES]
        yield chunk.data
        if len(data) > _CHUNK_BYTES:
            release_pages(chunk)
