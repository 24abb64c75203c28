"""The local embedding model, with its vectors kept between runs."""

import os
from pathlib import Path

import numpy as np

from kg_retriever import KGIndex
from kg_retriever.question.linking.local_embeddings import local_embeddings
from kg_retriever.question.linking.vectors import Vectors


class CachedEmbeddings:
    def __init__(self, file: Path | None) -> None:
        self._file, self._vectors = file, {}
        if file and file.exists():
            with np.load(file) as kept:
                texts = kept["texts"].tobytes().decode().split("\0")
                self._vectors = dict(zip(texts, kept["vectors"], strict=True))

    def embed_documents(self, texts: list[str]) -> list[np.ndarray]:
        if new := [text for text in dict.fromkeys(texts) if text not in self._vectors]:
            vectors = np.array(local_embeddings("local").embed_documents(new), np.float32)
            self._vectors.update(zip(new, vectors, strict=True))
        return [self._vectors[text] for text in texts]

    def vectors_of(self, index: KGIndex) -> Vectors:
        """The vectors of its schema only, since no head is trained on an entity's own vector."""
        return Vectors(self, index, few=0)

    def save(self) -> None:
        if self._file:
            texts = np.frombuffer("\0".join(self._vectors).encode(), np.uint8)
            # Another run may be saving too.
            temporary = self._file.with_suffix(f".{os.getpid()}.npz")
            np.savez(temporary, texts=texts, vectors=np.array([*self._vectors.values()]))
            temporary.replace(self._file)
