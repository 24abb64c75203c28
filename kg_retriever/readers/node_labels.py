"""Better labels for the nodes of a property graph, chosen for each type as for a table."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import Cells, concatenated, is_filled, take, to_numpy
from kg_retriever.readers import labels
from kg_retriever.readers.reading import Reading

# A number, a hash, or an id such as n12 or 4:ab12:7.
_OPAQUE = re.compile(r"n?\d+|(?=.*\d)[0-9a-fA-F:-]{16,}")
_NO_CODE = re.compile(r"[\d.:/ -]{1,10}|-?\d+\.\d+|\d{4}-\d\d-\d\d.*")  # amounts, dates and times
_SAMPLED = 300


def better_labels(
    ids: pa.Array, types: Cells, given: Cells, properties: Mapping[str, Cells], reading: Reading
) -> Cells:
    """Labels that replace some of those `given`."""
    encoded = types.one_a_row(len(ids)).dictionary_encode()
    codes, current = to_numpy(encoded.indices), given.one_a_row(len(ids))
    current = pc.if_else(pc.binary_length(current).cast(pa.bool_()), current, ids)
    present = {name: set(np.unique(codes[c.rows]).tolist()) for name, c in properties.items()}
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    found = []
    for code, type_name in enumerate(encoded.dictionary.to_pylist()):
        rows, of_type = groups[code], {n: c for n, c in properties.items() if code in present[n]}
        template = labels.template_for(type_name, of_type, reading) if type_name else ""
        template = template or _template(type_name, rows, current, of_type)
        if names := labels.placeholders(template):
            texts = {name: of_type[name].picked(rows).one_a_row(len(rows)) for name in names}
            made = labels.filled_template(template, texts)
        elif template:
            # A long id would be no shorter than the hash that it replaces.
            made = concatenated(f"{template} ", pc.utf8_slice_codeunits(take(ids, rows), -12))
            template += " {id}"
        else:
            continue
        found.append(Cells(rows, made).where(is_filled(made)))
        reading.note("labels", f"{type_name or 'nodes'} = {template}")
    return Cells.joined(found)


def _template(
    type_name: str, rows: np.ndarray, current: pa.Array, of_type: Mapping[str, Cells]
) -> str:
    """Empty if the labels are good. The type's name alone, if its nodes can only be numbered."""
    named = labels.columns_called_names(type_name, of_type)
    some = rows[:: 1 + len(rows) // _SAMPLED]
    present = take(current, some).to_pylist()
    is_opaque = all(map(_OPAQUE.fullmatch, present))
    if len(named) == 2:
        given, family = (of_type[n].picked(some).one_a_row(len(some)).to_pylist() for n in named)
        is_whole = all(last in label for last, label in zip(family, present, strict=True))
        is_better = is_opaque or (given == present and not is_whole)
        return " ".join(f"{{{name}}}" for name in named) if is_better else ""
    if not is_opaque or not type_name:
        return ""
    samples = {name: cells.picked(some).values.to_pylist() for name, cells in of_type.items()}
    # A name is best, and after that a code that people use, such as a number plate.
    enough = 0.9 * len(some)
    named += [
        n for n, texts in samples.items() if labels.name_likeness(n, texts) * len(texts) >= enough
    ]
    for name, texts in samples.items():
        codes = [t for t in set(texts) if not (_OPAQUE.fullmatch(t) or _NO_CODE.fullmatch(t))]
        if sum(len(code) < 60 for code in codes) >= enough and not labels.holds_remarks(name):
            named.append(name)
    return f"{{{named[0]}}}" if named else type_name
