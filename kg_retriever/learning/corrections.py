"""What `fit` changed in the model: more weight on some features, stored by their names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.strings import Strings
from kg_retriever.learning.model import BIAS, Head, Model
from kg_retriever.learning.training import TrainingExample, trained

Changes = Mapping[str, np.ndarray]  # for each feature, a weight for each output
Corrections = Mapping[str, Changes]  # by head

_MOST_STEPS = 400
_DECAY = 0.7

# The first release's `fit` saved only a lexicon, for a ranker that took no learned word as idle.
_FOR_A_LEXICON_ALONE = {"relation_words_missed": np.array([-3, 0])}


def learned_changes(lessons: Sequence[TrainingExample], base: Head) -> Changes:
    """Few lessons move the weights little."""
    steps = min(_MOST_STEPS, 4 * len(lessons))
    head = trained(lessons, [len(base.linear)], steps, _DECAY, base=base)
    weights, biases = head.layers[0]
    return dict(zip(head.features, (head.linear + weights).T, strict=True)) | {BIAS: biases[:, 0]}


def with_corrections(model: Model, corrections: Corrections) -> Model:
    for kind, changes in corrections.items():
        model = model.with_head(kind, model.heads[kind].corrected(changes))
    return model


def correction_arrays(corrections: Corrections) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for kind, changes in corrections.items():
        arrays |= nest(f"{kind}.features", Strings.of(changes).arrays())
        arrays[f"{kind}.weights"] = frozen([*changes.values()], np.float32)
    return arrays


def corrected(model: Model, attachments: Mapping[str, Arrays]) -> Model:
    """With the corrections that an index holds."""
    if attachments.get("lexicon") and "corrections" not in attachments:
        return model.with_head("path", model.heads["path"].corrected(_FOR_A_LEXICON_ALONE))
    arrays, corrections = attachments.get("corrections", {}), {}
    for kind in model.heads:
        if f"{kind}.weights" in arrays:
            names = Strings.from_arrays(unnest(f"{kind}.features", arrays))
            corrections[kind] = dict(zip(names, arrays[f"{kind}.weights"], strict=True))
    return with_corrections(model, corrections)
