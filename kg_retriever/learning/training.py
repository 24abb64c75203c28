"""Trains one head of the model, with AdamW."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Head, chances

_BATCH_SIZE = 32
_RATE, _MOMENTUM, _SQUARES = 0.006, 0.9, 0.99  # Adam's

# The loss is a table with one row for each scored option. These are its columns:
# - the candidate, or -1 for an option with no features, whose logit is 0;
# - which output of the head scores it;
# - the softmax that it belongs to, or -1 for a logistic loss of its own;
# - how right it is, from 0 to 1;
# - how many options it stands for, where others like it were sampled away;
# - its weight.
_CANDIDATE, _OUTPUT, _CHOICE, _TARGET, _STANDS_FOR, _WEIGHT = range(6)


@dataclass
class TrainingExample:
    """One question's candidates, and what is right of them."""

    features: Features
    loss_rows: np.ndarray = field(default_factory=lambda: np.empty((0, 6), np.float32))

    def choose(
        self,
        candidates: np.ndarray,
        outputs: np.ndarray | int,
        targets: np.ndarray,
        or_none: tuple[float, float] = (0, 0),
    ) -> None:
        """Adds a softmax over the candidates. It is satisfied if any right one wins.

        `or_none` adds options that have the logit 0: their number, and how right they are together.
        """
        count, target = or_none
        if targets.any() or target:
            choice = self.loss_rows[:, _CHOICE].max(initial=-1) + 1
            self._add(candidates, outputs, choice, targets, 1)
            self._add(np.full(int(count > 0), -1), 0, choice, target / max(count, 1), count)

    def label(self, candidates: np.ndarray, output: int, targets: np.ndarray) -> None:
        """Adds a logistic loss for each candidate."""
        self._add(candidates, output, -1, targets, 1)

    def weighed(self, weight: float) -> TrainingExample:
        self.loss_rows[:, _WEIGHT] *= weight
        return self

    def sampled(self, odds: np.ndarray, rng: np.random.Generator) -> TrainingExample:
        """Keeps each wrong candidate with the chance in `odds`, and reweights to stay unbiased."""
        loss_rows, odds = self.loss_rows, np.append(np.minimum(odds, 1), 1)
        candidates = loss_rows[:, _CANDIDATE].astype(np.int64)
        odds[candidates[loss_rows[:, _TARGET] > 0]] = 1
        is_kept = rng.random(len(odds)) < odds
        loss_rows = loss_rows[is_kept[candidates]]
        candidates = candidates[is_kept[candidates]]
        loss_rows[:, _STANDS_FOR] /= odds[candidates]
        loss_rows[:, _CANDIDATE] = np.append(is_kept[:-1].cumsum() - 1, -1)[candidates]
        return TrainingExample(self.features.take(np.flatnonzero(is_kept[:-1])), loss_rows)

    def _add(self, candidates: np.ndarray, *columns: np.ndarray | float) -> None:
        loss_rows = np.ones((len(candidates), 6), np.float32)
        for index, column in enumerate((candidates, *columns)):
            loss_rows[:, index] = column
        self.loss_rows = np.concatenate((self.loss_rows, loss_rows))


