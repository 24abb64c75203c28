"""How likely each path is to be the connection that is meant, and which paths to show."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from kg_retriever.evidence.connections.search import Paths
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_of
from kg_retriever.learning.features import Features
from kg_retriever.support.jit import kernel

LEAST_SHARE = 0.002  # of the best path's chance, under which a path is filler
_SAME_VERTICES = 0.3  # what a path is still worth once another through its vertices is shown
_SAME_RELATIONS = 0.5  # and once another by the same relations is


@cache
def shipped_weights() -> Mapping[str, float]:
    text = (files(__package__) / "weights.json").read_text(encoding="utf-8")
    return dict(json.loads(text)["weights"])


def path_features(graph: Graph, paths: Paths, is_mutual: np.ndarray) -> Features:
    """None depends on a relation's name, or on which end the path starts from."""
    is_step, columns, offsets = paths.triples >= 0, graph.columns, graph.incidence.offsets
    triples, inverse, uses = np.unique(paths.triples[is_step], False, True, True)
    counts = np.zeros((4, len(triples)))
    ends = columns.heads[triples], columns.relations[triples], columns.tails[triples]
    _count_similar_facts(*graph.incidence[:3], np.array(ends, np.int64), counts)
    table = np.zeros((5, *is_step.shape))
    table[:, is_step] = np.log(np.vstack((counts, uses)))[:, inverse]
    fan_out, fan_in, parallel, opposite, used = table

    steps, lengths, is_inner = paths.steps, is_step.sum(axis=1), is_step[:, 1:]
    is_back, is_two_way = steps & 1 > 0, (opposite > 0) | is_mutual[steps >> 1]
    # At a turn, the path leaves a vertex against the direction in which it came.
    is_turn = (is_back[:, :-1] != is_back[:, 1:]) | is_two_way[:, :-1] | is_two_way[:, 1:]
    is_turn &= is_inner
    arriving = np.where(is_back, fan_out, fan_in)[:, :-1]
    leaving = np.where(is_back, fan_in, fan_out)[:, 1:]
    inner = paths.vertices[:, 1:-1]
    degrees = np.log(np.where(is_inner, offsets[inner + 1] - offsets[inner], 1))
    is_straight = ~is_turn.any(axis=1)
    straight = is_straight[:, None]
    least_straight = lengths.min(where=is_straight, initial=lengths.max())
    return Features.of(
        len(lengths),
        {
            "length": lengths,
            "is_one_fact": lengths == 1,
            "is_straight": is_straight,
            "straight_detour": is_straight * (lengths - least_straight),
            "turns": is_turn.sum(axis=1),
            "turns_on_one_relation": (is_inner & (steps[:, :-1] == steps[:, 1:] ^ 1)).sum(axis=1),
            "crowds_at_turns": (is_turn * (arriving + leaving) / 2).sum(axis=1),
            "largest_crowd": (is_turn * np.minimum(arriving, leaving)).max(axis=1, initial=0),
            "degrees_at_turns": (is_turn * degrees).sum(axis=1),
            "degrees_passed": (~is_turn * degrees).sum(axis=1),
            "straight_fan_out": (straight * fan_out).sum(axis=1),
            "straight_fan_in": (straight * fan_in).sum(axis=1),
            "parallel_facts": parallel.sum(axis=1) / lengths,
            "shared_with_other_paths": used.sum(axis=1) / lengths,
            "repeated_steps": (is_inner & (steps[:, :-1] == steps[:, 1:])).sum(axis=1),
        },
    )


def chosen(paths: Paths, scores: np.ndarray, room: int, shown: set[int]) -> tuple[list[int], int]:
    """The rows to show, best first, and how many were worth showing.

    After the best path that fits, the next is always the one with most chance for each triple that
    it adds to those `shown`. Those triples are added to `shown`.
    """
    values = np.exp(scores - scores.max(initial=-np.inf))
    rows = (-values).argsort(kind="stable")[: 40 + 2 * room]
    rows = rows[values[rows] >= LEAST_SHARE]
    values, (vertices, steps, triples) = values[rows], paths.take(rows)
    is_new = ~np.isin(triples, [-1, *shown]) if shown else triples >= 0
    picks = np.empty(len(rows), np.int64)
    local = np.unique(triples, return_inverse=True)[1]
    count = _pick(local.reshape(triples.shape), is_new, vertices, steps, values, room, picks)
    picks = np.sort(picks[:count])
    shown.update(triples[picks][triples[picks] >= 0].tolist())
    n_left_out = np.count_nonzero(is_new.any(axis=1))
    return rows[picks].tolist(), count + int(n_left_out)


@kernel
def _pick(
    triples: np.ndarray,
    is_new: np.ndarray,
    vertices: np.ndarray,
    steps: np.ndarray,
    values: np.ndarray,
    room: int,
    picks: np.ndarray,
) -> int:
    count, is_shown = 0, np.zeros(triples.size, np.bool_)
    while True:
        best, best_rate, best_cost = -1, 0.0, 0
        for row in range(len(values)):
            cost = 0
            for place in range(triples.shape[1]):
                is_new[row, place] &= not is_shown[triples[row, place]]
                cost += is_new[row, place]
            rate = values[row] / max(cost, 1) if count else values[row]
            if 0 < cost <= room and rate > best_rate:
                best, best_rate, best_cost = row, rate, cost
        if best < 0:
            return count
        picks[count], count, room = best, count + 1, room - best_cost
        for triple in triples[best]:
            is_shown[triple] = True
        for row in range(len(values)):
            same_vertices = same_steps = True
            for place in range(steps.shape[1]):
                same_vertices &= vertices[row, place + 1] == vertices[best, place + 1]
                same_steps &= steps[row, place] == steps[best, place]
            values[row] *= _SAME_VERTICES if same_vertices else _SAME_RELATIONS if same_steps else 1


@kernel
def _count_similar_facts(
    offsets: np.ndarray, steps: np.ndarray, ends: np.ndarray, triples: np.ndarray, out: np.ndarray
) -> None:
    """For each (head, relation, tail): the facts of that relation with its head, and with its
    tail; the facts from its head to its tail; and one more than those the other way."""
    for column in range(triples.shape[1]):
        head, relation, tail = triples[0, column], triples[1, column], triples[2, column]
        for side in range(2):
            first, stop = run_of(offsets, steps, tail if side else head, 2 * relation + side)
            out[side, column] = stop - first
        is_tail_near = offsets[tail + 1] - offsets[tail] < offsets[head + 1] - offsets[head]
        near, far = (tail, head) if is_tail_near else (head, tail)
        out[3, column] = 1
        for slot in range(offsets[near], offsets[near + 1]):
            if ends[slot] == far:
                out[2 + ((steps[slot] & 1) != is_tail_near), column] += 1
