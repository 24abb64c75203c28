"""Matching by meaning, through any LangChain `Embeddings`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_vectors import embedded_text, passage_keys
from kg_retriever.index.vectors import entity_text, text_key
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.word_lists import word_list
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.question.linking.topics import SCORE

if TYPE_CHECKING:
    from langchain_core.embeddings import Embeddings

MAX_ENTITIES = 500_000  # each lookup is one product with all their vectors
FEW_ENTITIES = 2_000
_MOST_RELATIONS = 2_000
_ENDS_A_STEP = 4
_MOST_ENDS = 2_000
_BATCH = 256
_WORDS_KEPT = 8_192
_PROBE = "knowledge graph"
# Models differ in their range of cosines, so they are rescaled to a "nearness". It is 0 at a text's
# mean cosine with these arbitrary words, and 1 for the same meaning.
_UNRELATED = word_list("unrelated words")
_ENTITY_NEARNESS = 0.42
_NEAREST = 5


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
    The entities are embedded at once if there are `few`, and otherwise only on request.
    """

    def __init__(self, embeddings: Embeddings, index: IndexParts, few: int = FEW_ENTITIES) -> None:
        self._embeddings, self._index, self._few = embeddings, index, few
        self._tables: _Tables | None = None
        self._passages: np.ndarray | None = None
        self._words: dict[str, np.ndarray] = {}
        self._lock = Lock()

    def over(self, index: IndexParts) -> Vectors:
        """By the same model, for a part of the graph."""
        return Vectors(self._embeddings, index)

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
        probe, passages = self.tables().probe, self._index.graph.passages
        with self._lock:
            if self._passages is None:
                keys, text_of = passage_keys(passages).tolist(), partial(embedded_text, passages)
                self._passages = self._cached("passage_vectors", probe, [0, *keys], text_of)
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
        return {vertices[r] if vertices else r: SCORE * nearness.item(r) for r in best}

    def nearness(self, vectors: np.ndarray, table: np.ndarray) -> np.ndarray:
        typical = (vectors @ self.tables().unrelated.T).mean(axis=1, keepdims=True)
        return np.maximum(vectors @ table.T - typical, 0) / np.maximum(1 - typical, 1e-3)

    def _made(self, all_entities: bool) -> _Tables:
        columns, relations = self._index.graph.columns, graph_relations(self._index.graph)
        profiles, probe = relations.profiles, self._embed([_PROBE])[0]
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

        all_entities = all_entities or columns.n_entities <= self._few or self._has_entities(probe)
        entities = [
            entity_text(columns, v) for v in range(columns.n_entities if all_entities else 0)
        ]
        of_steps = (text for part in by_step for texts in part.values() for text in texts)
        texts = list(dict.fromkeys([*_UNRELATED, *of_steps, *entities]))
        keys = list(map(text_key, [_PROBE, *texts]))
        rows = self._cached("vectors", probe, keys, texts.__getitem__)
        vectors = dict(zip(texts, rows, strict=True))
        steps = np.zeros((3, relations.n_steps, len(probe)), np.float32)
        for table, part in zip(steps, by_step, strict=True):
            for step, its_texts in part.items():
                table[step] = sum(vectors[text] for text in its_texts)
        unrelated = np.array([vectors[text] for text in _UNRELATED])
        of_entities = np.array([vectors[text] for text in entities]).reshape(-1, len(probe))
        return _Tables(probe, unrelated, _unit(steps), of_entities if all_entities else None)

    def _has_entities(self, probe: np.ndarray) -> bool:
        """True if the entities were embedded before, except those that an update has added."""
        columns, saved = self._index.graph.columns, self._saved("vectors", probe)
        sample = range(0, columns.n_entities, 1 + columns.n_entities // 200)
        keys = np.array([text_key(entity_text(columns, vertex)) for vertex in sample], np.uint64)
        return saved is not None and np.isin(keys, saved["keys"]).mean() > 0.5

    def _saved(self, name: str, probe: np.ndarray) -> Arrays | None:
        """The index's vectors of this name, if this model made them."""
        saved = self._index.attachments.get(name)
        is_as_long = saved and saved["vectors"].shape[1] == len(probe)
        return saved if saved and is_as_long and saved["vectors"][0] @ probe > 0.99 else None

    def _cached(
        self, name: str, probe: np.ndarray, keys: list[int], text_of: Callable[[int], str]
    ) -> np.ndarray:
        """A vector for each key after the first, which is the probe's. Those that the index lacks
        are embedded, from the text of their row, and added to it."""
        known = {keys[0]: probe}
        if saved := self._saved(name, probe):
            if (saved_keys := saved["keys"].tolist())[: len(keys)] == keys:
                return np.asarray(saved["vectors"][1 : len(keys)])
            known = dict(zip(saved_keys, saved["vectors"], strict=True))
        missing = list({key: row for row, key in enumerate(keys[1:]) if key not in known}.items())
        try:
            for batch in (missing[at : at + _BATCH] for at in range(0, len(missing), _BATCH)):
                vectors = self._embed([text_of(row) for _, row in batch], len(probe))
                known.update(zip((key for key, _ in batch), vectors, strict=True))
        finally:  # nothing that was paid for is lost, on a failure or if it is no longer needed
            kept = [*(key for key in keys if key in known), *sorted(known.keys() - set(keys))]
            table = frozen([known[key] for key in kept], np.float32)
            if missing:
                self._index.attachments[name] = {"keys": frozen(kept, np.uint64), "vectors": table}
        return table[1 : len(keys)]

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


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), np.float32(1e-12))
