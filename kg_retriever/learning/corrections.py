"""What `fit` changed in the model: additions to the linear weights of its heads.

They are saved by the names of heads and features, so renaming either needs a migration here.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.strings import Strings
from kg_retriever.learning import training
from kg_retriever.learning.model import BIAS, Head, Model
from kg_retriever.learning.training import TrainingExample

Changes = Mapping[str, np.ndarray]  # for each feature, a weight for each output
Corrections = Mapping[str, Changes]  # by head

_MOST_STEPS = 400
_DECAY = 0.7
_PACE = 2  # how much faster than the biases the weights move

# Format version 1 saved only a lexicon. Its ranker always penalised a path that ignores a learned
# word, and this correction does the same.
_FOR_A_LEXICON_ALONE = {"path": {"relation_words_missed": np.array([-3, 0])}}


def learned_changes(examples: Sequence[TrainingExample], base: Head) -> Changes:
    """What to add to the head's logits. The number of steps grows with the examples, so that a few
    move the weights little."""
    rng = np.random.default_rng(0)
    # Clipped, as the corrected head will clip them.
    batches = [(v.clip(*base.bounds), rows) for v, rows in training.batches_of(examples, rng)]
    base_logits = [base.logits(values) for values, _ in batches]
    # A feature that hardly varies in a few examples would otherwise get a vast weight.
    mean, spread, _ = training.standardise(batches, np.ptp(base.bounds, axis=0) / 50)
    weights, biases = np.zeros_like(base.linear), np.zeros((len(base.linear), 1), np.float32)

    def gradients(number: int) -> list[np.ndarray]:
        values, loss_rows = batches[number]
        logits = base_logits[number] + _PACE * weights @ values + biases
        error = training.loss_gradient(logits, loss_rows)
        return [error @ values.T, error.sum(axis=1, keepdims=True)]

    steps = min(_MOST_STEPS, 4 * len(examples))
    training.minimise([weights, biases], gradients, len(batches), steps, _DECAY, rng)
    linear = _PACE * weights / spread.T
    return dict(zip(base.features, linear.T, strict=True)) | {BIAS: (biases - linear @ mean)[:, 0]}


def with_corrections(model: Model, corrections: Corrections) -> Model:
    for head_name, changes in corrections.items():
        model = model.with_head(head_name, model.heads[head_name].corrected(changes))
    return model


def correction_arrays(corrections: Corrections) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for head_name, changes in corrections.items():
        arrays |= nest(f"{head_name}.features", Strings.of(changes).arrays())
        arrays[f"{head_name}.weights"] = frozen([*changes.values()], np.float32)
    return arrays


def corrected(model: Model, attachments: Mapping[str, Arrays]) -> Model:
    """With the corrections that an index holds."""
    if attachments.get("lexicon") and "corrections" not in attachments:
        return with_corrections(model, _FOR_A_LEXICON_ALONE)
    arrays, corrections = attachments.get("corrections", {}), {}
    for head_name in model.heads:
        if f"{head_name}.weights" in arrays:
            names = Strings.from_arrays(unnest(f"{head_name}.features", arrays))
            corrections[head_name] = dict(zip(names, arrays[f"{head_name}.weights"], strict=True))
    return with_corrections(model, corrections)
