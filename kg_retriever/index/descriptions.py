"""An inverted index over the descriptions of entities and facts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest
from kg_retriever.graph.columns import Columns
from kg_retriever.index.term_postings import TermPostings
from kg_retriever.question.language.tokens import STOP, Tokens

_BATCH = 50_000


class DescriptionIndex(NamedTuple):
    """An entity's text is its description and type; a fact's is its description and properties."""

    owners: np.ndarray  # int32: each text's entity, or else `~triple`
    postings: TermPostings

    @classmethod
    def build(cls, columns: Columns) -> DescriptionIndex:
        entities = np.flatnonzero(np.diff(columns.descriptions.offsets))
        triples = np.flatnonzero(np.diff(columns.triple_texts.offsets))
        owners = np.concatenate((entities, ~triples))
        terms, rows = [np.empty(0, np.uint32)], [np.empty(0, np.int32)]
        for first in range(0, len(owners), _BATCH):  # Python strings are large: hold few at a time
            batch = owners[first : first + _BATCH].tolist()
            tokens = Tokens.of(_text(columns, owner) for owner in batch)
            is_content = tokens.flags & STOP == 0
            lengths = np.diff(tokens.offsets)
            owner_rows = np.arange(first, first + len(batch), dtype=np.int32).repeat(lengths)
            terms.append(tokens.terms[is_content])
            rows.append(owner_rows[is_content])
        postings = TermPostings.build(np.concatenate(terms), np.concatenate(rows))
        return cls(frozen(owners, np.int32), postings)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"owners": self.owners, **nest("postings", self.postings._asdict())}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> DescriptionIndex:
        parts = (frozen(arrays[f"postings.{name}"]) for name in TermPostings._fields)
        return cls(frozen(arrays["owners"]), TermPostings(*parts))


def _text(columns: Columns, owner: int) -> str:
    if owner < 0:
        return columns.triple_texts[~owner].replace("\x1f", "\n")
    return f"{columns.descriptions[owner]}\n{columns.types.get(owner)}"
