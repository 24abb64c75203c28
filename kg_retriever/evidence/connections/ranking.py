"""How likely each path is to be the connection that is meant, and which paths to show."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np

from kg_retriever.evidence.connections.search import Paths
from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.runs import run_of
from kg_retriever.graph.strings import Strings
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.features import Features
from kg_retriever.query.walks import among
from kg_retriever.support.jit import kernel, local_kernel

LEAST_SHARE = 0.02  # of the best path's chance, under which a path is filler


@cache
def shipped_weights() -> Mapping[str, float]:
    text = (files(__package__) / "weights.json").read_text(encoding="utf-8")
    return dict(json.loads(text)["weights"])


def weight_arrays(weights: Mapping[str, float]) -> Arrays:
    """As an index keeps what `fit` learned. Names outlast an update, where numbers would not."""
    values = frozen([*weights.values()], np.float32)
    return {**nest("features", Strings.of(weights).arrays()), "weights": values}


def model_scores(index: KGIndex, paths: Paths, is_mutual: np.ndarray) -> np.ndarray:
    """By the weights that `fit` left in the index, or else by the shipped ones."""
    features, weights = path_features(index.graph, paths, is_mutual), shipped_weights()
    extra = [0.0] * len(paths.steps)
    if learned := index.attachments.get("connections"):
        names = Strings.from_arrays(unnest("features", learned))
        weights = dict(zip(names, learned["weights"].tolist(), strict=True))
        named = named_features(index.graph.columns, paths)
        extra = [sum(weights.get(name, 0) for name in row) for row in named]
    return np.asarray([weights[name] for name in features.names] @ features.values + extra)


def named_features(columns: Columns, paths: Paths) -> list[list[str]]:
    """For each path: its relations, and the types that it passes, with their roles there."""

    def role(step: int) -> str:
        return f"{'head' if step & 1 else 'tail'} of {relations[step >> 1]}"

    relations = {
        step >> 1: columns.relation_ids[step >> 1] for step in set(paths.steps.flat) - {-1}
    }
    found = []
    for vertices, steps in zip(paths.vertices.tolist(), paths.steps.tolist(), strict=True):
        steps = [step for step in steps if step >= 0]
        found.append([role(step & ~1) for step in steps])
        for vertex, (before, after) in zip(vertices[1:], pairwise(steps), strict=False):
            name = columns.types.get(vertex) if vertex < columns.n_entities else ""
            roles = sorted((role(before), role(after ^ 1)))
            found[-1] += [f"type {name}", " and ".join(roles), *(f"{name} as {r}" for r in roles)]
    return found


def path_features(graph: Graph, paths: Paths, is_mutual: np.ndarray) -> Features:
    """None depends on a relation's name, or on which end the path starts from."""
    is_step, columns, offsets = paths.triples >= 0, graph.columns, graph.incidence.offsets
    triples, inverse = np.unique(paths.triples[is_step], return_inverse=True)
    ends = columns.heads[triples], columns.relations[triples], columns.tails[triples]
    counts = _count_similar_facts(graph.incidence, np.array(ends, np.int64))
    table = np.zeros((4, *is_step.shape))
    table[:, is_step] = np.log(counts)[:, inverse]
    fan_out, fan_in, parallel, opposite = table

    steps, lengths, is_inner = paths.steps, is_step.sum(axis=1), is_step[:, 1:]
    is_back, is_two_way = steps & 1 > 0, (opposite > 0) | is_mutual[steps >> 1]
    # At a turn, the path leaves a vertex against the direction in which it came.
    is_turn = (is_back[:, :-1] != is_back[:, 1:]) | is_two_way[:, :-1] | is_two_way[:, 1:]
    is_turn &= is_inner
    arriving = np.where(is_back, fan_out, fan_in)[:, :-1]
    leaving = np.where(is_back, fan_in, fan_out)[:, 1:]
    inner = paths.vertices[:, 1:-1]
    degrees = np.log(np.where(is_inner, offsets[inner + 1] - offsets[inner], 1))
    features = {
        "length": lengths,
        "is_one_fact": lengths == 1,
        "turns": is_turn.sum(axis=1),
        "turns_on_one_relation": (is_inner & (steps[:, :-1] == steps[:, 1:] ^ 1)).sum(axis=1),
        "crowds_at_turns": (is_turn * (arriving + leaving) / 2).sum(axis=1),
        "degrees_at_turns": (is_turn * degrees).sum(axis=1),
        "degrees_passed": (~is_turn * degrees).sum(axis=1),
        "straight_fan_in": ~is_turn.any(axis=1) * fan_in.sum(axis=1),
        "parallel_facts": parallel.sum(axis=1),
    }
    return Features.of(len(lengths), features)


def chosen(paths: Paths, scores: np.ndarray, room: int, shown: set[int]) -> tuple[list[int], int]:
    """The rows to show, best first, and how many were worth showing.

    The best path that fits is taken first. After that, each path spreads its chance over the
    triples that it still lacks, and the next is the one whose new triples have most, on average.
    So a path that completes others goes before one that stands alone. `shown` is added to.
    """
    values = np.exp(scores - scores.max(initial=-np.inf))
    rows = (-values).argsort(kind="stable")[: 40 + 2 * room]
    rows = rows[values[rows] >= LEAST_SHARE]
    values, triples = values[rows], paths.triples[rows]
    is_new = (triples >= 0) & ~among(triples, np.array(sorted(shown), np.int64))
    picks = np.empty(len(rows), np.int64)
    local = np.unique(triples, return_inverse=True)[1]
    count = _pick(local.reshape(triples.shape), is_new, values, room, picks)
    picks = np.sort(picks[:count])
    shown.update(triples[picks][triples[picks] >= 0].tolist())
    n_left_out = np.count_nonzero(is_new.any(axis=1))
    return rows[picks].tolist(), count + int(n_left_out)


@kernel
def _pick(
    triples: np.ndarray, is_new: np.ndarray, values: np.ndarray, room: int, picks: np.ndarray
) -> int:
    count, is_shown = 0, np.zeros(triples.size, np.bool_)
    costs, gains = np.zeros(len(values), np.int64), np.zeros(triples.size)
    while True:
        costs[:], gains[:] = 0, 0
        for row in range(len(values)):
            for position in range(triples.shape[1]):
                is_new[row, position] &= not is_shown[triples[row, position]]
                costs[row] += is_new[row, position]
            for position in range(triples.shape[1] if costs[row] <= room else 0):
                if is_new[row, position]:
                    gains[triples[row, position]] += values[row] / costs[row]
        best, best_rate = -1, 0.0
        for row in range(len(values)):
            if 0 < costs[row] <= room:
                gain = 0.0
                for position in range(triples.shape[1]):
                    gain += is_new[row, position] * gains[triples[row, position]]
                if (rate := gain / costs[row] if count else values[row]) > best_rate:
                    best, best_rate = row, rate
        if best < 0:
            return count
        picks[count], count, room = best, count + 1, room - costs[best]
        for triple in triples[best]:
            is_shown[triple] = True


@local_kernel
def _count_similar_facts(incidence: Incidence, triples: np.ndarray) -> np.ndarray:
    """For each (head, relation, tail): the facts of that relation with its head, and with its
    tail; the facts from its head to its tail; and one more than those the other way."""
    (offsets, steps, ends, _), out = incidence, np.zeros((4, triples.shape[1]))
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
    return out
