"""From a raw graph's text to numbered columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.graph.arrow import TEXT, Cells, is_filled, take, text_array, to_numpy
from kg_retriever.graph.claims import ONLY_IN_CLAIMS, Claim, to_store
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.raw import NameBlock, RawGraph, TripleBlock
from kg_retriever.graph.strings import StringLists, Strings

DEFAULT_COST = 1.0

_NO_CELLS = Cells.of([])


def build_columns(raw: RawGraph) -> Columns:
    """Duplicate triples merge: the least cost wins, and each keeps its record of properties."""
    raw.flush()
    blocks = raw.triples
    entities, vertices = _number(
        [block.heads for block in blocks]
        + [block.tails for block in blocks if not block.literal]
        + [block.ids for block in raw.entities]
    )
    literals, values = _number([block.tails for block in blocks if block.literal])
    relation_ids, relation_numbers = _number(
        [block.relations for block in blocks] + [block.ids for block in raw.relations]
    )
    # Each list of numbers is used up in the order in which its arrays were given.
    heads = _concatenate(vertices.pop() for _ in blocks)
    tails = _concatenate(
        values.pop() + len(entities) if block.literal else vertices.pop() for block in blocks
    )
    relations = _concatenate(relation_numbers.pop() for _ in blocks)
    kept, merged = _distinct(heads, relations, tails)
    heads, relations, tails = (frozen(column[kept]) for column in (heads, relations, tails))

    ends = np.cumsum([len(block.heads) for block in blocks], dtype=np.int64)
    triples = np.split(merged, ends[:-1]) if blocks else []
    of_triples = _Notes(blocks, triples, len(heads))
    of_entities = _Notes(raw.entities, vertices[::-1], len(entities))
    of_relations = _Notes(raw.relations, relation_numbers[::-1], len(relation_ids))
    return Columns(
        len(entities),
        Strings.from_arrow(pa.concat_arrays([entities, literals])),
        Strings.from_arrow(relation_ids),
        heads,
        relations,
        tails,
        **(_entity_columns(of_entities) if raw.entities else {}),
        relation_labels=of_relations.joined(_firsts(of_relations.labels()), ""),
        relation_descriptions=of_relations.text("descriptions", " "),
        relation_claims=of_relations.claims("relation"),
        relation_traits=of_relations.lists(of_relations.cells("traits")),
        costs=_least_costs(blocks, triples, len(heads)),
        triple_descriptions=of_triples.text("descriptions", " "),
        sources=of_triples.sources(),
        properties=of_triples.lists(of_triples.cells("properties", keeps_repeats=True)),
        triple_claims=of_triples.claims("triple"),
    )


def _number(arrays: Sequence[pa.Array]) -> tuple[pa.Array, list[np.ndarray]]:
    """The distinct texts in byte order, and each array as indices into them, last array first."""
    texts = [array.dictionary if pa.types.is_dictionary(array.type) else array for array in arrays]
    encoded = pa.chunked_array(texts, TEXT).dictionary_encode()
    if len(encoded) == 0:
        return text_array([]), [np.empty(0, np.int32) for _ in arrays]
    distinct = encoded.chunks[-1].dictionary
    order = to_numpy(pc.sort_indices(distinct))
    positions = np.empty(len(order), np.int32)
    positions[order] = np.arange(len(order), dtype=np.int32)
    chunks = (chunk for chunk in encoded.chunks if len(chunk))
    numbers = []
    for array, text in zip(arrays, texts, strict=True):
        found = positions[to_numpy(next(chunks).indices)] if len(text) else positions[:0]
        numbers.append(found if array is text else found[to_numpy(array.indices)])
    return take(distinct, order), numbers[::-1]


def _concatenate(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int32), *parts])


def _distinct(*columns: np.ndarray) -> tuple[np.ndarray | slice, np.ndarray]:
    """The first of each set of equal rows, in order, and each row's position among those."""
    keys = columns[0].astype(np.int64)
    for column in columns[1:]:
        size = int(column.max(initial=0)) + 1
        if (int(keys.max(initial=0)) + 1) * size >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys *= size
        keys += column
    ordered = np.sort(keys)
    differs = ordered[1:] != ordered[:-1]
    del ordered
    if differs.all():
        return slice(None), np.arange(len(keys), dtype=np.int32)
    order = np.argsort(keys)
    starts = np.concatenate(([0], np.flatnonzero(differs) + 1))
    firsts = np.minimum.reduceat(order, starts)
    is_first = np.zeros(len(keys), bool)
    is_first[firsts] = True
    positions = np.cumsum(is_first, dtype=np.int32)[firsts] - 1
    merged = np.empty(len(keys), np.int32)
    merged[order] = np.repeat(positions, np.diff(starts, append=len(keys)))
    return is_first, merged


def _least_costs(blocks: list[TripleBlock], triples: list[np.ndarray], count: int) -> np.ndarray:
    if all(block.costs is None for block in blocks):
        return frozen([], np.float64)
    costs = np.full(count, np.nan)
    for block, numbers in zip(blocks, triples, strict=True):
        if block.costs is not None:
            np.fmin.at(costs, numbers, block.costs)
    return frozen(np.nan_to_num(costs, nan=DEFAULT_COST))


