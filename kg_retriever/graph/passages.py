"""The texts that a graph holds beside its triples, as columns."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.metadata import decoded, encoded
from kg_retriever.graph.strings import StringLists, Strings

# A passage's traits. Without IS_DOCUMENT, it is text that came with a graph.
IS_DOCUMENT, HAS_OWN_ID, IS_OF_A_FILE, HAS_TRIPLES = 1, 2, 4, 8
_APART = "\x1e"
_HASH = re.compile(r"(?:[A-Za-z]{1,12}[-_:])?(?:[0-9a-f]{16,}|[0-9a-f]{8}(?:-[0-9a-f]{4,12}){4})")


class Passage(NamedTuple):
    id: str
    title: str  # headings, from the outermost, are on lines of their own
    text: str
    metadata: str = ""  # see metadata.py
    sources: tuple[str, ...] = ()  # the files that it is from
    traits: int = HAS_OWN_ID

    @property
    def own_id(self) -> str:
        return own_id(self.id)

    @property
    def is_of_a_file(self) -> bool:
        return bool(self.traits & IS_OF_A_FILE)

    def of_file(self, name: str) -> Passage:
        """This passage of a file, with that file called `name`."""
        about = encoded(decoded(self.metadata) | {"source": name})
        id = name + self.id.removeprefix(self.sources[0])
        return self._replace(id=id, metadata=about, sources=(name,))


@dataclass(frozen=True, eq=False)
class Passages:
    """In the byte order of their ids, so that no result depends on the order of the input."""

    ids: Strings = field(default_factory=Strings.of)
    titles: Strings = field(default_factory=Strings.of)
    texts: Strings = field(default_factory=Strings.of)
    metadata: Strings = field(default_factory=Strings.of)
    sources: StringLists = field(default_factory=StringLists.of)
    traits: np.ndarray = field(default_factory=lambda: frozen([], np.uint8))

    @classmethod
    def of(cls, passages: Iterable[Passage]) -> Passages:
        """Different passages with one id are all kept, each under that id plus a checksum. No fact
        can then cite them, since one tenant's fact might lead to another tenant's passage."""
        by_id: dict[str, set[Passage]] = {}
        for passage in passages:
            by_id.setdefault(passage.own_id, set()).add(passage)
        rows = sorted(
            {
                passage
                if len(namesakes) == 1
                else passage._replace(id=f"{id}{_APART}{crc32(repr(passage[1:]).encode())}")
                for id, namesakes in by_id.items()
                for passage in namesakes
            }
        )
        if not rows:
            return cls()
        *texts, sources, traits = zip(*rows, strict=True)
        ids, titles, bodies, metadata = map(Strings.of, texts)
        return cls(ids, titles, bodies, metadata, StringLists.of(sources), frozen(traits, np.uint8))

    def __len__(self) -> int:
        return len(self.traits)

    def __getitem__(self, row: int) -> Passage:
        texts = self.ids[row], self.titles[row], self.texts[row], self.metadata[row]
        return Passage(*texts, tuple(self.sources.get(row)), self.traits.item(row))

    def __iter__(self) -> Iterator[Passage]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def has_documents(self) -> bool:
        return bool((self.traits & IS_DOCUMENT).any())

    def row_of(self, id: str) -> int:
        """-1 if no passage has that id."""
        row = bisect_left(self.ids, id, 0, len(self))
        return row if row < len(self) and self.ids[row] == id else -1

    @cached_property
    def by_source(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {}
        owners = np.arange(len(self)).repeat(np.diff(self.sources.offsets)).tolist()
        for source, row in zip(self.sources.values, owners, strict=True):
            rows.setdefault(source, []).append(row)
        return rows

    def citations(self, row: int) -> list[str]:
        """Its files, with the page if it has one."""
        if not (sources := self.sources.get(row)):
            return []
        text = self.metadata[row]
        about = decoded(text) if '"page' in text else {}
        page = about.get("page_label", about.get("page"))
        page = f"{page}-{about['last_page']}" if page and "last_page" in about else page
        return [f"{source}, page {page}" for source in sources] if page is not None else sources

    def cited(self, sources: Iterable[str]) -> tuple[str, ...]:
        """A fact's sources as files and pages. Hashed chunk ids are the last resort."""
        found = [(source, self.row_of(source)) for source in sources]
        rows = [row for _, row in found if row >= 0]
        files = {file for row in rows for file in self.sources.get(row)}
        cited = [
            citation
            for source, row in found
            if source not in files or row >= 0
            for citation in (row >= 0 and self.citations(row)) or [source]
        ]
        return tuple(dict.fromkeys([c for c in cited if not is_a_hash(c)] or cited))

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"traits": self.traits}
        for column in fields(self)[:-1]:
            arrays |= nest(column.name, getattr(self, column.name).arrays())
        return arrays if len(self) else {}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Passages:
        if "traits" not in arrays:
            return cls()
        ids, titles, texts, metadata = (
            Strings.from_arrays(unnest(column.name, arrays)) for column in fields(cls)[:4]
        )
        sources = StringLists.from_arrays(unnest("sources", arrays))
        return cls(ids, titles, texts, metadata, sources, frozen(arrays["traits"]))


def own_id(id: str) -> str:
    return id.partition(_APART)[0]


def is_a_hash(name: str) -> bool:
    return _HASH.fullmatch(name) is not None
