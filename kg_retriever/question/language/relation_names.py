"""The words inside a relation's id, and a readable name made of them."""

import re
from collections import Counter

from kg_retriever.graph.columns import Columns

_HUMP = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_IRI = re.compile(r"[a-z][a-z0-9+.-]*://|urn:", re.IGNORECASE)


def segments(relation: str) -> list[str]:
    """The parts of a path, an IRI or a prefixed name, as plain words. The last says the most."""
    if " " in relation.strip():
        parts = [relation]
    elif _IRI.match(relation):
        parts = re.split(r"[/#:]", relation.rstrip("/#"))[-1:]
    else:
        parts = re.split(r"[/.:#]+", relation)
    worded = (" ".join(_HUMP.sub(" ", part).replace("_", " ").lower().split()) for part in parts)
    return [re.sub(r"(?<!s) s$", "s", part) for part in worded if part] or [relation]


def readable_names(columns: Columns) -> list[str]:
    """A name for each relation: its label, or else the shortest end of its id that is unique."""
    ids = list(columns.relation_ids)
    choices = [
        [label, f"{label} ({relation})"]
        if (label := columns.relation_labels.get(number))
        else _shortest_first(relation)
        for number, relation in enumerate(ids)
    ]
    names = [options[0] for options in choices]
    for attempt in range(1, max(map(len, choices), default=0)):
        uses = Counter(names)
        names = [
            name if uses[name] == 1 else options[min(attempt, len(options) - 1)]
            for name, options in zip(names, choices, strict=True)
        ]
    return names


def _shortest_first(relation: str) -> list[str]:
    parts = segments(relation)
    core = parts[-1:]
    if "./" in relation:  # two properties in a row, through a node that was left out
        first = segments(relation.split("./")[0])
        core = core if first[-1].removesuffix("s") == parts[-1] else [first[-1], *core]
        parts = first
    owner = [part for part in parts[-2:-1] if part not in core]
    return [": ".join(core), ": ".join([*owner, *core]), relation]
