"""Following patterns of steps through a graph, with work that does not grow with a hub's size.

A pattern is a row of a start and up to three steps, padded with -1. A start is a row of `origins`:
one vertex and its duplicates. A walk is one chain of facts that follows a pattern.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.runs import first_above, run_of
from kg_retriever.support.jit import Int, kernel, local_kernel

MAX_STEPS = 3
_SAMPLE = 32  # the walks whose ends are asked for their next steps
_MOST_EXTENSIONS = 512  # of one pattern
_WALKS_PER_END = 3
_WORK_PER_WALK = 2_048  # in facts read; looking up a vertex's step counts as 16
_WORK_PER_SAMPLE = 4_000_000
_NEIGHBOURS_MARKED = 200_000
NO_MARKS = np.zeros(0, np.uint16)  # for when none is sought
_NO_VISITS = np.zeros(0, np.uint8)


class Walks(NamedTuple):
    patterns: np.ndarray  # the row of each walk's pattern
    starts: np.ndarray  # that pattern's start
    vertices: np.ndarray  # (walks, 4); a shorter walk repeats its end
    triples: np.ndarray  # (walks, 3), padded with -1
    destinations: np.ndarray  # one number for the walks that reach one end in as many steps
    n_ends: np.ndarray  # for each pattern, the distinct ends that were found


class _Terrain(NamedTuple):
    incidence: Incidence
    n_entities: int
    origins: np.ndarray
    marks: np.ndarray  # see `neighbour_marks`
    visits: np.ndarray  # for each vertex, the walks of this pattern that end there; may be empty


def extensions(
    graph: Graph, origins: np.ndarray, patterns: np.ndarray, sizes: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The patterns that are one step longer, and for each, about how many walks it has and how
    many its prefix has. A sample of walks is read, but the `wanted` steps are sought in all."""
    terrain = _Terrain(graph.incidence, graph.columns.n_entities, origins, NO_MARKS, _NO_VISITS)
    return _extend(terrain, 2 * len(graph.columns.relation_ids), patterns, sizes, wanted)


