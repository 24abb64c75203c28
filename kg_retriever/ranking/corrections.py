"""What `fit` changed in the model: more weight on some features, stored by their names."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.strings import Strings
from kg_retriever.ranking.model import Model

Corrections = Mapping[str, Mapping[str, np.ndarray]]  # head -> feature -> a weight for each output

# The first release's `fit` saved only a lexicon, for a ranker that took no learned word as idle.
_FOR_A_LEXICON_ALONE = {"relation_words_missed": np.array([-3, 0])}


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
    arrays = attachments.get("corrections", {})
    for kind, head in model.heads.items():
        if f"{kind}.weights" in arrays:
            names = Strings.from_arrays(unnest(f"{kind}.features", arrays))
            changes = dict(zip(names, arrays[f"{kind}.weights"], strict=True))
            model = model.with_head(kind, head.corrected(changes))
    return model
