"""A binary min-heap in two flat arrays, for use inside kernels. The caller keeps its size."""

import numpy as np

from kg_retriever.support.jit import Int, kernel


@kernel
def sift_up(keys: np.ndarray, items: np.ndarray, size: Int, key: float, item: Int) -> None:
    """Add an entry to a heap of `size` entries, which must have room for it."""
    while size > 0:
        parent = (size - 1) >> 1
        if keys[parent] <= key:
            break
        keys[size], items[size] = keys[parent], items[parent]
        size = parent
    keys[size], items[size] = key, item


@kernel
def drop_top(keys: np.ndarray, items: np.ndarray, size: Int) -> None:
    """Remove entry 0, the least, which leaves `size` entries."""
    key, item = keys[size], items[size]
    parent, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if key <= keys[child]:
            break
        keys[parent], items[parent] = keys[child], items[child]
        parent, child = child, 2 * child + 1
    keys[parent], items[parent] = key, item
