"""How much memory and how many cores this process may use."""

import mmap
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.support.progress import tracked

SMALL_BYTES = 2**26  # smaller allocations are not checked against free memory

_ASSUMED_BYTES = 8 * 2**30  # where the system will not say
_CONTAINER_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    function: Callable[[Any], Any], items: Sequence[Any], title: str, progress: bool
) -> Iterator[Any]:
    """Each item's result in order, from threads. If the caller stops, no further item is begun."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from tracked(pool.map(function, items), title, len(items), progress)
    finally:
        pool.shutdown(cancel_futures=True)


def free_memory() -> int:
    """Bytes left under the tightest of the machine's, the container's and the process's limits."""
    free = _ASSUMED_BYTES
    with suppress(AttributeError, OSError, ValueError):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            free = 1024 * _field(Path("/proc/meminfo"), "MemAvailable:")
        folder = Path("/sys/fs/cgroup")
        for limit, usage, name in _CONTAINER_FILES:
            with suppress(OSError, ValueError):
                free = min(free, int((folder / limit).read_text()) - _field(folder / usage, name))
        for kind, name in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                with suppress(OSError, ValueError):
                    free = min(free, cap - 1024 * _field(Path("/proc/self/status"), name))
    return max(free, 0)


def require_memory(n_bytes: int, purpose: str, fix: str) -> None:
    """Refuse work that cannot fit, before it is tried."""
    if n_bytes > SMALL_BYTES and n_bytes > 0.9 * (free := free_memory()):
        raise KGRetrieverError(
            f"{purpose} needs {size_text(n_bytes)}, and {size_text(free)} of memory is free. {fix}"
        )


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


def size_text(n_bytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:,.0f} bytes"


def _field(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])
