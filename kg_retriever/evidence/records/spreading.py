"""How closely each entity is tied to a name or a value of the question."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.incidence import Incidence
from kg_retriever.index.term_postings import run_starts

_STEPS = 4
_ARCS_A_STEP = 20_000  # so that the work does not grow with the graph
_WEAKEST = 1e-7


class Activation(NamedTuple):
    vertices: np.ndarray  # ascending
    weights: np.ndarray


def spread(
    incidence: Incidence, start: Activation, step_weights: np.ndarray, types: np.ndarray
) -> Activation:
    """Spreading activation: a vertex passes its weight on along each of its relations.

    The ends of one relation share what it carries, so a hub says little about any one of them.
    `step_weights` has the factor for each relation and direction. A literal, whose type is -1,
    passes nothing on unless it is a start: two records are not related by holding one number.
    """
    reached, frontier = [start], start
    for _ in range(_STEPS):
        frontier = _one_step(incidence, frontier, step_weights)
        is_kept = (frontier.weights > _WEAKEST) & (types[frontier.vertices] >= 0)
        frontier = Activation(frontier.vertices[is_kept], frontier.weights[is_kept])
        if not len(frontier.vertices):
            break
        reached.append(frontier)
    return _summed(*(np.concatenate(column) for column in zip(*reached, strict=True)))


def _one_step(incidence: Incidence, frontier: Activation, step_weights: np.ndarray) -> Activation:
    starts = incidence.offsets[frontier.vertices]
    degrees = np.minimum(incidence.offsets[frontier.vertices + 1] - starts, _ARCS_A_STEP)
    # Where there is too much to follow, the vertices with most weight for each arc go first.
    order = np.argsort(-frontier.weights / np.maximum(degrees, 1), kind="stable")
    order = order[degrees[order].cumsum() <= _ARCS_A_STEP]
    starts, degrees = starts[order], degrees[order]
    owners = np.repeat(np.arange(len(order)), degrees)
    arcs = np.arange(len(owners)) + (starts - degrees.cumsum() + degrees)[owners]
    steps = incidence.steps[arcs]
    run_lengths = np.diff(run_starts(owners * len(step_weights) + steps), append=len(arcs))
    shares = step_weights[steps] / run_lengths.repeat(run_lengths)
    return _summed(incidence.ends[arcs], frontier.weights[order][owners] * shares)


def _summed(vertices: np.ndarray, weights: np.ndarray) -> Activation:
    distinct, positions = np.unique(vertices, return_inverse=True)
    return Activation(distinct, np.bincount(positions, weights, len(distinct)))
