"""Trains a head from nothing, and writes the model as JSON.

The package itself only corrects linear weights. The loss and the optimiser are shared with that.
"""

import json
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Head, Model
from kg_retriever.learning.training import (
    CANDIDATE,
    STANDS_FOR,
    TARGET,
    WEIGHT,
    TrainingExample,
    batches_of,
    loss_gradient,
    minimise,
    standardise,
)

# What each head scores, and its outputs.
OUTPUTS = {
    "word": ("asks_for_step",),
    "link": ("is_named", "is_topic"),
    "path": ("ends_here", "goes_on"),
    "piece": ("is_answer", "share_of_answers"),
    "output": ("is_asked_for",),
    "part": ("is_meant",),
    "join": ("is_meant",),
    "query": ("is_right",),
    "seed": ("is_needed",),
    "tree": ("all_are_needed",),
    "passage": ("is_needed",),
}


class PartialModel(Model):
    """A model in training. A head that it still lacks gives every candidate the logit 0."""

    def logits(self, name: str, features: Features) -> np.ndarray:
        if name in self.heads:
            return super().logits(name, features)
        return np.zeros((len(OUTPUTS[name]), features.values.shape[1]), np.float32)


class WeightedExample(TrainingExample):
    """An example that may also have labels, a weight, and only a sample of its candidates."""

    @classmethod
    def of(cls, example: TrainingExample) -> "WeightedExample":
        return cls(example.features, example.loss_rows)

    def label(self, candidates: np.ndarray, output: int, targets: np.ndarray) -> None:
        """Adds a logistic loss for each candidate."""
        self.add_rows(candidates, output, -1, targets)

    def weighed(self, weight: float) -> "WeightedExample":
        self.loss_rows[:, WEIGHT] *= weight
        return self

    def sampled(self, odds: np.ndarray, rng: np.random.Generator) -> "WeightedExample":
        """Keeps each wrong candidate with the chance in `odds`, and reweights to stay unbiased."""
        loss_rows, odds = self.loss_rows, np.append(np.minimum(odds, 1), 1)
        candidates = loss_rows[:, CANDIDATE].astype(np.int64)
        odds[candidates[loss_rows[:, TARGET] > 0]] = 1
        is_kept = rng.random(len(odds)) < odds
        loss_rows = loss_rows[is_kept[candidates]]
        candidates = candidates[is_kept[candidates]]
        loss_rows[:, STANDS_FOR] /= odds[candidates]
        loss_rows[:, CANDIDATE] = np.append(is_kept[:-1].cumsum() - 1, -1)[candidates]
        return WeightedExample(self.features.take(np.flatnonzero(is_kept[:-1])), loss_rows)


def trained(
    examples: Sequence[TrainingExample],
    sizes: Sequence[int],
    steps: int,
    decay: float,
    dropout: float = 0,
) -> Head:
    """`sizes` are those of the hidden layers and the output. `dropout` is the share of features
    that each step goes without."""
    rng = np.random.default_rng(0)
    batches = batches_of(examples, rng)
    mean, spread, bounds = standardise(batches)
    # The linear term, and then the matrix and the biases of each layer. The last starts at 0.
    weights = [np.zeros((sizes[-1], len(mean)), np.float32)]
    for layer, (n_inputs, n_outputs) in enumerate(pairwise([len(mean), *sizes]), 1):
        scale = n_inputs**-0.5 if layer < len(sizes) else 0
        weights.append(rng.normal(0, scale, (n_outputs, n_inputs)).astype(np.float32))
        weights.append(np.zeros((n_outputs, 1), np.float32))

    def gradients(number: int) -> list[np.ndarray]:
        values, loss_rows = batches[number]
        if dropout:
            is_kept = rng.random((len(values), 1)) > dropout
            values = values * (is_kept / (1 - dropout)).astype(np.float32)
        return _backpropagated(weights, values, loss_rows)

    minimise(weights, gradients, len(batches), steps, decay, rng)
    # The scaling of the features goes into the weights.
    linear, layers = weights[0] / spread.T, list(zip(weights[1::2], weights[2::2], strict=True))
    first = layers[0][0] / spread.T
    layers[0] = (first, layers[0][1] - first @ mean)
    layers[-1] = (layers[-1][0], layers[-1][1] - linear @ mean)
    return Head(examples[0].features.names, bounds, linear, tuple(layers))


def _backpropagated(
    weights: list[np.ndarray], values: np.ndarray, loss_rows: np.ndarray
) -> list[np.ndarray]:
    inputs = [values]
    for matrix, biases in zip(weights[1:-2:2], weights[2:-2:2], strict=True):
        inputs.append(np.maximum(matrix @ inputs[-1] + biases, 0))
    error = loss_gradient(weights[-2] @ inputs[-1] + weights[-1] + weights[0] @ values, loss_rows)
    gradients, linear = list[np.ndarray](), error @ values.T
    for matrix, below in zip(weights[-2:0:-2], reversed(inputs), strict=True):
        gradients[:0] = [error @ below.T, error.sum(axis=1, keepdims=True)]
        if below is not values:
            error = (matrix.T @ error) * (below > 0)
    return [linear, *gradients]


def as_json(model: Model) -> str:
    """The text of weights.json, with four significant digits."""

    def plain(array: np.ndarray) -> list[list[float]]:
        return [[float(f"{value:.4g}") for value in row] for row in array.tolist()]

    heads = {
        name: {
            "features": head.features,
            "outputs": OUTPUTS[name],
            "bounds": plain(head.bounds[:, :, 0]),
            "linear": plain(head.linear),
            "layers": [plain(np.hstack(layer)) for layer in head.layers],
        }
        for name, head in model.heads.items()
    }
    text = json.dumps({"credits": model.credits, "heads": heads}, separators=(",", ":"))
    return text.replace("],", "],\n") + "\n"
