"""Following patterns of steps through a graph, with work that does not grow with a hub's size.

A pattern is a row of a start and up to three steps, padded with -1. A start is a row of `origins`:
one vertex and its duplicates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import first_above, run_of
from kg_retriever.support.jit import Int, kernel

MAX_STEPS = 3
_SAMPLE = 32  # the walks whose ends are asked for their next steps
_STEPS_A_PATTERN = 512
_WALKS_AN_END = 3
_WORK_A_WALK = 2_048  # in facts read; looking up a vertex's step counts as 16
_WORK_OF_A_SEARCH = 4_000_000
_NEIGHBOURS_MARKED = 200_000
NO_MARKS = np.zeros(0, np.uint16)  # for when none is sought
_NO_VISITS = np.zeros(0, np.uint8)


class Walks(NamedTuple):
    patterns: np.ndarray  # the row of each walk's pattern
    vertices: np.ndarray  # (walks, 4); a shorter walk repeats its end
    triples: np.ndarray  # (walks, 3), padded with -1
    destinations: np.ndarray  # one number for the walks that reach one end in as many steps
    n_ends: np.ndarray  # for each pattern, the distinct ends that were found


def extensions(
    graph: Graph, origins: np.ndarray, patterns: np.ndarray, sizes: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The patterns that are one step longer, and for each, about how many walks it has and how
    many its prefix has. A sample of walks is read, but the `wanted` steps are sought in all."""
    n_steps = 2 * len(graph.columns.relation_ids)
    room = len(patterns) * min(n_steps, _STEPS_A_PATTERN + len(wanted))
    longer, counts = np.empty((room, 1 + MAX_STEPS), np.int64), np.empty((room, 2))
    size = _extend(
        *(*graph.incidence, graph.columns.n_entities, origins, patterns, sizes, wanted),
        *(np.zeros(n_steps), np.empty((_SAMPLE, 2 * MAX_STEPS + 1), np.int64)),
        *(_NO_VISITS, NO_MARKS, np.empty((2, MAX_STEPS), np.int64)),
        *(longer, counts),
    )
    return longer[:size], counts[:size]


