"""Kernels that walk the incidence arrays. Their work does not grow with a hub's size."""

import numpy as np

from kg_retriever.jit import Int, kernel

_WALKS_SURVEYED = 32


@kernel
def _first_above(values: np.ndarray, low: int, high: int, bound: Int) -> int:
    """The first place in ascending `values[low:high]` that exceeds `bound`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= bound:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def survey(
    offsets: np.ndarray,
    steps: np.ndarray,
    patterns: np.ndarray,
    bounds: np.ndarray,
    ends: np.ndarray,
    last_steps: np.ndarray,
    n_passable: int,
    wanted: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write (pattern, next step, about how many walks that gives) to `out`, and count the rows.

    The walks of a pattern end in `ends[bounds[pattern]:bounds[pattern + 1]]`. `counts` is zeros,
    one a step, and is left so. Only a sample of the walks is read, except for the steps `wanted`.
    """
    size = 0
    for pattern in patterns:
        first_row = size
        stride = 1 + (bounds[pattern + 1] - bounds[pattern]) // _WALKS_SURVEYED
        for walk in range(bounds[pattern], bounds[pattern + 1], stride):
            if ends[walk] >= n_passable:
                continue
            slot, stop = offsets[ends[walk]], offsets[ends[walk] + 1]
            while slot < stop:
                step = np.int64(steps[slot])
                run_end = _first_above(steps, slot, stop, step)
                onward = run_end - slot - (1 if step == last_steps[pattern] ^ 1 else 0)
                if onward and counts[step] == 0 and size < len(out):
                    out[size, 0], out[size, 1] = pattern, step
                    size += 1
                    counts[step] = onward * stride
                elif counts[step]:
                    counts[step] += onward * stride
                slot = run_end
        for step in wanted:
            walk = bounds[pattern]
            while (
                stride > 1 and counts[step] == 0 and walk < bounds[pattern + 1] and size < len(out)
            ):
                stop = offsets[ends[walk] + 1]
                slot = _first_above(steps, offsets[ends[walk]], stop, step - 1)
                if slot < stop and steps[slot] == step and ends[walk] < n_passable:
                    out[size, 0], out[size, 1], counts[step] = pattern, step, 1
                    size += 1
                walk += 1
        for row in range(first_row, size):
            out[row, 2] = counts[out[row, 1]]
            counts[out[row, 1]] = 0
    return size


@kernel
def extend(
    offsets: np.ndarray,
    steps: np.ndarray,
    far_ends: np.ndarray,
    triples: np.ndarray,
    moves: np.ndarray,
    origins: np.ndarray,
    bounds: np.ndarray,
    ends: np.ndarray,
    last_triples: np.ndarray,
    n_passable: int,
    most: int,
    new_bounds: np.ndarray,
    out: np.ndarray,
) -> None:
    """Take each (pattern, step) of `moves`, writing up to `most` walks for it as the columns
    (old walk, triple, end) of `out`. No walk returns to its origin or doubles back."""
    size = new_bounds[0] = 0
    for move in range(len(moves)):
        pattern, step = moves[move, 0], moves[move, 1]
        limit = min(size + most, out.shape[1])
        for walk in range(bounds[pattern], bounds[pattern + 1]):
            if ends[walk] >= n_passable:
                continue
            stop = offsets[ends[walk] + 1]
            slot = _first_above(steps, offsets[ends[walk]], stop, step - 1)
            # Room is shared, so that one hub on the way does not crowd out the other walks.
            share = min(limit, size + max(8, 2 * (limit - size) // (bounds[pattern + 1] - walk)))
            while slot < stop and steps[slot] == step and size < share:
                comes_back = far_ends[slot] == origins[pattern] and last_triples[walk] >= 0
                if not comes_back and triples[slot] != last_triples[walk]:
                    out[0, size], out[1, size], out[2, size] = walk, triples[slot], far_ends[slot]
                    size += 1
                slot += 1
        new_bounds[move + 1] = size


@kernel
def best_links(
    offsets: np.ndarray,
    steps: np.ndarray,
    far_ends: np.ndarray,
    triples: np.ndarray,
    firsts: np.ndarray,
    seconds: np.ndarray,
    merits: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each pair of vertices, write the (triple, relation) of greatest merit that joins them,
    or -1."""
    for pair in range(len(firsts)):
        near, far = np.int64(firsts[pair]), np.int64(seconds[pair])
        if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
            near, far = far, near
        slot, stop, best = offsets[near], offsets[near + 1], -np.inf
        out[0, pair] = out[1, pair] = -1
        while slot < stop:
            run_end = _first_above(steps, slot, stop, np.int64(steps[slot]))
            hit = _first_above(far_ends, slot, run_end, far - 1)
            if hit < run_end and far_ends[hit] == far and merits[steps[slot] >> 1] > best:
                best = merits[steps[slot] >> 1]
                out[0, pair], out[1, pair] = triples[hit], steps[slot] >> 1
            slot = run_end
