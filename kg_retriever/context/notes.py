"""What the context, the warnings and the result say of a name that was not found."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.context.facts import shortened
from kg_retriever.context.findings import NameNotFound, Piece
from kg_retriever.context.packer import Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import as_note, quoted
from kg_retriever.graph.columns import Columns
from kg_retriever.question.linking.near_names import MissingName, is_another

_LONGEST_NAME = 80
_MOST_LISTED = 3
_MOST_WARNINGS = 10
# By the way in which the stand-ins match.
_NOTES = {
    "": "the name {name} was not found.",
    "part": "{name} was not found as a whole name; it is taken to mean {shown}.",
    "plural": "{name} was not found as written; it is taken to mean {shown}.",
    "abbreviation": "{name} was not found as written; it is taken to stand for {shown}.",
    "ambiguous": "{name} was not found as written, and fits several names; showing {shown}.",
    "topic": "the name {name} was not found; showing {shown} instead, as near in topic.",
}
_SUBSTITUTION = "the name {name} was not found; showing {shown} instead, which may not be the same."


def note_lines(missing: Sequence[MissingName], columns: Columns, style: str) -> list[str]:
    lines = []
    for written, stand_ins, way, nearest in missing:
        name, shown = quoted(shortened(written, _LONGEST_NAME)), _listed(stand_ins, columns, " or ")
        note = _NOTES.get(way, _SUBSTITUTION).format(name=name, shown=shown)
        if others := _listed([v for v in nearest if v not in stand_ins], columns, ", "):
            note += f" It also fits {others}." if stand_ins else f" Nearest names: {others}."
        lines.append(as_note(note, style))
    return lines


def notes_alone(
    missing: Sequence[MissingName], columns: Columns, settings: SearchSettings
) -> list[Piece]:
    """For a context with no facts: why it has none, if that fits the budget."""
    lines = note_lines([name for name in missing if not name.stand_ins], columns, settings.style)
    notes = [Piece("note", (), "\n".join(lines))] if lines and settings.notes else []
    return Packer(settings, lambda _: notes).finished()


def names_not_found(missing: Sequence[MissingName], columns: Columns) -> list[NameNotFound]:
    def plain(vertices: Sequence[int]) -> list[dict[str, str]]:
        return [{"id": columns.ids[v], "label": columns.label(v)} for v in dict.fromkeys(vertices)]

    return [
        NameNotFound(
            name=name.written,
            nearest=plain((*name.stand_ins, *name.nearest)),
            used=plain(name.stand_ins),
            is_resolved=bool(name.stand_ins) and not is_another(name, columns),
        )
        for name in missing
    ]


def name_warnings(missing: Sequence[MissingName], columns: Columns) -> list[str]:
    """A part of a name, its plural or its short form is no cause for one."""
    warnings = []
    for written, stand_ins, way, _ in missing:
        name = repr(written[:_LONGEST_NAME])
        if not stand_ins:
            warnings.append(f"No entity matches {name}.")
        elif way == "topic":
            warnings.append(f"No name matches {name}, so the nearest entities by topic are used.")
        elif way not in ("part", "plural", "abbreviation"):
            used = " or ".join(map(repr, _labels(stand_ins, columns)[:_MOST_LISTED]))
            warnings.append(f"No name is exactly {name}, so {used} is used.")
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        return [*warnings[:-more], f"{more} more names matched nothing, or not exactly."]
    return warnings


def _listed(vertices: Sequence[int], columns: Columns, separator: str) -> str:
    labels = _labels(vertices, columns)
    listed = separator.join(map(quoted, labels[:_MOST_LISTED]))
    return listed + " and others" * (len(labels) > _MOST_LISTED)


def _labels(vertices: Sequence[int], columns: Columns) -> list[str]:
    return list(dict.fromkeys(shortened(columns.label(v), _LONGEST_NAME) for v in vertices))
