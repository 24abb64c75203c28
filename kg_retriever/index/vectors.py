"""The vectors of entities and relations as an index saves them: each under a hash of its text.

The first is the vector of a fixed text, by which the model that made them is recognised.
"""

import hashlib

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.graph.columns import Columns


def entity_text(columns: Columns, vertex: int) -> str:
    label = columns.label(vertex)
    if vertex >= columns.n_entities:
        return label[:200]
    description = columns.descriptions.get(vertex)
    return f"{label}: {description[:200]}" if description else label


def text_key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def without_removed(saved: Arrays, old: Columns, new: Columns, same: np.ndarray | None) -> Arrays:
    """Without the vectors of the texts that an update has removed or changed. `same` is the new
    number of each old vertex that is unchanged, or -1; None if that is unknown."""
    same = np.full(len(old.ids), -1) if same is None else same
    gone = {entity_text(old, vertex) for vertex in np.flatnonzero(same < 0).tolist()}
    if not gone:
        return saved
    gone -= {entity_text(new, v) for v in np.setdiff1d(np.arange(len(new.ids)), same).tolist()}
    # A text that is too long for the local model is saved with a NUL in front.
    keys = [text_key(start + text) for text in gone for start in ("", "\0")]
    is_kept = ~np.isin(saved["keys"], np.array(keys, np.uint64))
    is_kept[0] = True
    return {name: frozen(saved[name][is_kept]) for name in ("keys", "vectors")}
