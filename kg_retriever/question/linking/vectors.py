"""Matching by meaning, through any LangChain `Embeddings`."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.graph.columns import Columns
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_vectors import embedded_text, passage_keys
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.linking.relations import graph_relations

if TYPE_CHECKING:
    from langchain_core.embeddings import Embeddings

MAX_ENTITIES = 500_000  # each lookup is one product with all their vectors
FEW_ENTITIES = 2_000  # the entities of a graph up to this size are embedded by default
_MOST_RELATIONS = 2_000
_ENDS_A_STEP = 4
_MOST_ENDS = 2_000
_BATCH = 256
_WORDS_KEPT = 8_192
_PROBE = "knowledge graph"
# Models differ in their range of cosines, so they are rescaled to a "nearness". It is 0 at a text's
# mean cosine with these arbitrary words, and 1 for the same meaning.
_UNRELATED = (
    "pebble",
    "slowly",
    "umbrella",
    "seventeen",
    "purple",
    "whisper",
    "ladder",
    "tomorrow",
)
_ENTITY_NEARNESS = 0.42
_NEAREST = 5
_TOPIC_SCORE = 0.4


class EmbeddingError(KGRetrieverError):
    """The model or its service gave no usable vectors."""


class _Tables(NamedTuple):
    probe: np.ndarray  # the vector of `_PROBE`, which tells one model from another
    unrelated: np.ndarray
    steps: np.ndarray  # (3, steps, dimensions): the name, the whole id, and the usual ends
    entities: np.ndarray | None  # all of them, or none


class Vectors:
    """The vectors of a graph's relations, entities and passages.

    The index saves each under a hash of its text, so an update needs only those of new texts.
    """

    def __init__(
        self, embeddings: Embeddings, index: IndexParts, embeds_few_entities: bool = True
    ) -> None:
        self._embeddings, self._index = embeddings, index
        self._most_unasked = FEW_ENTITIES if embeds_few_entities else 0
        self._tables: _Tables | None = None
        self._passages: np.ndarray | None = None
        self._words: dict[str, np.ndarray] = {}
        self._lock = Lock()

    def over(self, index: IndexParts) -> Vectors:
        """By the same model, for a part of the graph."""
        return Vectors(self._embeddings, index)

    @property
    def has_entities(self) -> bool:
        return self.tables().entities is not None

    def tables(self) -> _Tables:
        """Made on the first call that finds the model working."""
        with self._lock:
            self._tables = self._tables or self._made(all_entities=False)
            return self._tables

    def embed_entities(self) -> None:
        if (count := self._index.graph.columns.n_entities) > MAX_ENTITIES:
            raise KGRetrieverError(
                f"Up to {MAX_ENTITIES:,} entities can be embedded, and this graph has {count:,}. "
                "Pass the ids that your own vector store finds as entities=."
            )
        with self._lock:
            self._tables = self._made(all_entities=True)
        if self._index.graph.passages:
            self.passage_table()

    def of_passages(self, question: str) -> np.ndarray:
        """The question's nearness to each passage."""
        table = self.passage_table()
        vector = self._embed([question or "?"], table.shape[1], is_a_query=True)
        return np.asarray(self.nearness(vector, table)[0])

    def passage_table(self) -> np.ndarray:
        """A vector for each passage. Only those that the index lacks are embedded."""
        probe = self.tables().probe
        with self._lock:
            if self._passages is None:
                self._passages = self._embedded_passages(probe)
            return self._passages

    def request(self, texts: Sequence[str], words: Sequence[str] = ()) -> np.ndarray:
        """Unit vectors for a question's texts, from one request at most. Those of its `words` are
        fetched with them, and kept for a later stage."""
        kept = self._words if len(self._words) < _WORDS_KEPT else {}
        found = {}
        if new := [text for text in dict.fromkeys((*texts, *words)) if text not in kept]:
            found = dict(zip(new, self._embed(new, self.tables().unrelated.shape[1]), strict=True))
        kept.update({word: found[word] for word in words if word in found})
        self._words = kept
        return np.array([found[text] if text in found else kept[text] for text in texts])

    def steps(self, vectors: np.ndarray) -> np.ndarray:
        """(texts, 3, steps): each text's nearness to each step's name, whole id and usual ends."""
        table = self.tables().steps
        nearness = self.nearness(vectors, table.reshape(-1, vectors.shape[1]))
        return nearness.reshape(len(vectors), *table.shape[:2])

    def nearest(self, vector: np.ndarray, shortlist: dict[int, np.ndarray]) -> dict[int, float]:
        """The few entities that stand out as near, scored under any match by spelling. Where not
        all are embedded, they are sought in the `shortlist`."""
        table, vertices = self.tables().entities, list(shortlist)
        if table is None:
            table = np.array([*shortlist.values()]).reshape(-1, len(vector))
        nearness = self.nearness(vector[None], table)[0]
        near = np.flatnonzero(nearness >= _ENTITY_NEARNESS)
        best = near[np.argsort(-nearness[near], kind="stable")[:_NEAREST]].tolist()
        return {vertices[r] if vertices else r: _TOPIC_SCORE * nearness.item(r) for r in best}

    def nearness(self, vectors: np.ndarray, table: np.ndarray) -> np.ndarray:
        typical = (vectors @ self.tables().unrelated.T).mean(axis=1, keepdims=True)
        return np.maximum(vectors @ table.T - typical, 0) / np.maximum(1 - typical, 1e-3)

    def _made(self, all_entities: bool) -> _Tables:
        columns, relations = self._index.graph.columns, graph_relations(self._index.graph)
        profiles, known = relations.profiles, self._saved()
        common = np.argsort(-profiles.frequencies, kind="stable")[:_MOST_RELATIONS].tolist()
        ends: dict[int, list[str]] = {}
        for step, end in zip(profiles.steps.tolist(), profiles.ends.tolist(), strict=True):
            ends.setdefault(step, []).append(entity_text(columns, end))
        by_step: list[dict[int, list[str]]] = [{}, {}, {}]
        for rank, step in enumerate(2 * r + back for r in common for back in (0, 1)):
            name, path = relations.names[step >> 1], segments(relations.ids[step >> 1])
            by_step[0][step] = [name]
            by_step[1][step] = [" ".join(dict.fromkeys(path)) if len(path) > 1 else name]
            if step in ends and rank * _ENDS_A_STEP < _MOST_ENDS:
                by_step[2][step] = ends[step][:: -(-len(ends[step]) // _ENDS_A_STEP)]

        all_entities |= columns.n_entities <= self._most_unasked or self._holds_most(known, columns)
        vertices = range(columns.n_entities if all_entities else 0)
        entities = [entity_text(columns, vertex) for vertex in vertices]
        of_steps = (text for part in by_step for texts in part.values() for text in texts)
        rows, vectors = self._filled([_PROBE, *_UNRELATED, *of_steps, *entities], known)
        steps = np.zeros((3, relations.n_steps, vectors.shape[1]), np.float32)
        for table, part in zip(steps, by_step, strict=True):
            for step, texts in part.items():
                table[step] = vectors[[rows[text] for text in texts]].sum(axis=0)
        return _Tables(
            vectors[rows[_PROBE]],
            vectors[[rows[text] for text in _UNRELATED]],
            _unit(steps),
            vectors[[rows[text] for text in entities]] if all_entities else None,
        )

    def _saved(self) -> dict[int, np.ndarray]:
        """The index's vectors by key, if this model made them."""
        probe, saved = self._embed([_PROBE])[0], self._index.caches.get("vectors")
        if saved and _is_of_the_model(saved, probe):
            return dict(zip(saved["keys"].tolist(), saved["vectors"], strict=True))
        return {_key(_PROBE): probe}

    def _embedded_passages(self, probe: np.ndarray) -> np.ndarray:
        passages, caches = self._index.graph.passages, self._index.caches
        keys, saved = passage_keys(passages), caches.get("passage_vectors")
        known = {}
        if saved and _is_of_the_model(saved, probe):
            if np.array_equal(saved["keys"][1:], keys):
                return np.asarray(saved["vectors"][1:])
            known = dict(zip(saved["keys"].tolist(), saved["vectors"], strict=True))
        rows = {key: row for row, key in enumerate(keys.tolist()) if key not in known}
        try:
            self._add(
                {key: embedded_text(passages, row) for key, row in rows.items()}, known, probe
            )
        finally:  # so that a failure loses nothing that was paid for
            if done := [key for key in keys.tolist() if key in known]:
                table = frozen([probe, *map(known.__getitem__, done)])
                caches["passage_vectors"] = {
                    "keys": frozen([0, *done], np.uint64),
                    "vectors": table,
                }
        return table[1:]

    def _filled(
        self, texts: list[str], known: dict[int, np.ndarray]
    ) -> tuple[dict[str, int], np.ndarray]:
        """The row of each text, and their vectors, which the index keeps."""
        keys = {text: self._key(text) for text in texts}
        missing = {key: text for text, key in keys.items() if key not in known}
        self._add(missing, known, known[keys[_PROBE]])
        table = frozen([known[key] for key in keys.values()], np.float32)
        if missing:
            # Nothing that was paid for is lost, though this graph may no longer need it.
            kept = {key: known[key] for key in keys.values()} | known
            arrays = {"keys": frozen([*kept], np.uint64), "vectors": frozen([*kept.values()])}
            self._index.caches["vectors"] = arrays
        return {text: row for row, text in enumerate(keys)}, table

    def _add(self, texts: dict[int, str], known: dict[int, np.ndarray], probe: np.ndarray) -> None:
        """Embeds the texts in batches, and adds them to `known` under the same keys."""
        keys = list(texts)
        for batch in (keys[at : at + _BATCH] for at in range(0, len(keys), _BATCH)):
            vectors = self._embed([texts[key] for key in batch], len(probe))
            known.update(zip(batch, vectors, strict=True))

    def _key(self, text: str) -> int:
        """Version 0.2 saved the local model's vectors of only the start of a long text. Such a text
        now has another key, so that it is embedded again."""
        was_cut_short = getattr(self._embeddings, "was_cut_short", None)
        return _key("\0" + text if was_cut_short and was_cut_short(text) else text)

    def _holds_most(self, known: dict[int, np.ndarray], columns: Columns) -> bool:
        """Whether the entities were embedded before, except those that an update has added."""
        sample = range(0, columns.n_entities, 1 + columns.n_entities // 200)
        texts = [entity_text(columns, vertex) for vertex in sample]
        n_known = sum(_key(text) in known or self._key(text) in known for text in texts)
        return 2 * n_known > len(texts)

    def _embed(
        self, texts: Sequence[str], dimensions: int | None = None, is_a_query: bool = False
    ) -> np.ndarray:
        """Many models embed a query otherwise than the texts that it is to find."""
        model = self._embeddings
        try:
            if is_a_query and hasattr(model, "embed_query"):
                vectors = np.array(list(map(model.embed_query, texts)), np.float32)
            else:
                vectors = np.array(model.embed_documents(list(texts)), np.float32)
        except Exception as error:  # its message may hold a key, so only its type is told
            raise EmbeddingError(f"The embedding model failed ({type(error).__name__}).") from None
        is_table = vectors.ndim == 2 and vectors.size and np.isfinite(vectors).all()
        if not is_table or vectors.shape != (len(texts), dimensions or vectors.shape[1]):
            raise EmbeddingError("The embedding model did not give one vector for each text.")
        return _unit(vectors)


def entity_text(columns: Columns, vertex: int) -> str:
    label = columns.label(vertex)
    if vertex >= columns.n_entities:
        return label[:200]
    description = columns.descriptions.get(vertex)
    return f"{label}: {description[:200]}" if description else label


def _is_of_the_model(saved: Arrays, probe: np.ndarray) -> bool:
    first = saved["vectors"][0]
    return bool(first.shape == probe.shape and first @ probe > 0.99)


def _key(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.float32(1e-12))
