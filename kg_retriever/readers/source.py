"""A file's bytes, whether it is plain, compressed, or inside a zip archive."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import IO, Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import MAX_COMPRESSION_RATIO, Allowance
from kg_retriever.readers.reading import blamed_on

CHUNK_BYTES = 1 << 19
_COMPRESSIONS: dict[str, tuple[tuple[bytes, ...], Callable[..., Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\0",), lzma.open),
}
HIDDEN = (".", "~$", "__MACOSX")  # how such names start; the second is Excel's lock
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")


def plain_name(path: str) -> PurePath:
    """A file's name in lower case, without the suffix of its compression."""
    name = PurePath(PurePath(path).name.lower())
    return PurePath(name.stem) if name.suffix in _PACKED_SUFFIXES else name


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    size: int  # as stored
    open: Callable[[], IO[bytes]]
    path: Path | None = None  # set if the bytes lie on disk just as they are read
    compression: str | None = None
    archive_allowance: Allowance | None = None  # that of the archive which holds it
    constants: tuple[tuple[str, str], ...] = ()  # columns that the names of its folders give

    @classmethod
    def of_path(cls, path: Path) -> Source:
        try:
            if not path.is_file():  # a pipe can be read only once
                return cls.of_bytes(str(path), path.read_bytes())
            with path.open("rb") as file:
                size = file.seek(0, io.SEEK_END)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise KGRetrieverError(f"Cannot read {path}: {cause}. Check the path.") from error
        return cls(str(path), size, lambda: path.open("rb"), path)._unpacked()

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> Source:
        return cls(name, len(data), partial(io.BytesIO, data))._unpacked()

    @cached_property
    def _allowance(self) -> Allowance:
        return self.archive_allowance or Allowance(self.name, self.size)

    def claim(self, what: str, size: int) -> None:
        """Refuses the file if `what` is too large a thing to unpack from it."""
        self._allowance.claim((self.name, what), size)

    @cached_property
    def start(self) -> bytes:
        """The first few thousand bytes."""
        return next(self.chunks(4096), b"")

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        is_vetted = False
        for chunk, ratio in self._chunks_and_ratios(size):
            if ratio > MAX_COMPRESSION_RATIO and not is_vetted:
                # Unpacking is far quicker than parsing, so a bomb is found by running ahead.
                deque(self._chunks_and_ratios(CHUNK_BYTES), maxlen=0)
                is_vetted = True
            yield chunk

    def _chunks_and_ratios(self, size: int) -> Iterator[tuple[bytes, float]]:
        unpacked = 0
        with blamed_on(self.name, self.compression or "a file"), ExitStack() as stack:
            stream = stored = stack.enter_context(self.open())
            if self.compression:
                stream = stack.enter_context(_COMPRESSIONS[self.compression][1](stream))
            while chunk := stream.read(size):
                unpacked += len(chunk)
                if self.compression:
                    self.claim("bytes", unpacked)
                yield chunk, unpacked / max(1, stored.tell())

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def archive(self) -> zipfile.ZipFile:
        """This file as a zip archive. `zipfile` reads no more than the sizes that are declared."""
        with blamed_on(self.name, "a zip archive"):
            archive = zipfile.ZipFile(io.BytesIO(self.read()))
        self.claim("members", sum(entry.file_size for entry in archive.infolist()))
        return archive

    def members(self) -> Iterator[Source]:
        archive = self.archive()
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            is_hidden = any(part.startswith(HIDDEN) for part in entry.filename.split("/"))
            if entry.file_size and not is_hidden:
                name, stored = f"{self.name}/{entry.filename}", min(entry.compress_size, self.size)
                open = partial(archive.open, entry)
                yield Source(name, stored, open, archive_allowance=self._allowance)._unpacked()

    def _unpacked(self) -> Source:
        """Compression is told by content, since downloads often keep a suffix that is untrue."""
        for name, (marks, _) in _COMPRESSIONS.items():
            if self.start.startswith(marks):
                return replace(self, path=None, compression=name)
        return self
