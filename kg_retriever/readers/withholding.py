"""The one guard that all input passes: it takes out secrets, and what the user has excluded.

Readers that choose ids and labels from columns ask `Reading.keeps` first, so that a withheld column
never becomes a name. Whatever they let through is checked here, in every part of the raw graph that
holds text: ids, values, keys of JSON values, properties, names, descriptions and passages.
"""

from __future__ import annotations

import hashlib
import json
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, is_filled, text_array, to_numpy
from kg_retriever.graph.catalogue import TableEntry
from kg_retriever.graph.properties import END, pairs_of, record_of
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.readers import credentials, names
from kg_retriever.readers.rdf.terms import local_name
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import first_named, key_of

_COLUMNS_OF_NOTES = {"descriptions": names.DESCRIPTIONS, "aliases": names.ALIASES}
_PASSAGE_TEXT = "text"  # the name under which `include_columns` keeps passages as they are
_SHORTEST_TOKEN = 20  # characters
_KEY_OF_THIS_PROCESS = secrets.token_hex(16)  # so that graphs which it loads apart agree


def withhold(reading: Reading) -> None:
    """Changes `reading.raw` in place, and notes what was taken out."""
    reading.raw.flush()
    _Guard(reading).apply()


class _Guard:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._raw = reading, reading.raw
        self._secret_ids = set(reading.secret_ids)
        self._included_ids: set[str] = set()  # tails of relations that the user asked to keep
        self._keeps_ids = reading.includes("ids")
        self._is_suspect = cache(self._may_be_withheld)
        self._pattern = credentials.HINT
        if reading.options.exclude_columns:  # any JSON value or record may hold an excluded key
            self._pattern += rf"|^\s*[{{\[]|{END}"
        self._scanned: dict[tuple[int, ...], tuple[pa.Array, np.ndarray]] = {}

    def apply(self) -> None:
        raw = self._raw
        columns = [column for block in raw.triples for column in (block.heads, block.tails)]
        columns += [block.ids for block in raw.entities]
        for blocks in (raw.triples, raw.entities, raw.relations):
            columns += [cells.values for block in blocks for cells in block.notes.values()]
        self._scan(columns)
        raw.triples[:] = [self._without_withheld_facts(block) for block in raw.triples]
        raw.triples[:] = map(self._clean_triples, raw.triples)
        for at, block in enumerate(raw.entities):
            ids = self._cleaned(block.ids, self._clean_id)
            raw.entities[at] = NameBlock(ids, self._clean_notes(block.notes))
        raw.relations[:] = (replace(b, notes=self._clean_notes(b.notes)) for b in raw.relations)
        self._reading.tables[:] = map(self._clean_table, self._reading.tables)
        if not self._reading.includes(_PASSAGE_TEXT):
            self._clean_passages(raw.passages)
            self._clean_passages(raw.summaries)

    def _scan(self, columns: Iterable[pa.Array]) -> None:
        """Finds the few texts that deserve a closer look, far faster than Python could.

        Compiling the pattern takes longer than scanning a small column, and blocks share columns.
        So many columns are scanned in one call, each once.
        """
        distinct = (getattr(column, "dictionary", column) for column in columns)
        new = {_address(texts): texts for texts in (text_array([""]), *distinct)}
        hits = pc.match_substring_regex(pa.chunked_array(new.values(), TEXT), self._pattern)
        parts = np.split(to_numpy(hits.combine_chunks()), np.cumsum([*map(len, new.values())]))
        self._scanned.update(zip(new, zip(new.values(), parts, strict=False), strict=True))

    def _suspects(self, column: pa.Array) -> np.ndarray:
        """Which rows may hold something to withhold."""
        texts = getattr(column, "dictionary", column)
        if _address(texts) not in self._scanned:
            self._scan([texts])
        _, hits = self._scanned[_address(texts)]
        if self._secret_ids:
            hits = hits | to_numpy(pc.is_in(texts, text_array(list(self._secret_ids))))
        return hits if texts is column else hits[to_numpy(column.indices)]

    def _cleaned(self, column: pa.Array, clean: Callable[..., str], *more: pa.Array) -> pa.Array:
        """`clean` gets each suspect text, after the values of its row in `more`."""
        changed = {}
        for row in np.flatnonzero(self._suspects(column)).tolist():
            values = [each[row].as_py() for each in (*more, column)]
            if (text := clean(*values)) != values[-1]:
                changed[row] = text
        if not changed:
            return column
        texts = text_array([changed.get(row, text) for row, text in enumerate(column.to_pylist())])
        return texts.dictionary_encode() if pa.types.is_dictionary(column.type) else texts

    def _clean_table(self, table: TableEntry) -> TableEntry:
        """The catalogue holds no cells, but a comment may quote one."""
        reading = self._reading
        called = [(column.name, f"{table.name}.{column.name}") for column in table.columns]
        excluded = [c[0] for c in called if reading.excludes(*c) and not reading.includes(*c)]
        table = table.without(excluded)
        columns = (replace(c, comment=self._redacted("comments", c.comment)) for c in table.columns)
        comment = self._redacted("comments", table.comment)
        return replace(table, columns=tuple(columns), comment=comment)

    def _without_withheld_facts(self, block: TripleBlock) -> TripleBlock:
        relations = np.array([*map(self._is_suspect, block.relations.dictionary.to_pylist())], bool)
        suspects = relations[to_numpy(block.relations.indices)] | self._suspects(block.tails)
        kept = np.ones(len(suspects), bool)
        for row in np.flatnonzero(suspects).tolist():
            triple = (part[row].as_py() for part in (block.heads, block.relations, block.tails))
            kept[row] = not self._is_withheld(block.literal, *triple)
        return block.where(kept)

    def _may_be_withheld(self, relation: str) -> bool:
        names = self._names(relation)
        return any(credentials.may_be_secret(n) or self._reading.may_exclude(n) for n in names)

    def _is_withheld(self, is_literal: bool, head: str, relation: str, tail: str) -> bool:
        reading, called = self._reading, self._names(relation)
        if reading.includes(*called):
            self._included_ids.add(tail)
            return False
        if reading.options.exclude_columns:
            types = ", ".join(self._types.get(head, ())).split(", ")
            qualified = (f"{type}.{name}" for type in types if type for name in called)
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
        notes, heads = self._clean_notes(block.notes), self._cleaned(block.heads, self._clean_id)
        if block.literal:
            tails = self._cleaned(block.tails, self._clean_value, block.relations)
        else:
            tails = self._cleaned(block.tails, self._clean_id)
        return replace(block, heads=heads, tails=tails, notes=notes)

    def _clean_value(self, relation: str, text: str) -> str:
        return self._clean_text(local_name(relation), text)

    def _clean_id(self, id: str) -> str:
        """A secret id is replaced by its hash, so that links hold. Unless the id is a long random
        token, a key goes into the hash, or a reader could find the id by trying all likely ones."""
        if self._keeps_ids or id in self._included_ids:
            return id
        if id not in self._secret_ids and not credentials.is_secret_value(id):
            return self._clean_text("ids", id)
        reading, key = self._reading, ""
        reading.withhold("some ids")
        if len(id) < _SHORTEST_TOKEN or not credentials.looks_random(id):
            key = reading.stand_in_key = reading.stand_in_key or _KEY_OF_THIS_PROCESS
        return f"withheld-{hashlib.sha256((key + id).encode()).hexdigest()[:16]}"

    def _clean_notes(self, notes: Mapping[str, Cells]) -> dict[str, Cells]:
        cleaned = {}
        for kind, cells in notes.items():
            if not (len(cells.rows) and self._reading.excludes(*_COLUMNS_OF_NOTES.get(kind, ()))):
                values = self._cleaned(cells.values, partial(self._clean_note, kind))
                if values is not cells.values:
                    cells = Cells(cells.rows, values).where(is_filled(values))
                cleaned[kind] = cells
        return cleaned

    def _clean_note(self, kind: str, text: str) -> str:
        if kind == "properties":
            pairs = (pair for pair in pairs_of(text) if self._keeps_pair(*pair))
            return record_of((name, self._clean_text(name, value)) for name, value in pairs)
        return "" if text in self._secret_ids else self._clean_text(kind, text)

    def _clean_passages(self, passages: list[Any]) -> None:
        for field in ("title", "text", "metadata") if passages else ():
            texts = [getattr(passage, field) for passage in passages]
            for row in np.flatnonzero(self._suspects(text_array(texts))).tolist():
                if field == "metadata":
                    text = self._clean_text(field, texts[row])
                else:
                    text = self._redacted(_PASSAGE_TEXT, texts[row])
                passages[row] = passages[row]._replace(**{field: text})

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
        return {id for block in self._raw.entities for id in block.ids.to_pylist()}

    @cached_property
    def _types(self) -> dict[str, list[str]]:
        return _notes_by_id(self._raw.entities, "types")

    @cached_property
    def _relation_labels(self) -> dict[str, list[str]]:
        return _notes_by_id(self._raw.relations, "labels")


def _notes_by_id(blocks: Iterable[NameBlock], kind: str) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for block in blocks:
        if cells := block.notes.get(kind):
            ids = block.ids.to_pylist()
            for row, text in zip(cells.rows.tolist(), cells.values.to_pylist(), strict=True):
                found.setdefault(ids[row], {})[text] = None
    return {id: list(texts) for id, texts in found.items()}


def _address(texts: pa.Array) -> tuple[int, ...]:
    """Identifies a column for as long as it is kept alive."""
    return (*(part.address for part in texts.buffers()[1:] if part), texts.offset, len(texts))
