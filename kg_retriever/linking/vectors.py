"""Matching by meaning, through any LangChain `Embeddings`."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.graph.columns import Columns

if TYPE_CHECKING:
    from langchain_core.embeddings import Embeddings

MAX_ENTITIES = 500_000  # each lookup is one product with all their vectors
_BATCH = 256
_PROBE = "knowledge graph"
_NEAREST = 5
# Models differ in their range of cosines, so nearness is measured from the typical (0) to the
# identical (1).
_ENTITY_NEARNESS = 0.42
_RELATION_NEARNESS = 0.25


class Vectors:
    """Vectors are filed by a hash of their text, so saved ones serve a changed graph too."""

    def __init__(
        self,
        embeddings: Embeddings,
        columns: Columns,
        relation_names: Sequence[str],
        saved: Arrays | None,
    ) -> None:
        if columns.n_entities > MAX_ENTITIES:
            raise KGRetrieverError(
                f"embeddings= takes graphs of up to {MAX_ENTITIES:,} entities, and this one has "
                f"{columns.n_entities:,}. Leave it out, or pass the ids that your own vector store "
                "finds as entities=."
            )
        self._embeddings = embeddings
        self._query = lru_cache(maxsize=2048)(self._embed_query)
        texts = [_PROBE, *relation_names]
        for vertex in range(columns.n_entities):
            label, description = columns.label(vertex), columns.descriptions.get(vertex)
            texts.append(f"{label}: {description[:200]}" if description else label)
        keys = np.array([_key(text) for text in texts], np.uint64)
        vectors = self._filled(texts, keys, saved)
        self.arrays = {"keys": frozen(keys), "vectors": frozen(vectors)}
        self._relations, self._entities = np.split(vectors[1:], [len(relation_names)])

    def entities(self, text: str) -> dict[int, float]:
        """The few entities that stand out as near, scored under any match by spelling."""
        if not len(self._entities) or not text.strip():
            return {}
        nearness = _nearness(self._entities @ self._query(text))
        count = min(_NEAREST, len(nearness))
        best = np.argpartition(nearness, -count)[-count:].tolist()
        return {v: 0.4 * float(nearness[v]) for v in best if nearness[v] >= _ENTITY_NEARNESS}

    def steps(self, word: str) -> np.ndarray:
        """How strongly the word asks for each step."""
        if not len(self._relations):
            return np.zeros(0, np.float32)
        nearness = _nearness(self._relations @ self._query(word))
        strengths = np.where(nearness >= _RELATION_NEARNESS, np.minimum(0.25 + nearness, 0.85), 0)
        return np.outer(strengths, (1.0, 0.9)).ravel().astype(np.float32)

    def _embed_query(self, text: str) -> np.ndarray:
        return _unit(np.array(self._embeddings.embed_query(text), np.float32))

    def _embed(self, texts: Sequence[str]) -> np.ndarray:
        batches = (list(texts[start : start + _BATCH]) for start in range(0, len(texts), _BATCH))
        blocks = [np.array(self._embeddings.embed_documents(b), np.float32) for b in batches]
        return _unit(np.vstack(blocks))

    def _filled(self, texts: list[str], keys: np.ndarray, saved: Arrays | None) -> np.ndarray:
        if not saved:
            return self._embed(texts)
        probe, old = self._embed([_PROBE])[0], saved["vectors"]
        if probe.shape != old[0].shape or probe @ old[0] < 0.99:  # another model made them
            return self._embed(texts)
        if np.array_equal(keys, saved["keys"]):
            return old
        known = {key: row for row, key in enumerate(saved["keys"].tolist())}
        rows = np.array([known.get(key, -1) for key in keys.tolist()])
        vectors = old[rows]
        if missing := np.flatnonzero(rows < 0).tolist():
            vectors[missing] = self._embed([texts[row] for row in missing])
        return vectors


def _key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.float32(1e-12))


def _nearness(cosines: np.ndarray) -> np.ndarray:
    typical = np.median(cosines[:: 1 + len(cosines) // 1000]) if len(cosines) > 2 else 0.0
    return (cosines - typical) / max(1 - typical, 1e-6)
