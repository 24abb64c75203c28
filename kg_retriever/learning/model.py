"""The learned model: a small network (a head) for each sort of candidate, stored as JSON."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.learning.features import Features, Record

BIAS = "bias"  # stands for a feature that is always 1
_WEIGHTS = files(__package__) / "weights.json"
_MOST_PRODUCTS = 1 << 18
_ZERO = np.zeros((), np.float32)  # NumPy converts a plain 0 anew in each call


@dataclass(frozen=True, eq=False)
class Head:
    """A multi-layer perceptron with ReLU, plus a linear term from the features to the output."""

    features: tuple[str, ...]
    bounds: np.ndarray  # (2, features, 1): each feature is clipped to the range seen in training
    linear: np.ndarray  # (outputs, features)
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]  # weights, and a column of biases

    def logits(self, values: np.ndarray) -> np.ndarray:
        hidden = clipped = np.maximum(values, self.bounds[0])
        np.minimum(clipped, self.bounds[1], out=clipped)
        for weights, biases in self.layers[:-1]:
            hidden = _product(weights, hidden)
            hidden += biases
            np.maximum(hidden, _ZERO, out=hidden)
        weights, biases = self.layers[-1]
        return np.asarray(_product(weights, hidden) + _product(self.linear, clipped) + biases)

    def corrected(self, changes: Mapping[str, np.ndarray]) -> Head:
        """With more weight on some features. Those that this head lacks are ignored."""
        linear = self.linear.copy()
        for index, feature in enumerate(self.features):
            linear[:, index] += changes.get(feature, 0)
        weights, biases = self.layers[-1]
        last = weights, biases + np.reshape(changes.get(BIAS, np.float32(0)), (-1, 1))
        return replace(self, linear=linear, layers=(*self.layers[:-1], last))


@dataclass(frozen=True, eq=False)
class Model:
    heads: Mapping[str, Head]
    credits: tuple[str, ...] = ()

    def logits(self, name: str, features: Features) -> np.ndarray:
        """(outputs, candidates)."""
        if (head := self.heads[name]).features != features.names:
            raise KGRetrieverError(f"The {name} weights are for other features. Run make weights.")
        return head.logits(features.values)

    def scores(self, name: str, records: Sequence[Record]) -> np.ndarray:
        """The logits of a head that has one output, and takes features by name."""
        head = self.heads[name]
        return np.asarray(head.logits(Features.sparse(head.features, records).values)[0])

    def with_head(self, name: str, head: Head) -> Model:
        return replace(self, heads={**self.heads, name: head})

    @classmethod
    def from_json(cls, text: str) -> Model:
        stored, heads = json.loads(text), {}
        for name, head in stored["heads"].items():
            layers = [np.array(layer, np.float32) for layer in head["layers"]]
            heads[name] = Head(
                tuple(head["features"]),
                np.array(head["bounds"], np.float32)[:, :, None],
                np.array(head["linear"], np.float32),
                tuple((layer[:, :-1].copy(), layer[:, -1:].copy()) for layer in layers),
            )
        return cls(heads, tuple(stored["credits"]))


@cache
def shipped_model() -> Model:
    return Model.from_json(_WEIGHTS.read_text(encoding="utf-8"))


@cache
def weights_version() -> str:
    return hashlib.sha256(_WEIGHTS.read_text(encoding="utf-8").encode()).hexdigest()[:12]


def _product(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """In blocks too small for BLAS to start threads, which would then spin on every core."""
    width, n = max(1, _MOST_PRODUCTS // weights.size), values.shape[1]
    if n <= width:
        return np.asarray(weights.dot(values))
    out = np.empty((len(weights), n), np.float32)
    for start in range(0, n, width):
        np.matmul(weights, values[:, start : start + width], out[:, start : start + width])
    return out


def chances(logits: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (1 + np.exp(-np.maximum(logits, -60))))


def log_total(logits: np.ndarray) -> float:
    """The log of a softmax's denominator."""
    best = logits.max(initial=-np.inf)
    return float(best + np.log(np.exp(logits - best).sum()) if len(logits) else best)