def neighbour_marks(graph: Graph, origins: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    """For each vertex, bit `s` if it is next to start `s`, and bit `8 + s` if that is by a relation
    that the question asks for, whose preference is positive. A preference of -inf bars one."""
    marks = np.zeros(len(graph.columns.ids), np.uint16)
    _mark(*graph.incidence[:3], origins, preferences, marks)
    return marks


def walks_of(
    graph: Graph,
    origins: np.ndarray,
    patterns: np.ndarray,
    limits: np.ndarray,
    marks: np.ndarray,
    sought: np.ndarray,
) -> Walks:
    """Up to `limits` walks of each pattern, and as many again if they pass a vertex that has one of
    the marks `sought` by its start."""
    rows = np.empty((2 * sum(limits.tolist()), 2 * MAX_STEPS + 1), np.int64)
    counts = np.zeros((2, len(patterns)), np.int64)
    size = _walk_all(
        *(*graph.incidence, graph.columns.n_entities, origins, patterns, limits, marks, sought),
        *(
            np.zeros(len(graph.columns.ids), np.uint8),
            np.empty((2, MAX_STEPS), np.int64),
            rows,
            counts,
        ),
    )
    pattern_of = np.arange(len(patterns)).repeat(counts[0])
    vertices, triples = rows[:size, : MAX_STEPS + 1].copy(), rows[:size, MAX_STEPS + 1 :]
    destinations = MAX_STEPS * vertices[:, -1] + (triples[:, 1] >= 0) + (triples[:, 2] >= 0)
    return Walks(pattern_of, vertices, triples, destinations, counts[1])


@kernel
def _follow(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    n_entities: Int,
    origins: np.ndarray,
    pattern: np.ndarray,
    limit: Int,
    work: Int,
    marks: np.ndarray,
    sought: Int,
    visits: np.ndarray,
    runs: np.ndarray,
    out: np.ndarray,
) -> int:
    """Depth first. No walk passes through a literal, returns to its origin or doubles back."""
    length, size = 0, 0
    while length < MAX_STEPS and pattern[1 + length] >= 0:
        length += 1
    for origin in origins[pattern[0]]:
        if origin < 0:
            break
        depth = 0
        runs[0, 0], runs[1, 0] = run_of(offsets, steps, origin, pattern[1])
        while depth >= 0 and work > 0 and size < (2 * limit if sought else limit):
            slot = runs[0, depth]
            if slot == runs[1, depth]:
                depth -= 1
                continue
            runs[0, depth] += 1
            work -= 1
            end = np.int64(ends[slot])
            if depth and (end == origin or triples[slot] == triples[runs[0, depth - 1] - 1]):
                continue
            if depth + 1 < length:
                if end < n_entities:
                    depth += 1
                    work -= 16
                    runs[0, depth], runs[1, depth] = run_of(offsets, steps, end, pattern[1 + depth])
                continue
            is_sought = False
            for position in range(length if sought else 0):
                is_sought |= marks[ends[runs[0, position] - 1]] & sought != 0
            if len(visits):
                if (size >= limit or visits[end] >= _WALKS_AN_END) and not is_sought:
                    continue
                visits[end] = min(visits[end] + 1, _WALKS_AN_END)
            out[size, 0] = origin
            for position in range(MAX_STEPS):
                slot = runs[0, min(position, depth)] - 1
                out[size, 1 + position] = ends[slot]
                out[size, 1 + MAX_STEPS + position] = triples[slot] if position < length else -1
            size += 1
    return size


@kernel
def _extend(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    n_entities: Int,
    origins: np.ndarray,
    patterns: np.ndarray,
    sizes: np.ndarray,
    wanted: np.ndarray,
    tally: np.ndarray,
    sample: np.ndarray,
    no_visits: np.ndarray,
    no_marks: np.ndarray,
    runs: np.ndarray,
    longer: np.ndarray,
    counts: np.ndarray,
) -> int:
    size, nothing = np.int64(0), np.int64(0)
    for row in range(len(patterns)):
        pattern, first, depth, n_walks = patterns[row], size, 0, 0
        while pattern[1 + depth] >= 0:
            depth += 1
        if depth:
            n_walks = _follow(
                *(offsets, steps, ends, triples, n_entities, origins, pattern, np.int64(_SAMPLE)),
                *(np.int64(_WORK_OF_A_SEARCH), no_marks, nothing, no_visits, runs, sample),
            )
        for origin in origins[pattern[0], : 0 if depth else origins.shape[1]]:
            sample[n_walks, 0] = sample[n_walks, MAX_STEPS] = origin
            n_walks += origin >= 0
        scale = max(1, sizes[row] / _SAMPLE) if n_walks == _SAMPLE else 1
        for walk in range(n_walks):
            end = sample[walk, MAX_STEPS]
            slot, stop = offsets[end], offsets[end + 1]
            while slot < stop and (end < n_entities or not depth):
                step = np.int64(steps[slot])
                run_end = first_above(steps, slot, stop, step)
                onward = run_end - slot
                if depth and (step == pattern[depth] ^ 1 or ends[slot] == sample[walk, 0]):
                    onward -= 1
                if onward and tally[step] == 0 and size - first < _STEPS_A_PATTERN:
                    longer[size, 1 + depth], tally[step] = step, onward * scale
                    size += 1
                elif tally[step]:
                    tally[step] += onward * scale
                slot = run_end
        for step in wanted[
            : len(wanted) * (n_walks == _SAMPLE or size - first == _STEPS_A_PATTERN)
        ]:
            if tally[step] == 0:
                for position in range(1 + MAX_STEPS):
                    longer[size, position] = step if position == 1 + depth else pattern[position]
                tally[step] = _follow(
                    *(offsets, steps, ends, triples, n_entities, origins, longer[size]),
                    *(np.int64(1), np.int64(_WORK_OF_A_SEARCH), no_marks, nothing, no_visits),
                    *(runs, sample),
                )
                size += tally[step] > 0
        for new in range(first, size):
            step = longer[new, 1 + depth]
            counts[new, 0], counts[new, 1], tally[step] = tally[step], n_walks * scale, 0
            for position in range(1 + MAX_STEPS):
                longer[new, position] = step if position == 1 + depth else pattern[position]
    return int(size)


@kernel
def _walk_all(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    triples: np.ndarray,
    n_entities: Int,
    origins: np.ndarray,
    patterns: np.ndarray,
    limits: np.ndarray,
    marks: np.ndarray,
    sought: np.ndarray,
    visits: np.ndarray,
    runs: np.ndarray,
    out: np.ndarray,
    counts: np.ndarray,
) -> int:
    size = 0
    for row in range(len(patterns)):
        counts[0, row] = _follow(
            *(offsets, steps, ends, triples, n_entities, origins, patterns[row], limits[row]),
            *(
                _WORK_A_WALK * limits[row],
                marks,
                sought[patterns[row, 0]],
                visits,
                runs,
                out[size:],
            ),
        )
        for walk in range(size, size + counts[0, row]):
            counts[1, row] += visits[out[walk, MAX_STEPS]] > 0
            visits[out[walk, MAX_STEPS]] = 0
        size += counts[0, row]
    return size


@kernel
def _mark(
    offsets: np.ndarray,
    steps: np.ndarray,
    ends: np.ndarray,
    origins: np.ndarray,
    preferences: np.ndarray,
    marks: np.ndarray,
) -> None:
    for start in range(len(origins)):
        for origin in origins[start]:
            if origin >= 0:
                first = offsets[origin]
                for slot in range(first, min(offsets[origin + 1], first + _NEIGHBOURS_MARKED)):
                    preference = preferences[steps[slot] >> 1]
                    if preference > -np.inf:
                        marks[ends[slot]] |= (257 if preference > 0 else 1) << start
