"""What the context and the warnings say of a name that was not found."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import as_note, quoted
from kg_retriever.graph.columns import Columns
from kg_retriever.question.linking.near_names import MissingName

_LONGEST_NAME = 80
_MOST_LISTED = 3
_MOST_WARNINGS = 10
_NOTES = {
    "": "the name {name} was not found.",
    "part": "{name} was not found as a whole name; it is taken to mean {shown}.",
    "abbreviation": "{name} was not found as written; it is taken to stand for {shown}.",
    "topic": "the name {name} was not found; showing {shown} instead, as near in topic.",
}
_SUBSTITUTION = "the name {name} was not found; showing {shown} instead, which may not be the same."


def note_lines(missing: Sequence[MissingName], columns: Columns, style: str) -> list[str]:
    lines = []
    for written, stand_ins, way in missing:
        labels = _labels(stand_ins, columns)
        shown = " or ".join(map(quoted, labels[:_MOST_LISTED]))
        shown += " and others" * (len(labels) > _MOST_LISTED)
        name = quoted(shortened(written, _LONGEST_NAME))
        lines.append(as_note(_NOTES.get(way, _SUBSTITUTION).format(name=name, shown=shown), style))
    return lines


def name_warnings(missing: Sequence[MissingName], columns: Columns) -> list[str]:
    """A part of a name, or its short form, is no cause for one."""
    warnings = []
    for written, stand_ins, way in missing:
        name = repr(written[:_LONGEST_NAME])
        if not stand_ins:
            warnings.append(f"No entity matches {name}.")
        elif way == "topic":
            warnings.append(f"No name matches {name}, so the nearest entities by topic are used.")
        elif way not in ("part", "abbreviation"):
            used = " or ".join(map(repr, _labels(stand_ins, columns)[:_MOST_LISTED]))
            warnings.append(f"No name is exactly {name}, so {used} is used.")
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        return [*warnings[:-more], f"{more} more names matched nothing, or not exactly."]
    return warnings


def _labels(vertices: Sequence[int], columns: Columns) -> list[str]:
    return list(dict.fromkeys(shortened(columns.label(v), _LONGEST_NAME) for v in vertices))