def trained(
    examples: Sequence[TrainingExample],
    sizes: Sequence[int],
    steps: int,
    decay: float,
    base: Head | None = None,
    seed: int = 0,
    dropout: float = 0,
) -> Head:
    """`sizes` are those of the hidden layers and the output. With a `base`, the head learns what
    to add to that one's logits. `dropout` is the share of features that each step goes without."""
    rng = np.random.default_rng(seed)
    examples = [examples[index] for index in rng.permutation(len(examples)).tolist()]
    batches = [
        _batch(examples[first : first + _BATCH_SIZE])
        for first in range(0, len(examples), _BATCH_SIZE)
    ]
    if base:
        for values, _ in batches:
            values[:] = values.clip(*base.bounds)  # as the corrected head will
    sample = np.hstack([values[:, :: 1 + len(batches) // 50] for values, _ in batches])
    mean, spread = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True)
    spread = np.where(spread > 0, np.maximum(spread, np.ptp(sample, axis=1)[:, None] / 6), np.inf)
    if base:  # a feature that hardly varies in a few examples would otherwise get a vast weight
        spread = np.maximum(spread, np.ptp(base.bounds, axis=0) / 50)
    bounds = np.array(np.quantile(sample, (1e-5, 1 - 1e-5), axis=1, keepdims=True), np.float32)
    offsets = [np.float32(0) if base is None else base.logits(values) for values, _ in batches]
    for values, _ in batches:
        values[:] = (values.clip(*bounds) - mean) / spread

    shapes = [(after, before) for before, after in pairwise([len(mean), *sizes])]
    weights: list[np.ndarray] = [np.zeros((sizes[-1], len(mean)), np.float32)]  # the linear term
    for index, shape in enumerate(shapes, 1):
        scale = (index < len(shapes)) * shape[1] ** -0.5
        weights += [
            rng.normal(0, scale, shape).astype(np.float32),
            np.zeros((shape[0], 1), np.float32),
        ]
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    order = np.concatenate(
        [rng.permutation(len(batches)) for _ in range(1 + steps // len(batches))]
    )
    for step, number in enumerate(order[:steps].tolist(), 1):
        rate = _RATE * min(step / 50, 1 - step / (steps + 1))
        values, loss_rows = batches[number]
        if dropout:
            values = values * (
                (rng.random((len(values), 1)) > dropout) / np.float32(1 - dropout)
            ).astype(np.float32)
        gradients = _gradients(weights, values, loss_rows, offsets[number])
        for weight, first, second, gradient in zip(weights, means, squares, gradients, strict=True):
            first += (1 - _MOMENTUM) * (gradient - first)
            second += (1 - _SQUARES) * (gradient**2 - second)
            weight *= 1 - rate * decay * (weight.shape[1] > 1)
            weight -= rate * first / (np.sqrt(second / (1 - _SQUARES**step)) + 1e-6)

    # The scaling of the features goes into the weights.
    linear, layers = weights[0] / spread.T, list(zip(weights[1::2], weights[2::2], strict=True))
    layers[0] = (scaled := layers[0][0] / spread.T, layers[0][1] - scaled @ mean)
    layers[-1] = (layers[-1][0], layers[-1][1] - linear @ mean)
    return Head(examples[0].features.names, bounds, linear, tuple(layers))


def _batch(examples: Sequence[TrainingExample]) -> tuple[np.ndarray, np.ndarray]:
    parts, n_candidates, n_choices = [], 0, 0
    for example in examples:
        parts.append(loss_rows := example.loss_rows.copy())
        loss_rows[loss_rows[:, _CANDIDATE] >= 0, _CANDIDATE] += n_candidates
        loss_rows[loss_rows[:, _CHOICE] >= 0, _CHOICE] += n_choices
        n_candidates += example.features.values.shape[1]
        n_choices += example.loss_rows[:, _CHOICE].max(initial=-1) + 1
    return np.hstack([example.features.values for example in examples]), np.concatenate(
        parts
    ).T.copy()


def _gradients(
    weights: list[np.ndarray],
    values: np.ndarray,
    loss_rows: np.ndarray,
    offsets: np.ndarray | np.float32,
) -> list[np.ndarray]:
    inputs = [values]
    for matrix, biases in zip(weights[1:-2:2], weights[2:-2:2], strict=True):
        inputs.append(np.maximum(matrix @ inputs[-1] + biases, 0))
    logits = weights[-2] @ inputs[-1] + weights[-1] + weights[0] @ values + offsets
    error = _errors(logits, loss_rows)
    gradients, linear = list[np.ndarray](), error @ values.T
    for matrix, below in zip(weights[-2:0:-2], reversed(inputs), strict=True):
        gradients[:0] = [error @ below.T, error.sum(axis=1, keepdims=True)]
        if below is not values:
            error = (matrix.T @ error) * (below > 0)
    return [linear, *gradients]


def _errors(logits: np.ndarray, loss_rows: np.ndarray) -> np.ndarray:
    """The derivative of the loss by each logit."""
    candidates, outputs, choices = loss_rows[:_TARGET].astype(np.int64)
    targets, counts, weights = loss_rows[_TARGET:]
    indexes = np.where(candidates < 0, logits.size, outputs * logits.shape[1] + candidates)
    row_logits = np.append(logits, 0)[indexes].astype(np.float64)
    odds, groups = np.exp(row_logits.clip(-200, 200)) * counts, choices + 1
    right = odds * targets
    in_choice = odds / np.bincount(groups, odds)[groups]
    in_choice -= right / (np.bincount(groups, right)[groups] + 1e-300)
    errors = weights * np.where(choices < 0, counts * (chances(row_logits) - targets), in_choice)
    summed = np.bincount(indexes, errors, logits.size + 1)[:-1] / _BATCH_SIZE
    return summed.reshape(logits.shape).astype(np.float32)
