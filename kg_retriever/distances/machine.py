"""How much memory and how many cores this process may use."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from kg_retriever.errors import KGRetrieverError

SMALL_BYTES = 2**26  # smaller allocations are not checked against free memory

_ASSUMED_BYTES = 8 * 2**30  # where the system will not say
_CONTAINER_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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


def size_text(n_bytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:,.0f} bytes"


def _field(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])
