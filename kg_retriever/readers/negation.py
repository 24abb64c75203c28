"""An edge that is marked as negated becomes an edge of another relation: `not_treats`.

Left as a property, the mark would be ignored by every query and path that follows `treats`.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from kg_retriever.graph import traits
from kg_retriever.graph.arrow import Cells, matches, take, text_array, to_numpy
from kg_retriever.graph.properties import END, pairs_of, record_of
from kg_retriever.graph.raw import NameBlock, RawGraph, TripleBlock
from kg_retriever.readers.values import key_of

NEGATED = "negated"  # the property by which a reader marks an edge

_FLAGS = ("negated", "isnegated", "negation")
# As `key_of` spells them, so "10" is 1.0. Any other mark negates the edge too, and is kept.
_TRUE = ("true", "t", "yes", "y", "1", "10", "x", "not", "negated")
_FALSE = ("false", "f", "no", "n", "0", "00", "", "na", "nan", "none", "null", "affirmed")
_MAY_BE_MARKED = rf"(?i)(^|{END})[^{END}]*(negat|qualifier)[^{END}]*{END}"
_NOT_QUALIFIER = re.compile(r"(?i)not(?:[|,; ]+|$)")  # as in GO and HPO annotations
_LOCAL_NAME = re.compile(r"(?=[^/#:]*$)")


def separate_negated(raw: RawGraph) -> None:
    raw.flush()
    negated: dict[str, str] = {}
    raw.triples[:] = [_separated(block, negated) for block in raw.triples]
    for block in list(raw.relations) if negated else ():
        ids = block.ids.to_pylist()
        rows = np.flatnonzero([id in negated for id in ids])
        notes = {name: cells.picked(rows) for name, cells in block.notes.items()}
        notes.pop("descriptions", None)
        for name in notes.keys() & {"labels", "spare_labels"}:
            labels = [f"not {label}" for label in notes[name].values.to_pylist()]
            notes[name] = notes[name]._replace(values=text_array(labels))
        raw.relations.append(NameBlock(text_array([negated[ids[row]] for row in rows]), notes))
    for relation in negated.values():
        raw.add_relation(relation, traits=[traits.NEGATED])


def _separated(block: TripleBlock, negated: dict[str, str]) -> TripleBlock:
    """The block without its marks. Each relation that it negates is added to `negated`."""
    cells = block.notes.get("properties")
    if cells is None or not matches(cells.values, _MAY_BE_MARKED).any():
        return block
    encoded = cells.values.dictionary_encode()
    records, marks = zip(*map(_unmarked, encoded.dictionary.to_pylist()), strict=True)
    codes, names = to_numpy(encoded.indices), block.relations.dictionary.to_pylist()
    rows, numbers = cells.rows[np.array(marks)[codes]], to_numpy(block.relations.indices).copy()
    opposites = [_LOCAL_NAME.sub("not_", name, count=1) for name in names]
    negated.update((names[at], opposites[at]) for at in np.unique(numbers[rows]).tolist())
    numbers[rows] += len(names)
    relations = take(text_array(names + opposites), numbers).dictionary_encode()
    rest = Cells.filled(take(text_array(records), codes)).moved(cells.rows)
    return replace(block, relations=relations, notes={**block.notes, "properties": rest})


def _unmarked(record: str) -> tuple[str, bool]:
    """An edge's properties without the mark, and whether there was one."""
    kept, is_negated = [], False
    for name, value in pairs_of(record):
        if key_of(name) in _FLAGS:
            is_negated |= key_of(value) not in _FALSE
            value = "" if key_of(value) in (*_TRUE, *_FALSE) else value
        elif key_of(name).startswith("qualifier") and (mark := _NOT_QUALIFIER.match(value)):
            is_negated, value = True, value[mark.end() :]
        if value:
            kept.append((name, value))
    return record_of(kept), is_negated
