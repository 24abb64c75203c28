"""Arrays that live in a file, of which only the pages in use take memory."""

import mmap
import os
import tempfile
from collections.abc import Iterable

import numpy as np

from kg_retriever.errors import KGRetrieverError


def spooled(chunks: Iterable[np.ndarray], folder: str | os.PathLike[str] | None) -> np.ndarray:
    """The bytes of `chunks`, mapped from an unnamed temporary file in `folder`."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            for chunk in chunks:
                file.write(chunk.data)
            file.flush()
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.tell() else b""
    except OSError as error:
        raise KGRetrieverError(
            f"Cannot write the table to {folder or tempfile.gettempdir()}: "
            f"{error.strerror or error}. Make room there, or give another shard_folder."
        ) from error
    return np.frombuffer(pages, np.uint8)


def release_pages(array: np.ndarray) -> None:
    """Give back the memory that a mapped array holds. Its pages are read again when next used."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not isinstance(owner, mmap.mmap) or not hasattr(mmap, "MADV_DONTNEED") or not array.size:
        return
    whole = np.frombuffer(owner, np.uint8)
    if whole.flags.writeable:  # someone else's mapping, whose changes could be lost
        return
    start = array.ctypes.data - whole.ctypes.data
    slack = start % mmap.PAGESIZE
    owner.madvise(mmap.MADV_DONTNEED, start - slack, array.nbytes + slack)
