"""Which column of a table of triples is which."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.readers import names
from kg_retriever.readers.costs import is_a_strength, parse_cost
from kg_retriever.readers.options import NO_COLUMN, option
from kg_retriever.readers.reading import Reading, shown, shown_row
from kg_retriever.readers.tables.header import find_ends
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import is_embedding, key_of

_NAME_THE_COLUMNS = (
    f"Name them with {option('head_column')}, {option('relation_column')} and "
    f"{option('tail_column')}."
)
_OPTIONAL = {
    "description": names.DESCRIPTIONS,
    "sources": names.SOURCES,
    "relation label": names.RELATION_LABELS,
}


@dataclass
class ColumnRoles:
    """Roles are "head", "relation", "tail", "cost", an end's "label", "type" or "alias", and
    `_OPTIONAL`."""

    columns: dict[str, int] = field(default_factory=dict)
    properties: dict[int, str] = field(default_factory=dict)  # the other columns, with their names
    relation_may_be_empty: bool = False
    cost_is_a_strength: bool = False
    is_undirected: bool = False


def find_layout(table: Table, reading: Reading) -> ColumnRoles:
    told: dict[str, int | None] = {}
    for role in ("head", "relation", "tail", "cost"):
        name, usual = getattr(reading.options, f"{role}_column"), reading.usual_columns.get(role)
        if name is None and (usual in (table.header or ()) or (role, usual) == ("cost", NO_COLUMN)):
            name = usual
        if name is not None:
            told[role] = _column(name, role, table)
    columns = {role: at for role, at in told.items() if at is not None}
    if len(set(columns.values())) < len(columns):
        raise KGRetrieverError(f"One column of {table.name} has two roles. {_NAME_THE_COLUMNS}")
    layout = ColumnRoles(columns)
    if table.header is None:
        _by_position(table, layout, set(told), reading)
    else:
        _by_name(table, table.header, layout, set(told), reading)
    if (at := columns.get("cost")) is not None:
        title = table.header[at] if table.header else "weight"
        is_gephi = layout.relation_may_be_empty or {"Source", "Target", "Weight"} <= {
            *(table.header or ())
        }
        is_usual = is_gephi and "cost" not in told and key_of(title) in names.WEIGHTS
        layout.cost_is_a_strength = is_a_strength(title, table.name, is_usual, reading)
        if not reading.excludes(title):
            layout.properties[at] = title
    titles = table.header or [f"column {at + 1}" for at in range(table.width)]
    used = sorted(columns.items(), key=lambda item: item[1])
    reading.note("columns", ", ".join(f"{role} = {titles[at]}" for role, at in used))
    for at, title in enumerate(titles):
        if at in layout.properties:
            reading.note("edge properties", f"property = {title}")
        elif title and at not in columns.values():
            reading.note("unused", title)
    return layout


def _column(name: str, role: str, table: Table) -> int | None:
    header = table.header or []
    if name in header:
        return header.index(name)
    if name == NO_COLUMN and role in ("relation", "cost"):
        return None
    if name.isdecimal() and 1 <= int(name[:9]) <= table.width:
        return int(name) - 1
    if key_of(name) in (keys := list(map(key_of, header))):
        return keys.index(key_of(name))
    choices = header or [*map(str, range(1, table.width + 1))]
    raise unknown_choice(f"{role} column of {table.name}:", name, choices)


def _by_name(
    table: Table, header: list[str], layout: ColumnRoles, told: set[str], reading: Reading
) -> None:
    columns, keys = layout.columns, list(map(key_of, header))

    def claim(role: str, wanted: Sequence[str]) -> None:
        free = [at for at in range(len(keys)) if at not in columns.values()]
        found = next((at for key in wanted for at in free if keys[at] == key), None)
        if found is not None and role not in told and role not in columns:
            columns[role] = found

    ends = find_ends(["" if at in columns.values() else name for at, name in enumerate(header)])
    for side, role in enumerate(("head", "tail")):
        claim(role, [keys[ends[side]]] if ends else [pair[side] for pair in names.USUAL_ENDS])
    if _is_gephi(keys, table):
        layout.is_undirected = "Directed" not in _sampled(table, keys.index("type"))
        keys[keys.index("type")] = ""
        layout.relation_may_be_empty = True
    claim("relation", (*names.RELATIONS, "p", "r"))
    if "head" not in columns or "tail" not in columns:
        claim("relation", names.LIKELY_RELATIONS)
        _guess_ends(table, header, layout, told, reading)
    if abs(columns["head"] - columns["tail"]) == 2:  # "subject, verb, object"
        between = keys[(columns["head"] + columns["tail"]) // 2]
        if len(list(filter(None, keys))) == 3 and between not in _known_extras():
            claim("relation", [between])
    claim("cost", names.COSTS)
    unclaimed = [key for at, key in enumerate(keys) if at not in columns.values()]
    from_graphrag = names.weight_is_strength(unclaimed, "relation" in columns)
    if reading.options.weight or not from_graphrag:
        claim("cost", names.WEIGHTS)
    of_ends = set()
    for role in ("head", "tail"):
        stem = keys[columns[role]].removesuffix("id").removesuffix("index")
        claim(f"{role} label", (f"{stem}label", f"{stem}name", stem))
        if (stem := stem.removesuffix("name")) in names.NAMED_ENDS:
            claim(f"{role} type", [f"{stem}type"])
            claim(f"{role} alias", [f"{stem}id"])
            of_ends.add(f"{stem}source")
    for role, wanted in _OPTIONAL.items():
        claim(role, wanted)
    _check_ambiguity(table.name, header, columns, told, reading)
    for at, key in enumerate(keys):
        is_unused = names.is_edge_bookkeeping(key, from_graphrag) or is_embedding(key)
        is_free = at not in columns.values() and not is_unused and key not in of_ends
        if is_free and reading.keeps("", header[at], _sampled(table, at)):
            layout.properties[at] = header[at]


def _check_ambiguity(
    name: str, header: list[str], columns: dict[str, int], told: set[str], reading: Reading
) -> None:
    taken = {at for role, at in columns.items() if role != "sources"}
    other_ends = find_ends(["" if at in taken else title for at, title in enumerate(header)])
    if other_ends and not told & {"head", "tail"}:
        reading.warn(
            f"{name}: {shown(header[columns['head']])} was taken for the head, and not "
            f"{shown(header[other_ends[0]])}. If that is wrong, pass {option('head_column')} and "
            f"{option('tail_column')}."
        )
    for role in ("head", "tail", "relation", "cost"):
        is_guess = role in columns and role not in told
        if is_guess and header[columns[role]] and header.count(header[columns[role]]) > 1:
            raise KGRetrieverError(
                f"{name} has two columns called {shown(header[columns[role]])}. "
                f"Give the number of the right one with {option(f'{role}_column')}."
            )


def _known_extras() -> set[str]:
    return {*names.COSTS, *names.WEIGHTS, *names.DESCRIPTIONS, *names.SOURCES, "id"}


def _is_gephi(keys: list[str], table: Table) -> bool:
    """Gephi's "Type" is an edge's direction, and its "Label" is often empty."""
    if "type" not in keys or not table.sample:
        return False
    return set(_sampled(table, keys.index("type"))) <= {"Directed", "Undirected", "Mutual"}


def _guess_ends(
    table: Table, header: list[str], layout: ColumnRoles, told: set[str], reading: Reading
) -> None:
    """By position, if just as many columns are left as there are roles to fill."""
    columns, keys = layout.columns, list(map(key_of, header))
    free = [at for at, key in enumerate(keys) if key and at not in columns.values()]
    free = [
        at for at in free if keys[at] not in _known_extras() and not names.is_row_number(keys[at])
    ]
    roles = [role for role in ("head", "relation", "tail") if role not in {*columns, *told}]
    if len(free) < len(roles) and "relation" in roles:
        roles.remove("relation")
    if len(free) != len(roles) or "id" in keys:
        raise KGRetrieverError(
            f"Cannot tell the head and the tail among the columns of {table.name}: "
            f"{shown_row(header)}. {_NAME_THE_COLUMNS} If it lists nodes, pass it as "
            f"{option('nodes')}; if that row is data, pass {option('header', False)}."
        )
    columns.update(zip(roles, free, strict=True))
    if not told and not reading.options.header:
        reading.warn(
            f"{table.name}: {shown(header[columns['head']])} was taken for the head and "
            f"{shown(header[columns['tail']])} for the tail. If that is wrong, pass "
            f"{option('head_column')} and {option('tail_column')}."
        )


def _by_position(table: Table, layout: ColumnRoles, told: set[str], reading: Reading) -> None:
    columns = layout.columns
    free = [at for at in range(table.width) if at not in columns.values()]
    free = [at for at in free if any(_sampled(table, at))]
    roles = [role for role in ("head", "relation", "tail") if role not in told]
    if "relation" in roles and (len(free) < len(roles) or _is_weighted(table, free, told, reading)):
        roles.remove("relation")
    if len(free) < len(roles):
        raise KGRetrieverError(
            f"{table.name} has one column, and a graph needs two or three. "
            f"If it has more, pass {option('delimiter')} or {option('format')}."
        )
    columns.update(zip(roles, free, strict=False))
    extra = free[len(roles) :]
    if len(extra) == 1 and "cost" not in told and _mostly_numbers(_sampled(table, extra[0])):
        columns["cost"] = extra.pop()
    if not told & {"head", "tail"} and "relation" in columns:
        _check_positions(table, columns, bool(extra), reading)
    if reading.options.header is None and _is_first_row_odd(table, columns):
        reading.warn(
            f"{table.name}: the first row, {shown_row(table.sample[0])}, was read as data. "
            f"If it names the columns, pass {option('header', True)}."
        )


def _is_weighted(table: Table, free: list[int], told: set[str], reading: Reading) -> bool:
    """Whether three columns are two nodes and a weight, and not a triple."""
    if len(free) != 3 or told & {"head", "tail", "cost"}:
        return False
    first, second, third = (_sampled(table, at) for at in free)
    if not _mostly_numbers(third) or not set(first) & set(second):
        return False
    if all(text.isdigit() for text in (*first, *second, *third)):
        raise KGRetrieverError(
            f"{table.name} has three columns of numbers and no header: a relation or a cost? "
            f"Pass {option('relation_column', 2)} or {option('cost_column', 3)}."
        )
    reading.warn(
        f"{table.name} has no header, and was read as head, tail and cost. "
        f"If the second column is a relation, pass {option('relation_column', 2)}."
    )
    return True


def _check_positions(
    table: Table, columns: dict[str, int], has_extra: bool, reading: Reading
) -> None:
    """Relations repeat, and are not entities. Where that fails, the order may be another."""
    heads, relations, tails = (_sampled(table, columns[r]) for r in ("head", "relation", "tail"))
    counts = Counter(relations)
    first = shown_row(table.sample[0])
    unclear = f"The first row of {table.name}, {first}, does not tell the head and the tail."
    if has_extra and (len(counts) == len(relations) or counts.keys() & {*heads, *tails}):
        raise KGRetrieverError(f"{unclear} {_NAME_THE_COLUMNS}")
    if has_extra or (counts.keys() & set(heads) and 2 * len(set(tails)) < len(counts)):
        reading.warn(f"{unclear} The first three were read as a triple. {_NAME_THE_COLUMNS}")


def _is_first_row_odd(table: Table, columns: dict[str, int]) -> bool:
    """Whether its cells never come again, and are unlike those below them."""
    texts = {role: _sampled(table, at) for role, at in columns.items() if role != "cost"}
    later = {text for _, *rest in texts.values() for text in rest}
    if len(table.sample) < 3 or any(top in later for top, *_ in texts.values()):
        return False
    relations = texts.get("relation", [])
    if len(relations) > 3 * len(set(relations)):
        return True
    return any(
        all(map(has_form, rest)) and not has_form(top)
        for top, *rest in texts.values()
        for has_form in (_is_number, lambda text: text != text.lower(), lambda text: " " in text)
    )


def _sampled(table: Table, column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in table.sample]


def _mostly_numbers(texts: list[str]) -> bool:
    numbers = sum(map(_is_number, texts))
    return numbers > 0 and 2 * numbers >= len(texts)


def _is_number(text: str) -> bool:
    digits = text.lstrip("-").lower()
    return digits in ("nan", "inf") or not math.isnan(parse_cost(digits))