def neighbour_marks(graph: Graph, origins: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    """For each vertex, bit `s` if it is next to start `s`, and bit `8 + s` if that is by a relation
    that the question asks for, whose preference is positive. A preference of -inf bars one."""
    marks = np.zeros(len(graph.columns.ids), np.uint16)
    _mark(graph.incidence, origins, preferences, marks)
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
    visits = np.zeros(len(graph.columns.ids), np.uint8)
    terrain = _Terrain(graph.incidence, graph.columns.n_entities, origins, marks, visits)
    return _walk_all(terrain, patterns, limits, sought)


@kernel
def _follow(
    terrain: _Terrain, pattern: np.ndarray, limit: Int, work: Int, sought: Int, out: np.ndarray
) -> int:
    """Writes the vertices and then the triples of each walk, and returns their number.

    It goes depth first. No walk passes through a literal, returns to its origin or doubles back.
    """
    (offsets, steps, ends, triples), n_entities, origins, marks, visits = terrain
    nexts, stops = np.empty((2, MAX_STEPS), np.int64)  # at each depth, the slots still to read
    length, size = 0, 0
    while length < MAX_STEPS and pattern[1 + length] >= 0:
        length += 1
    for origin in origins[pattern[0]]:
        if origin < 0:
            break
        depth = 0
        nexts[0], stops[0] = run_of(offsets, steps, origin, pattern[1])
        while depth >= 0 and work > 0 and size < (2 * limit if sought else limit):
            slot = nexts[depth]
            if slot == stops[depth]:
                depth -= 1
                continue
            nexts[depth] += 1
            work -= 1
            end = np.int64(ends[slot])
            if depth and (end == origin or triples[slot] == triples[nexts[depth - 1] - 1]):
                continue
            if depth + 1 < length:
                if end < n_entities:
                    depth += 1
                    work -= 16
                    nexts[depth], stops[depth] = run_of(offsets, steps, end, pattern[1 + depth])
                continue
            is_sought = False
            for position in range(length if sought else 0):
                is_sought |= marks[ends[nexts[position] - 1]] & sought != 0
            if len(visits):
                if (size >= limit or visits[end] >= _WALKS_PER_END) and not is_sought:
                    continue
                visits[end] = min(visits[end] + 1, _WALKS_PER_END)
            out[size, 0] = origin
            for position in range(MAX_STEPS):
                slot = nexts[min(position, depth)] - 1
                out[size, 1 + position] = ends[slot]
                out[size, 1 + MAX_STEPS + position] = triples[slot] if position < length else -1
            size += 1
    return size


@local_kernel
def _extend(
    terrain: _Terrain, n_steps: int, patterns: np.ndarray, sizes: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (offsets, steps, ends, _), n_entities, origins, _, _ = terrain
    room = len(patterns) * min(n_steps, _MOST_EXTENSIONS + len(wanted))
    longer, counts = np.empty((room, 1 + MAX_STEPS), np.int64), np.empty((room, 2))
    tally, sample = np.zeros(n_steps), np.empty((_SAMPLE, 2 * MAX_STEPS + 1), np.int64)
    size, work, no_mark = 0, np.int64(_WORK_PER_SAMPLE), np.int64(0)
    for row, pattern in enumerate(patterns):
        first, depth, n_walks = size, 0, 0
        while pattern[1 + depth] >= 0:
            depth += 1
        if depth:
            n_walks = _follow(terrain, pattern, np.int64(_SAMPLE), work, no_mark, sample)
        else:
            for origin in origins[pattern[0]]:
                sample[n_walks, 0] = sample[n_walks, MAX_STEPS] = origin
                n_walks += origin >= 0
        scale = max(1, sizes[row] / _SAMPLE) if n_walks == _SAMPLE else 1
        for walk in sample[:n_walks]:
            end = walk[MAX_STEPS]
            slot, stop = offsets[end], offsets[end + 1]
            while slot < stop and (end < n_entities or not depth):
                step = np.int64(steps[slot])
                run_end = first_above(steps, slot, stop, step)
                onward = run_end - slot
                if depth and (step == pattern[depth] ^ 1 or ends[slot] == walk[0]):
                    onward -= 1  # the way back
                if tally[step]:
                    tally[step] += onward * scale
                elif onward and size - first < _MOST_EXTENSIONS:
                    _write_extended(pattern, depth, step, longer[size])
                    tally[step], size = onward * scale, size + 1
                slot = run_end
        if n_walks == _SAMPLE or size - first == _MOST_EXTENSIONS:  # so some steps may be unseen
            for step in wanted:
                if not tally[step]:
                    _write_extended(pattern, depth, step, longer[size])
                    tally[step] = _follow(terrain, longer[size], np.int64(1), work, no_mark, sample)
                    size += int(tally[step] > 0)
        for new in range(first, size):
            step = longer[new, 1 + depth]
            counts[new, 0], counts[new, 1], tally[step] = tally[step], n_walks * scale, 0
    return longer[:size], counts[:size]


@kernel
def _write_extended(pattern: np.ndarray, depth: Int, step: Int, out: np.ndarray) -> None:
    for position in range(1 + MAX_STEPS):
        out[position] = step if position == 1 + depth else pattern[position]


@local_kernel
def _walk_all(
    terrain: _Terrain, patterns: np.ndarray, limits: np.ndarray, sought: np.ndarray
) -> Walks:
    room, size = 2 * limits.sum(), 0
    rows, n_ends = np.empty((room, 2 * MAX_STEPS + 1), np.int64), np.zeros(len(patterns), np.int64)
    pattern_of, start_of, destinations = np.empty((3, room), np.int64)
    for row, pattern in enumerate(patterns):
        work = _WORK_PER_WALK * limits[row]
        count = _follow(terrain, pattern, limits[row], work, sought[pattern[0]], rows[size:])
        for walk in range(size, size + count):
            end, pattern_of[walk], start_of[walk] = rows[walk, MAX_STEPS], row, pattern[0]
            destinations[walk] = MAX_STEPS * end + (pattern[2] >= 0) + (pattern[3] >= 0)
            n_ends[row] += terrain.visits[end] > 0
            terrain.visits[end] = 0
        size += count
    vertices, triples = rows[:size, : MAX_STEPS + 1], rows[:size, MAX_STEPS + 1 :]
    return Walks(pattern_of[:size], start_of[:size], vertices, triples, destinations[:size], n_ends)


@local_kernel
def _mark(
    incidence: Incidence, origins: np.ndarray, preferences: np.ndarray, marks: np.ndarray
) -> None:
    offsets, steps, ends, _ = incidence
    for start in range(len(origins)):
        for origin in origins[start]:
            if origin >= 0:
                first = offsets[origin]
                for slot in range(first, min(offsets[origin + 1], first + _NEIGHBOURS_MARKED)):
                    preference = preferences[steps[slot] >> 1]
                    if preference > -np.inf:
                        marks[ends[slot]] |= (257 if preference > 0 else 1) << start
