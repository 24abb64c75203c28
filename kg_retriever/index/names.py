"""Every label and alias of a graph, folded and indexed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, offsets_of, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.lookup import Keys, inserted
from kg_retriever.graph.strings import Strings
from kg_retriever.index import name_keys
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import SMALL_WORDS
from kg_retriever.question.language.relation_names import segments
from kg_retriever.support.jit import local_kernel

_BATCH = 100_000


class Postings(NamedTuple):
    """An inverted index from hashed keys to rows. Hashes can collide, so whatever is found here is
    checked against its text."""

    keys: np.ndarray  # uint32, ascending
    offsets: np.ndarray  # int64
    rows: np.ndarray  # int32, ascending under each key

    @classmethod
    def build(cls, texts: Strings, kinds: int, first_row: int = 0) -> Postings:
        packed = name_keys.packed_keys(texts.offsets, texts.data, kinds, first_row)
        packed.sort()
        rows, keys = packed.view(np.uint32).reshape(-1, 2).T  # the low and high halves, uncopied
        is_distinct, is_new_key = np.ones((2, len(packed)), bool)
        np.not_equal(packed[1:], packed[:-1], out=is_distinct[1:])
        np.not_equal(keys[1:], keys[:-1], out=is_new_key[1:])
        rows = rows[is_distinct].view(np.int32)
        offsets = np.append(np.flatnonzero(is_new_key[is_distinct]), len(rows))
        return cls(frozen(keys[is_new_key]), frozen(offsets, np.int64), frozen(rows))

    def ranges(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the rows of each key start and stop. An absent key has an empty range."""
        keys = keys.astype(np.uint32, copy=False)  # or NumPy would widen all the stored ones
        first, stop = self.keys.searchsorted(keys), self.keys.searchsorted(keys, "right")
        return self.offsets[first], self.offsets[stop]

    def gather(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The rows of all the ranges, end to end."""
        return _gathered(self.rows, starts, stops)

    def extended(self, later: Postings) -> Postings:
        """With the postings of `later`, whose rows all come after these."""
        starts, stops = self.ranges(later.keys)
        new_keys = later.keys[starts == stops]
        places = self.keys.searchsorted(new_keys)
        keys = inserted(Keys.of(self.keys), new_keys, places)
        # Each key's rows move up by those of the later keys before it.
        runs = np.diff(keys.searchsorted(later.keys), prepend=-1, append=len(keys))
        offsets = later.offsets.repeat(runs)
        offsets += inserted(Keys.of(self.offsets), starts[starts == stops], places)
        rows = inserted(Keys.of(self.rows), later.rows, stops.repeat(np.diff(later.offsets)))
        return Postings(keys, frozen(offsets), rows)

    def renumbered(self, kept: np.ndarray) -> Postings:
        """Without the rows where `kept` is false; later rows move up."""
        gone = np.flatnonzero(~kept[self.rows])
        offsets = self.offsets - gone.searchsorted(self.offsets)
        used = offsets[1:] > offsets[:-1]
        rows = frozen((kept.cumsum(dtype=np.int32) - 1)[np.delete(self.rows, gone)])
        return Postings(frozen(self.keys[used]), frozen(np.append(0, offsets[1:][used])), rows)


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
        key = name_keys.acronym_key(letters) << 32
        start, stop = self.acronyms.searchsorted((key, key + (1 << 32)))
        return self.acronyms[start:stop].astype(np.int32)

    @cached_property
    def acronyms(self) -> np.ndarray:
        return name_keys.packed_acronyms(self.folded.offsets, self.folded.data, SMALL_WORDS)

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


@local_kernel
def _gathered(rows: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    n_rows = 0
    for number in range(len(starts)):
        n_rows += stops[number] - starts[number]
    gathered, at = np.empty(n_rows, np.int32), 0
    for number in range(len(starts)):
        for row in rows[starts[number] : stops[number]]:
            gathered[at] = row
            at += 1
    return gathered
