"""Training examples, their loss, and the optimiser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from kg_retriever.learning.features import Features
from kg_retriever.learning.model import chances

_BATCH_SIZE = 32
_RATE, _MOMENTUM, _SQUARES = 0.006, 0.9, 0.99  # Adam's

# The loss is a table with one row for each scored option. These are its columns:
# - the candidate, or -1 for an option with no features, whose logit is 0;
# - which output of the head scores it;
# - the softmax that it belongs to, or -1 for a logistic loss of its own;
# - how right it is, from 0 to 1;
# - how many options it stands for, where others like it were sampled away;
# - its weight.
CANDIDATE, OUTPUT, CHOICE, TARGET, STANDS_FOR, WEIGHT = range(6)

Batch = tuple[np.ndarray, np.ndarray]  # the values of features, and the rows of the loss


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
            choice = self.loss_rows[:, CHOICE].max(initial=-1) + 1
            self.add_rows(candidates, outputs, choice, targets)
            if count:
                self.add_rows(np.array([-1]), 0, choice, target / count, count)

    def add_rows(self, candidates: np.ndarray, *columns: np.ndarray | float) -> None:
        """The columns that are left out are 1."""
        rows = np.ones((len(candidates), 6), np.float32)
        for index, column in enumerate((candidates, *columns)):
            rows[:, index] = column
        self.loss_rows = np.concatenate((self.loss_rows, rows))


def batches_of(examples: Sequence[TrainingExample], rng: np.random.Generator) -> list[Batch]:
    batches, order = [], rng.permutation(len(examples)).tolist()
    for first in range(0, len(order), _BATCH_SIZE):
        values, losses, n_candidates, n_choices = [], [], 0, 0
        for example in (examples[index] for index in order[first : first + _BATCH_SIZE]):
            rows = example.loss_rows.copy()
            rows[rows[:, CANDIDATE] >= 0, CANDIDATE] += n_candidates
            rows[rows[:, CHOICE] >= 0, CHOICE] += n_choices
            n_candidates += example.features.values.shape[1]
            n_choices += example.loss_rows[:, CHOICE].max(initial=-1) + 1
            values.append(example.features.values)
            losses.append(rows)
        batches.append((np.hstack(values), np.concatenate(losses).T.copy()))
    return batches


def standardise(
    batches: list[Batch], least_spread: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clips and scales the features in place. Returns each one's mean, spread and bounds."""
    sample = np.hstack([values[:, :: 1 + len(batches) // 50] for values, _ in batches])
    mean, spread = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True)
    spread = np.where(spread > 0, np.maximum(spread, np.ptp(sample, axis=1)[:, None] / 6), np.inf)
    spread = np.maximum(spread, least_spread)
    bounds = np.array(np.quantile(sample, (1e-5, 1 - 1e-5), axis=1, keepdims=True), np.float32)
    for values, _ in batches:
        values[:] = (values.clip(*bounds) - mean) / spread
    return mean, spread, bounds


def minimise(
    weights: list[np.ndarray],
    gradients: Callable[[int], list[np.ndarray]],
    n_batches: int,
    steps: int,
    decay: float,
    rng: np.random.Generator,
) -> None:
    """AdamW, in place. `gradients` gives those of the weights, on the batch of some number."""
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    order = np.concatenate([rng.permutation(n_batches) for _ in range(1 + steps // n_batches)])
    for step, number in enumerate(order[:steps].tolist(), 1):
        rate = _RATE * min(step / 50, 1 - step / (steps + 1))
        slopes = gradients(number)
        for weight, mean, square, slope in zip(weights, means, squares, slopes, strict=True):
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _SQUARES) * (slope**2 - square)
            if weight.shape[1] > 1:  # biases do not decay
                weight *= 1 - rate * decay
            weight -= rate * mean / (np.sqrt(square / (1 - _SQUARES**step)) + 1e-6)


def loss_gradient(logits: np.ndarray, loss_rows: np.ndarray) -> np.ndarray:
    """The derivative of a batch's loss by each logit."""
    candidates, outputs, choices = loss_rows[:TARGET].astype(np.int64)
    targets, counts, weights = loss_rows[TARGET:]
    indexes = np.where(candidates < 0, logits.size, outputs * logits.shape[1] + candidates)
    row_logits = np.append(logits, 0)[indexes].astype(np.float64)
    odds, groups = np.exp(row_logits.clip(-200, 200)) * counts, choices + 1
    right = odds * targets
    in_choice = odds / np.bincount(groups, odds)[groups]
    in_choice -= right / (np.bincount(groups, right)[groups] + 1e-300)
    errors = weights * np.where(choices < 0, counts * (chances(row_logits) - targets), in_choice)
    summed = np.bincount(indexes, errors, logits.size + 1)[:-1] / _BATCH_SIZE
    return summed.reshape(logits.shape).astype(np.float32)
