"""Every label and alias of a graph, folded and indexed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, offsets_of, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import Strings
from kg_retriever.index import acronyms, name_keys
from kg_retriever.index.postings import Postings
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import SMALL_WORDS
from kg_retriever.question.language.relation_names import segments

_BATCH = 100_000


@dataclass(frozen=True, eq=False)
class NameIndex:
    """One row for each distinct folded name of each vertex."""

    folded: Strings
    owners: np.ndarray  # int32: the vertex
    postings: Postings

    @classmethod
    def build(cls, columns: Columns) -> NameIndex:
        folded, owners = _fold_names(columns, range(len(columns.ids)))
        return cls(folded, owners, Postings.build(folded, name_keys.ALL))

    def updated(self, columns: Columns, old_to_new: np.ndarray) -> NameIndex:
        """The index of a changed graph. `old_to_new` is -1 for a vertex that is gone."""
        folded, postings, owners = self.folded, self.postings, old_to_new[self.owners]
        kept = owners >= 0
        if not kept.all():
            lengths = np.diff(folded.offsets)
            folded = Strings(offsets_of(lengths[kept]), folded.data[np.repeat(kept, lengths)])
            postings, owners = postings.renumbered(kept), owners[kept]
        is_new = np.ones(len(columns.ids), bool)
        is_new[old_to_new[old_to_new >= 0]] = False
        if is_new.any():
            added, added_owners = _fold_names(columns, np.flatnonzero(is_new).tolist())
            postings = postings.extended(Postings.build(added, name_keys.ALL, len(folded)))
            folded, owners = Strings.joined([folded, added]), np.concatenate((owners, added_owners))
        return NameIndex(folded, frozen(owners, np.int32), postings)

    def with_acronym(self, letters: str) -> np.ndarray:
        """The rows whose words, small ones aside, start with these ASCII letters."""
        key = acronyms.key_of(letters) << 32
        start, stop = self.acronyms.searchsorted((key, key + (1 << 32)))
        return self.acronyms[start:stop].astype(np.int32)

    @cached_property
    def acronyms(self) -> np.ndarray:
        return acronyms.packed_keys(self.folded.offsets, self.folded.data, SMALL_WORDS)

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "owners": self.owners,
            **nest("folded", self.folded.arrays()),
            **nest("postings", self.postings._asdict()),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> NameIndex:
        postings = Postings(*(frozen(arrays[f"postings.{name}"]) for name in Postings._fields))
        folded = Strings.from_arrays(unnest("folded", arrays))
        index = cls(folded, frozen(arrays["owners"]), postings)
        if "acronyms" in arrays:
            vars(index)["acronyms"] = arrays["acronyms"]
        return index


def _fold_names(columns: Columns, vertices: Iterable[int]) -> tuple[Strings, np.ndarray]:
    names = _names(columns, vertices)
    texts, owners = [Strings.of()], [np.empty(0, np.int32)]
    while batch := list(islice(names, _BATCH)):  # Python strings are large: hold few at a time
        texts.append(Strings.of(name for name, _ in batch))
        owners.append(np.array([owner for _, owner in batch], np.int32))
    return Strings.joined(texts), frozen(np.concatenate(owners))


def _names(columns: Columns, vertices: Iterable[int]) -> Iterator[tuple[str, int]]:
    n_with_aliases = len(columns.aliases)
    for vertex in vertices:
        written = columns.label(vertex)
        label = fold(written)
        yield label, vertex
        if "://" in written and (local := fold(segments(written)[-1])) not in (label, ""):
            yield local, vertex  # an IRI goes by its last part
        if vertex < n_with_aliases:
            for alias in sorted(set(map(fold, columns.aliases.get(vertex))) - {label, ""}):
                yield alias, vertex
