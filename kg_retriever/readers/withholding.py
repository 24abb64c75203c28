"""The one guard that all input passes: it takes out secrets, and what the user has excluded.

Readers that choose ids and labels from columns ask `Reading.keeps` first, so that a withheld column
never becomes a name. Whatever they let through is checked here, in every place of the draft that
holds text: ids, values, keys of JSON values, properties, names, descriptions and passages.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, is_filled, text_array, to_numpy
from kg_retriever.graph.catalogue import TableEntry
from kg_retriever.graph.passages import Passage
from kg_retriever.graph.properties import END, pairs_of, record_of
from kg_retriever.graph.raw import NameBlock, RawGraph, TripleBlock
from kg_retriever.readers import credentials, names
from kg_retriever.readers.rdf.terms import local_name
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import first_named, key_of

_COLUMNS_OF_NOTES = {"descriptions": names.DESCRIPTIONS, "aliases": names.ALIASES}
_PASSAGE_TEXT = "text"  # the name under which `include_columns` keeps passages as they are


def withhold(reading: Reading) -> None:
    """Changes `reading.draft` in place, and notes what was taken out."""
    reading.draft.flush()
    _Guard(reading).apply()


class _Guard:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._draft = reading, reading.draft
        self._secret_ids = set(reading.secret_ids)
        self._included_ids: set[str] = set()  # tails of relations that the user asked to keep
        self._secrets = self._suspects = _Scanner(credentials.HINT, _columns_of(self._draft))
        # Any JSON value or record may hold an excluded key.
        if reading.options.exclude_columns:
            self._suspects = _Scanner(
                rf"{credentials.HINT}|^\s*[{{\[]|{END}", _columns_of(self._draft)
            )
        self._is_suspect = cache(self._may_be_withheld)

    def apply(self) -> None:
        draft = self._draft
        draft.triples[:] = [self._without_withheld_facts(block) for block in draft.triples]
        draft.triples[:] = map(self._clean_triples, draft.triples)
        draft.entities[:] = map(self._clean_names, draft.entities)
        draft.relations[:] = (replace(b, notes=self._clean_notes(b.notes)) for b in draft.relations)
        self._reading.tables[:] = map(self._clean_table, self._reading.tables)
        if not self._reading.includes(_PASSAGE_TEXT):
            for passages in (draft.passages, draft.summaries):
                self._clean_passages(passages)

    def _clean_table(self, table: TableEntry) -> TableEntry:
        """The catalogue holds no cells, but a comment may quote one."""
        reading = self._reading
        names = {
            column.name: (column.name, f"{table.name}.{column.name}") for column in table.columns
        }
        table = table.without(
            [c for c in names if reading.excludes(*names[c]) and not reading.includes(*names[c])]
        )
        columns = (replace(c, comment=self._redacted("comments", c.comment)) for c in table.columns)
        comment = self._redacted("comments", table.comment)
        return replace(table, columns=tuple(columns), comment=comment)

    def _without_withheld_facts(self, block: TripleBlock) -> TripleBlock:
        suspects = _rows_where(block.relations, self._are_suspect_relations)
        suspects |= self._secrets.rows_matching(block.tails)
        suspects |= self._rows_of_secret_ids(block.tails)
        kept = np.ones(len(suspects), bool)
        for row, (head, relation, tail) in _listed(block, suspects):
            kept[row] = not self._is_withheld(head, relation, tail, block.literal)
        return block.where(kept)

    def _are_suspect_relations(self, relations: pa.Array) -> np.ndarray:
        return np.array(list(map(self._is_suspect, relations.to_pylist())), bool)

    def _may_be_withheld(self, relation: str) -> bool:
        names = self._names(relation)
        return any(credentials.may_be_secret(n) or self._reading.may_exclude(n) for n in names)

    def _is_withheld(self, head: str, relation: str, tail: str, is_literal: bool) -> bool:
        reading, called = self._reading, self._names(relation)
        if reading.includes(*called):
            self._included_ids.add(tail)
            return False
        if reading.options.exclude_columns:
            qualified = (f"{kind}.{name}" for kind in self._types.get(head, ()) for name in called)
            if reading.excludes(*called, *qualified):
                return True
        # An edge to a node that the input declares is a link, whatever the relation is called.
        if not is_literal and tail in self._declared:
            return False
        if tail in reading.secret_ids or credentials.is_secret_value(tail):
            reading.withhold(f"some of {called[0]}")
        elif any(credentials.is_secret_fact(name, tail, is_literal) for name in called):
            reading.withhold(called[0])
            if not is_literal and credentials.looks_random(tail):
                self._secret_ids.add(tail)  # hide it in other triples too
        else:
            return False
        return True

    def _names(self, relation: str) -> list[str]:
        return [local_name(relation), relation, *self._relation_labels.get(relation, ())]

    def _clean_triples(self, block: TripleBlock) -> TripleBlock:
        notes, heads = self._clean_notes(block.notes), self._clean_ids(block.heads)
        if not block.literal:
            return replace(block, heads=heads, tails=self._clean_ids(block.tails), notes=notes)
        suspects = self._suspects.rows_matching(block.tails)
        values = {
            row: self._clean_text(local_name(relation), tail)
            for row, (_, relation, tail) in _listed(block, suspects)
        }
        tails = _with_values(block.tails, values)
        return replace(block, heads=heads, tails=tails, notes=notes)

    def _clean_names(self, block: NameBlock) -> NameBlock:
        return NameBlock(self._clean_ids(block.ids), self._clean_notes(block.notes))

    def _clean_ids(self, ids: pa.Array) -> pa.Array:
        """A secret id is replaced by its hash, the same in every load, so that links hold."""
        if self._reading.includes("ids"):
            return ids
        suspects = self._suspects.rows_matching(ids) | self._rows_of_secret_ids(ids)
        cleaned = {}
        for row, (id,) in _listed_columns([ids], suspects):
            if id in self._included_ids:
                continue
            if id in self._secret_ids or credentials.is_secret_value(id):
                self._reading.withhold("some ids")
                cleaned[row] = f"withheld-{hashlib.sha256(id.encode()).hexdigest()[:16]}"
            else:
                cleaned[row] = self._clean_text("ids", id)
        return _with_values(ids, cleaned)

    def _rows_of_secret_ids(self, texts: pa.Array) -> np.ndarray | bool:
        if not self._secret_ids:
            return False
        secrets = text_array(list(self._secret_ids))
        return _rows_where(texts, lambda distinct: to_numpy(pc.is_in(distinct, secrets)))

    def _clean_notes(self, notes: Mapping[str, Cells]) -> dict[str, Cells]:
        cleaned = {}
        for kind, cells in notes.items():
            if len(cells.rows) and self._reading.excludes(*_COLUMNS_OF_NOTES.get(kind, ())):
                continue
            suspects = self._suspects.rows_matching(cells.values)
            suspects |= self._rows_of_secret_ids(cells.values)
            values = {
                row: self._clean_note(kind, text)
                for row, (text,) in _listed_columns([cells.values], suspects)
            }
            if values:
                cells = Cells(cells.rows, _with_values(cells.values, values))
                cells = cells.where(is_filled(cells.values))
            cleaned[kind] = cells
        return cleaned

    def _clean_note(self, kind: str, text: str) -> str:
        if kind == "properties":
            pairs = (pair for pair in pairs_of(text) if self._keeps_pair(*pair))
            return record_of((name, self._clean_text(name, value)) for name, value in pairs)
        return "" if text in self._secret_ids else self._clean_text(kind, text)

    def _clean_passages(self, passages: list[Passage]) -> None:
        for field in ("title", "text", "metadata") if passages else ():
            texts = text_array([getattr(passage, field) for passage in passages])
            scanner = self._suspects if field == "metadata" else self._secrets
            for row, (text,) in _listed_columns([texts], scanner.rows_matching(texts)):
                clean = self._clean_text if field == "metadata" else self._redacted
                name = field if field == "metadata" else _PASSAGE_TEXT
                passages[row] = passages[row]._replace(**{field: clean(name, text)})  # type: ignore[arg-type]

    def _clean_text(self, name: str, text: str) -> str:
        """JSON loses its withheld keys. Other text keeps all but the secrets within it."""
        if self._reading.includes(name):
            return text
        try:
            value = json.loads(text) if text.lstrip()[:1] in ("{", "[") else None
            cleaned = self._clean_json(name, value)
        except (ValueError, RecursionError):
            value = None
        if value is None:
            return self._redacted(name, text)
        return text if cleaned == value else json.dumps(cleaned, ensure_ascii=False)

    def _clean_json(self, name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [self._clean_json(name, item) for item in value]
        if not isinstance(value, dict):
            return self._clean_text(name, value) if isinstance(value, str) else value
        # In a list of settings, one key names the setting and another holds its value.
        setting = str(value.get(first_named(value, credentials.SETTING_NAMES), ""))
        return {
            self._redacted(name, key): self._clean_json(key, item)
            for key, item in value.items()
            if self._keeps_pair(key, item)
            if not key_of(key).endswith("value") or self._keeps_pair(setting, item)
        }

    def _keeps_pair(self, name: str, value: Any) -> bool:
        if self._reading.includes(name):
            return True
        if self._reading.excludes(name):
            return False
        if is_secret := credentials.is_secret_fact(name, str(value), is_literal=True):
            self._reading.withhold(name)
        return not is_secret

    def _redacted(self, name: str, text: str) -> str:
        if (cleaned := credentials.redacted(text)) != text:
            self._reading.withhold(f"some of {name}")
        return cleaned

    @cached_property
    def _declared(self) -> set[str]:
        return {id for block in self._draft.entities for id in block.ids.to_pylist()}

    @cached_property
    def _types(self) -> dict[str, list[str]]:
        types = _notes_by_id(self._draft.entities, "types")
        return {
            id: [kind for text in texts for kind in text.split(", ")] for id, texts in types.items()
        }

    @cached_property
    def _relation_labels(self) -> dict[str, list[str]]:
        return _notes_by_id(self._draft.relations, "labels")


def _columns_of(draft: RawGraph) -> Iterator[pa.Array]:
    for triples in draft.triples:
        yield from (triples.heads, triples.tails)
    yield from (block.ids for block in draft.entities)
    for blocks in (draft.triples, draft.entities, draft.relations):
        yield from (cells.values for block in blocks for cells in block.notes.values())


def _notes_by_id(blocks: Iterable[NameBlock], kind: str) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for block in blocks:
        if cells := block.notes.get(kind):
            ids = block.ids.to_pylist()
            for row, text in zip(cells.rows.tolist(), cells.values.to_pylist(), strict=True):
                found.setdefault(ids[row], {})[text] = None
    return {id: list(texts) for id, texts in found.items()}


def _rows_where(texts: pa.Array, test: Callable[[pa.Array], np.ndarray]) -> np.ndarray:
    """Tests each distinct text of a dictionary-encoded column once."""
    if not pa.types.is_dictionary(texts.type):
        return test(texts)
    return test(texts.dictionary)[to_numpy(texts.indices)]


class _Scanner:
    """Finds the few rows that deserve a closer look, far faster than Python could.

    Compiling the pattern takes longer than scanning a small column, and blocks share columns. So
    all the columns that are known at the start are scanned in one call, each once.
    """

    def __init__(self, pattern: str, columns: Iterable[pa.Array] = ()) -> None:
        self._pattern = pattern
        plain = (c.dictionary if pa.types.is_dictionary(c.type) else c for c in columns)
        self._known = {_address(column): column for column in plain if len(column)}
        hits = pc.match_substring_regex(pa.chunked_array(self._known.values(), TEXT), pattern)
        ends = np.cumsum([len(column) for column in self._known.values()], dtype=np.int64)
        parts = np.split(to_numpy(hits.combine_chunks()), ends) if self._known else []
        self._hits = dict(zip(self._known, parts, strict=False))

    def rows_matching(self, texts: pa.Array) -> np.ndarray:
        return _rows_where(texts, self._matches).copy()

    def _matches(self, texts: pa.Array) -> np.ndarray:
        hits = self._hits.get(_address(texts)) if len(texts) else np.zeros(0, bool)
        return to_numpy(pc.match_substring_regex(texts, self._pattern)) if hits is None else hits


def _address(texts: pa.Array) -> tuple[int, ...]:
    """Identifies a column for as long as it is kept alive."""
    return (*(part.address for part in texts.buffers()[1:] if part), texts.offset, len(texts))


def _listed(block: TripleBlock, wanted: np.ndarray) -> Iterator[tuple[int, tuple[str, ...]]]:
    return _listed_columns([block.heads, block.relations, block.tails], wanted)


def _listed_columns(
    columns: list[pa.Array], wanted: np.ndarray
) -> Iterator[tuple[int, tuple[str, ...]]]:
    for row in np.flatnonzero(wanted).tolist():
        yield row, tuple(column[row].as_py() for column in columns)


def _with_values(texts: pa.Array, values: Mapping[int, str]) -> pa.Array:
    if all(texts[row].as_py() == value for row, value in values.items()):
        return texts
    changed = text_array([values.get(row, text) for row, text in enumerate(texts.to_pylist())])
    return changed.dictionary_encode() if pa.types.is_dictionary(texts.type) else changed
