"""Many arrays in one file: written with checksums, and mapped back once those match."""

from __future__ import annotations

import copy
import math
import mmap
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xxhash

from kg_retriever.distances.machine import release_pages
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays

CHECKED = "kg-index.checked"  # holds the stamp of a large file, and is as old as its last check

_ALIGNMENT = 64
_CHUNK_BYTES = 32 << 20
_LARGE_BYTES = 1 << 30  # a smaller file is checked in under a tenth of a second
# A failing disk changes no stamp, so a check of a large file is relied on for only this long.
_TRUSTED_SECONDS = 3600

Entries = dict[str, dict[str, Any]]  # by array name: dtype, shape, offset, size, checksum


def damaged(folder: Path, cause: str) -> KGRetrieverError:
    return KGRetrieverError(
        f"The index in {folder} is damaged: {cause}. "
        "Copy it again from its source, or build it again with `kg-retriever index`."
    )


def write_arrays(file: BinaryIO, arrays: Arrays) -> Entries:
    """Write the arrays one after another. Each checksum covers the array's padding too."""
    entries: Entries = {}
    for name in sorted(arrays):
        array = np.asarray(arrays[name], order="C")
        offset, checksum = file.tell(), xxhash.xxh3_64()
        padding = bytes(_ALIGNMENT - array.nbytes % _ALIGNMENT)
        for chunk in _chunks(array.reshape(-1).view(np.uint8)):  # NumPy refuses this for objects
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


def note_checked(path: Path, status: os.stat_result) -> None:
    """Record that a large file was intact just now, so that other processes need not check it."""
    if status.st_size >= _LARGE_BYTES:
        with suppress(OSError):
            path.with_name(CHECKED).write_bytes(_stamp(status))


class MappedArrays(Mapping[str, np.ndarray]):
    """The arrays of one file, each checked before its first use.

    The file is mapped at once, so the arrays outlast its replacement or removal.
    """

    def __init__(self, path: Path, entries: Entries) -> None:
        self._path = path
        self._entries = entries
        self._prefix = ""
        self._checked: dict[str, np.ndarray] = {}
        self.nbytes: int = sum(entry["size"] for entry in entries.values())
        with path.open("rb") as file:
            self._status = os.fstat(file.fileno())
            self._require_size(self._status.st_size)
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
            if self.nbytes < _LARGE_BYTES:
                self._checked[name] = self._read(name)
            elif self._was_checked_lately():
                self._checked[name] = self._read(name, is_trusted=True)
            else:
                self.check()
        return self._checked[name]

    def check(self) -> None:
        """Check the whole file now, whether or not it has been checked before."""
        with suppress(OSError):  # so that a file which fails is no longer trusted
            self._path.with_name(CHECKED).unlink()
        self._checked.update({name: self._read(name) for name in self._entries})
        note_checked(self._path, self._status)

    def _was_checked_lately(self) -> bool:
        note = self._path.with_name(CHECKED)
        try:
            is_unchanged = note.read_bytes() == _stamp(self._status) == _stamp(self._path.stat())
            return is_unchanged and abs(time.time() - note.stat().st_mtime) < _TRUSTED_SECONDS
        except OSError:
            return False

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
        if not is_trusted:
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


def _stamp(status: os.stat_result) -> bytes:
    """A file's inode, size and times, which any write or copy changes."""
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode()


def _chunks(data: np.ndarray) -> Iterator[memoryview]:
    """Walk over bytes without leaving a large mapped array in memory."""
    for start in range(0, len(data), _CHUNK_BYTES):
        chunk = data[start : start + _CHUNK_BYTES]
        yield chunk.data
        if len(data) > _CHUNK_BYTES:
            release_pages(chunk)
