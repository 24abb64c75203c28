"""What `fit` learned: which words ask for which steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import Strings
from kg_retriever.question.language.english import stem

Lexicon = Mapping[str, Mapping[int, float]]  # root -> step -> strength


def lexicon_arrays(lexicon: Lexicon, columns: Columns) -> dict[str, np.ndarray]:
    """Relations are stored by id, since an update may number them otherwise."""
    rows = sorted((word, *entry) for word, steps in lexicon.items() for entry in steps.items())
    relations = Strings.of(columns.relation_ids[step >> 1] for _, step, _ in rows)
    return {
        **nest("words", Strings.of(word for word, _, _ in rows).arrays()),
        **nest("relations", relations.arrays()),
        "stems_every_script": frozen([1], np.uint8),
        "backwards": frozen([step & 1 for _, step, _ in rows], np.uint8),
        "strengths": frozen([strength for _, _, strength in rows], np.float32),
    }


def read_lexicon(arrays: Arrays | None, columns: Columns) -> Lexicon:
    if not arrays:
        return {}
    numbers = {relation: number for number, relation in enumerate(columns.relation_ids)}
    words, relations = (Strings.from_arrays(unnest(n, arrays)) for n in ("words", "relations"))
    numeric = (arrays[name].tolist() for name in ("backwards", "strengths"))
    lexicon: dict[str, dict[int, float]] = defaultdict(dict)
    for word, relation, backwards, strength in zip(words, relations, *numeric, strict=True):
        if relation in numbers:
            steps = lexicon[word if "stems_every_script" in arrays else _migrated(word)]
            step = 2 * numbers[relation] + backwards
            steps[step] = max(strength, steps.get(step, 0))
    return dict(lexicon)


def _migrated(saved_root: str) -> str:
    """Up to format version 3, words that were not English or Russian were saved unstemmed."""
    was_stemmed = saved_root < "\u0370" or "а" <= saved_root[:1] <= "я"
    return saved_root if was_stemmed else stem(saved_root)
