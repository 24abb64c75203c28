"""An edge that is marked as negated becomes an edge of another relation: `not_treats`.

Left as a property, the mark would be ignored by every query and path that follows `treats`.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph import traits
from kg_retriever.graph.arrow import Cells, is_filled, take, text_array, to_numpy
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


def separate_negated(draft: RawGraph) -> None:
    draft.flush()
    negated: dict[str, str] = {}
    draft.triples[:] = [_separated(block, negated) for block in draft.triples]
    for block in list(draft.relations) if negated else ():
        ids = block.ids.to_pylist()
        rows = np.flatnonzero([id in negated for id in ids])
        notes = {name: cells.picked(rows) for name, cells in block.notes.items()}
        notes.pop("descriptions", None)
        for name in notes.keys() & {"labels", "spare_labels"}:
            labels = [f"not {label}" for label in notes[name].values.to_pylist()]
            notes[name] = notes[name]._replace(values=text_array(labels))
        draft.relations.append(NameBlock(text_array([negated[ids[row]] for row in rows]), notes))
    for relation in negated.values():
        draft.add_relation(relation, traits=[traits.NEGATED])


def _separated(block: TripleBlock, negated: dict[str, str]) -> TripleBlock:
    """The block without its marks. Each relation that it negates is added to `negated`."""
    if (cells := block.notes.get("properties")) is None:
        return block
    if not pc.any(pc.match_substring_regex(cells.values, _MAY_BE_MARKED)).as_py():
        return block
    encoded = cells.values.dictionary_encode()
    records, marks = zip(*map(_unmarked, encoded.dictionary.to_pylist()), strict=True)
    codes, names = to_numpy(encoded.indices), block.relations.dictionary.to_pylist()
    rows, numbers = cells.rows[np.array(marks)[codes]], to_numpy(block.relations.indices).copy()
    opposites = [_LOCAL_NAME.sub("not_", name, count=1) for name in names]
    negated.update(
        (names[number], opposites[number]) for number in np.unique(numbers[rows]).tolist()
    )
    numbers[rows] += len(names)
    relations: pa.DictionaryArray = take(text_array(names + opposites), numbers).dictionary_encode()
    rest = take(text_array(records), codes)
    notes = {**block.notes, "properties": Cells(cells.rows, rest).where(is_filled(rest))}
    return replace(block, relations=relations, notes=notes)


def _unmarked(record: str) -> tuple[str, bool]:
    kept, is_negated = [], False
    for name, value in pairs_of(record):
        if key_of(name) in _FLAGS:
            is_negated |= key_of(value) not in _FALSE
            kept += [(name, value)] * (key_of(value) not in (*_TRUE, *_FALSE))
        elif key_of(name).startswith("qualifier") and (mark := _NOT_QUALIFIER.match(value)):
            is_negated = True
            kept += [(name, value[mark.end() :])] * (mark.end() < len(value))
        else:
            kept.append((name, value))
    return record_of(kept), is_negated