def _entity_columns(notes: _Notes) -> dict[str, Any]:
    labels = notes.labels()
    names = _grouped(Cells.joined([labels, notes.cells("aliases")]))
    is_label = (np.diff(names.rows, prepend=-1) > 0) & np.isin(names.rows, labels.rows)
    return {
        "labels": notes.joined(names.where(is_label), ""),
        "aliases": notes.lists(names.where(~is_label)),
        "descriptions": notes.text("descriptions", " "),
        "types": notes.text("types", ", "),
        "entity_sources": notes.sources(),
        "entity_claims": notes.claims("entity"),
    }


def _firsts(cells: Cells) -> Cells:
    return cells.where(np.diff(cells.rows, prepend=-1) > 0)


def _grouped(cells: Cells, keeps_repeats: bool = False) -> Cells:
    """Sorted by row, with each row's values in the order given."""
    if (np.diff(cells.rows) > 0).all():
        return cells
    order = np.arange(len(cells.rows))
    if not keeps_repeats:
        order = order[_distinct(cells.rows, to_numpy(cells.values.dictionary_encode().indices))[0]]
    order = order[np.argsort(cells.rows[order], kind="stable")]
    return Cells(cells.rows[order], take(cells.values, order))


class _Notes:
    """The optional columns of some blocks, gathered by the numbers that their rows were given."""

    def __init__(
        self, blocks: Sequence[TripleBlock | NameBlock], numbers: list[np.ndarray], count: int
    ) -> None:
        self._blocks = list(zip(blocks, numbers, strict=True))
        self._count = count

    def cells(self, name: str, keeps_repeats: bool = False) -> Cells:
        parts = [block.notes[name].moved(to) for block, to in self._blocks if name in block.notes]
        return _grouped(Cells.joined(parts), keeps_repeats) if parts else _NO_CELLS

    def labels(self) -> Cells:
        given, spare = self.cells("labels"), self.cells("spare_labels")
        if spare is _NO_CELLS:
            return given
        return _grouped(Cells.joined([given, spare.where(~np.isin(spare.rows, given.rows))]))

    def sources(self) -> StringLists:
        cells = self.cells("sources")
        return self.lists(cells.where(is_filled(cells.values)))

    def text(self, name: str, separator: str) -> Strings:
        return self.joined(self.cells(name), separator)

    def joined(self, cells: Cells, separator: str) -> Strings:
        if len(cells.rows) == 0:
            return Strings.of()
        lists = self.lists(cells).to_arrow()
        return Strings.from_arrow(pc.binary_join(lists, text_array([separator])[0]))

    def lists(self, cells: Cells) -> StringLists:
        if len(cells.rows) == 0:
            return StringLists.of()
        offsets = offsets_of(np.bincount(cells.rows, minlength=self._count))
        return StringLists(offsets, Strings.from_arrow(cells.values))

    def claims(self, subject: str) -> StringLists:
        """What each source said, stored only for rows whose merged columns would not tell that."""
        citing = (
            block.notes.get(name) for block, _ in self._blocks for name in ("sources", "needs")
        )
        if not any(len(cells.rows) for cells in citing if cells):
            return StringLists.of()
        size = self._count
        given, sourced, noted = (np.zeros(size, np.int64) for _ in range(3))
        is_special = np.zeros(size, bool)
        for block, to in self._blocks:
            given += np.bincount(to, minlength=size)
            noted[to] += getattr(block, "costs", None) is not None
            for name, cells in block.notes.items():
                tally = sourced if name == "sources" else noted
                tally += np.bincount(to[np.unique(cells.rows)], minlength=size)
                if name in ONLY_IN_CLAIMS:
                    is_special[to[cells.rows]] = True
                elif name == "sources":
                    is_special[to[cells.rows[~is_filled(cells.values)]]] = True
        is_merged = (given > 1) & ((noted > 0) | (sourced < given))
        is_wanted = is_special | ((sourced > 0) & (is_merged | (subject == "relation")))
        found: dict[int, list[Claim]] = {row: [] for row in is_wanted.nonzero()[0].tolist()}
        for block, to in self._blocks if found else ():
            of_block: dict[int, Claim] = {row: {} for row in is_wanted[to].nonzero()[0].tolist()}
            for name, cells in block.notes.items():
                if name == "traits":  # they hold for every source
                    continue
                cells = cells.where(is_wanted[to[cells.rows]])
                for row, value in zip(cells.rows.tolist(), cells.values.to_pylist(), strict=True):
                    of_block[row].setdefault(name, []).append(value)
            costs = getattr(block, "costs", None)
            for row, claim in of_block.items():
                if costs is not None and not np.isnan(costs[row]):
                    claim["costs"] = [costs.item(row)]
                found[to.item(row)].append(claim)
        texts = {row: to_store(of_row, subject) for row, of_row in found.items()}
        pairs = [(row, text) for row, listed in texts.items() for text in listed]
        return self.lists(Cells.of(pairs))
