"""The vectors of passages as an index saves them: each under a hash of the text that was embedded.

The first is the vector of a fixed text, by which the model that made them is recognised.
"""

from __future__ import annotations

import numpy as np
from xxhash import xxh3_64_intdigest

from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.graph.passages import Passages

_LONGEST_TEXT = 8_000  # characters; hosted models refuse texts that are much longer


def embedded_text(passages: Passages, row: int) -> str:
    return f"{passages.titles[row]}\n{passages.texts[row]}".strip()[:_LONGEST_TEXT] or "."


def passage_keys(passages: Passages) -> np.ndarray:
    texts = (embedded_text(passages, row).encode() for row in range(len(passages)))
    return np.fromiter(map(xxh3_64_intdigest, texts), np.uint64, len(passages))


def vectors_still_used(saved: Arrays, passages: Passages) -> Arrays:
    """So that nothing of a removed document stays in the index."""
    is_kept = np.isin(saved["keys"], passage_keys(passages))
    is_kept[0] = True
    return {name: frozen(saved[name][is_kept]) for name in ("keys", "vectors")}
