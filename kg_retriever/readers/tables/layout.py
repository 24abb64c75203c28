"""Which column of a table of triples is which."""

from __future__ import annotations

import math
from collections.abc import Sequence

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.readers import names
from kg_retriever.readers.costs import is_a_strength, parse_cost
from kg_retriever.readers.options import NO_COLUMN, option
from kg_retriever.readers.reading import Reading, shown, shown_row
from kg_retriever.readers.tables.row_meaning import RELATION_TITLES, find_ends, is_a_part
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import is_embedding, key_of

PARTS = ("head", "relation", "tail")
_NAME_THEM = (
    f"Name them with {option('head_column')}, {option('relation_column')} and "
    f"{option('tail_column')}."
)


class ColumnRoles:
    """The roles are a triple's parts, "cost", "description" and "sources", and a part's "label",
    "type" or "alias", as in "head label"."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.columns: dict[str, int] = {}  # by role
        self.properties: dict[int, str] = {}  # the other columns that are read, with their names
        self.is_gephi = self.is_undirected = self.cost_is_a_strength = False
        self._table, self._reading = table, reading
        self._titles = titles = table.header or [f"column {at + 1}" for at in range(table.width)]
        self._keys = list(map(key_of, titles))
        self._told: set[str] = set()  # the roles that the user has settled
        for role in (*PARTS, "cost"):
            self._obey_option(role)
        if table.header is None:
            self._find_by_position()
        else:
            self._find_by_name()
        if "cost" in self.columns:
            title = self._title("cost") if table.header else "weight"
            is_gephi = self.is_gephi or {"Source", "Target", "Weight"} <= set(titles)
            is_usual = is_gephi and "cost" not in self._told and key_of(title) in names.WEIGHTS
            self.cost_is_a_strength = is_a_strength(title, table.name, is_usual, reading)
            if not reading.excludes(title):
                self.properties[self.columns["cost"]] = title
        used = sorted(self.columns, key=self.columns.__getitem__)
        reading.note("columns", ", ".join(f"{role} = {self._title(role)}" for role in used))
        for at, title in enumerate(titles):
            if at in self.properties:
                reading.note("edge properties", f"property = {title}")
            elif title and at not in self.columns.values():
                reading.note("unused", title)

    def _title(self, role: str) -> str:
        return self._titles[self.columns[role]]

    def _free(self) -> list[int]:
        return [at for at in range(len(self._titles)) if at not in self.columns.values()]

    def _obey_option(self, role: str) -> None:
        table, header = self._table, self._table.header or []
        name = getattr(self._reading.options, f"{role}_column")
        usual = self._reading.usual_columns.get(role)
        if name is None and (usual in header or (role, usual) == ("cost", NO_COLUMN)):
            name = usual
        if name is None:
            return
        self._told.add(role)
        if name in header:
            at = header.index(name)
        elif name == NO_COLUMN and role in ("relation", "cost"):
            return
        elif name.isdecimal() and 1 <= int(name[:9]) <= table.width:
            at = int(name) - 1
        elif header and key_of(name) in self._keys:
            at = self._keys.index(key_of(name))
        else:
            choices = header or [*map(str, range(1, table.width + 1))]
            raise unknown_choice(f"{role} column of {table.name}:", name, choices)
        if at in self.columns.values():
            raise KGRetrieverError(f"One column of {table.name} has two roles. {_NAME_THEM}")
        self.columns[role] = at

    def _claim(self, role: str, wanted: Sequence[str]) -> None:
        """Give an open role to the free column that has the earliest of the `wanted` names."""
        free = self._free()
        found = [at for key in wanted for at in free if self._keys[at] == key]
        if found and role not in self._told:
            self.columns.setdefault(role, found[0])

    def _find_by_name(self) -> None:
        table, columns, keys, claim = self._table, self.columns, self._keys, self._claim
        ends = find_ends(["" if at in columns.values() else key for at, key in enumerate(keys)])
        for side, role in enumerate(("head", "tail")):
            claim(role, [keys[ends[side]]] if ends else [pair[side] for pair in names.USUAL_ENDS])
        # Gephi's "Type" is an edge's direction, and its "Label" is often empty.
        types = set(table.sampled(keys.index("type")) if "type" in keys else ())
        if types and types <= {"Directed", "Undirected", "Mutual"}:
            self.is_gephi, self.is_undirected = True, "Directed" not in types
            keys[keys.index("type")] = ""
        claim("relation", RELATION_TITLES)
        if "head" not in columns or "tail" not in columns:
            claim("relation", names.LIKELY_RELATIONS)
            self._guess_ends()
        if abs(columns["head"] - columns["tail"]) == 2:  # "subject, verb, object"
            between = keys[(columns["head"] + columns["tail"]) // 2]
            if sum(map(bool, keys)) == 3 and is_a_part(between) and between != "id":
                claim("relation", [between])
        claim("cost", names.COSTS)
        unclaimed = [keys[at] for at in self._free()]
        from_graphrag = names.weight_is_strength(unclaimed, "relation" in columns)
        if self._reading.options.weight or not from_graphrag:
            claim("cost", names.WEIGHTS)
        about_ends = set()
        for role in ("head", "tail"):
            stem = keys[columns[role]].removesuffix("id").removesuffix("index")
            claim(f"{role} label", (f"{stem}label", f"{stem}name", stem))
            if (stem := stem.removesuffix("name")) in names.NAMED_ENDS:
                claim(f"{role} type", [f"{stem}type"])
                claim(f"{role} alias", [f"{stem}id"])
                about_ends.add(f"{stem}source")
        claim("description", names.DESCRIPTIONS)
        claim("sources", names.SOURCES)
        claim("relation label", names.RELATION_LABELS)
        self._check_ambiguity()
        for at in self._free():
            is_unused = names.is_edge_bookkeeping(keys[at], from_graphrag) or is_embedding(keys[at])
            if not is_unused and keys[at] not in about_ends:
                self._add_property(at)

    def _add_property(self, at: int) -> None:
        if self._reading.keeps("", self._titles[at], self._table.sampled(at)):
            self.properties[at] = self._titles[at]

    def _check_ambiguity(self) -> None:
        name, titles = self._table.name, self._titles
        taken = {at for role, at in self.columns.items() if role != "sources"}
        other_ends = find_ends(["" if at in taken else title for at, title in enumerate(titles)])
        if other_ends and self._told.isdisjoint(("head", "tail")):
            self._warn_of_ends(f", and not {shown(titles[other_ends[0]])}")
        for role in (*PARTS, "cost"):
            title = self._title(role) if role in self.columns and role not in self._told else ""
            if title and titles.count(title) > 1:
                raise KGRetrieverError(
                    f"{name} has two columns called {shown(title)}. "
                    f"Give the number of the right one with {option(f'{role}_column')}."
                )

    def _warn_of_ends(self, more: str) -> None:
        self._reading.warn(
            f"{self._table.name}: {shown(self._title('head'))} was taken for the head{more}. If "
            f"that is wrong, pass {option('head_column')} and {option('tail_column')}."
        )

    def _guess_ends(self) -> None:
        """By position, if just as many columns are left as there are roles to fill."""
        keys = list(map(key_of, self._titles))
        free = [at for at in self._free() if is_a_part(keys[at])]
        roles = [role for role in PARTS if role not in {*self.columns, *self._told}]
        if len(free) < len(roles) and "relation" in roles:
            roles.remove("relation")
        if len(free) != len(roles) or "id" in keys:
            raise KGRetrieverError(
                f"Cannot tell the head and the tail among the columns of {self._table.name}: "
                f"{shown_row(self._titles)}. {_NAME_THEM} If it lists nodes, pass it as "
                f"{option('nodes')}; if that row is data, pass {option('header', False)}."
            )
        self.columns.update(zip(roles, free, strict=True))
        if not self._told and not self._reading.options.header:
            self._warn_of_ends(f" and {shown(self._title('tail'))} for the tail")

    def _find_by_position(self) -> None:
        table, columns, reading = self._table, self.columns, self._reading
        free = [at for at in self._free() if any(table.sampled(at))]
        roles = [role for role in PARTS if role not in self._told]
        if "relation" in roles and (len(free) < len(roles) or self._is_weighted(free)):
            roles.remove("relation")
        if len(free) < len(roles):
            raise KGRetrieverError(
                f"{table.name} has one column, and a graph needs two or three. "
                f"If it has more, pass {option('delimiter')} or {option('format')}."
            )
        columns.update(zip(roles, free, strict=False))
        extra = free[len(roles) :]
        if len(extra) == 1 and "cost" not in self._told and _are_numbers(table.sampled(extra[0])):
            columns["cost"] = extra.pop()
        for at in extra:
            self._add_property(at)
        parts = {role: table.sampled(columns[role]) for role in PARTS if role in columns}
        if "relation" in parts and self._told.isdisjoint(("head", "tail")):
            # Relations repeat, and are not entities. Where that fails, the order may be another.
            heads, relations, tails = map(set, parts.values())
            unclear = (
                f"The first row of {table.name}, {shown_row(table.sample[0])}, does not tell the "
                "head and the tail."
            )
            if extra and (len(relations) == len(table.sample) or relations & (heads | tails)):
                raise KGRetrieverError(f"{unclear} {_NAME_THEM}")
            if extra or (relations & heads and 2 * len(tails) < len(relations)):
                reading.warn(f"{unclear} The first three were read as a triple. {_NAME_THEM}")
        if reading.options.header is None and _is_first_row_odd(parts):
            reading.warn(
                f"{table.name}: the first row, {shown_row(table.sample[0])}, was read as data. "
                f"If it names the columns, pass {option('header', True)}."
            )

    def _is_weighted(self, free: list[int]) -> bool:
        """Whether three columns are two nodes and a weight, and not a triple."""
        if len(free) != 3 or self._told:
            return False
        first, second, third = map(self._table.sampled, free)
        if not _are_numbers(third) or set(first).isdisjoint(second):
            return False
        if all(map(str.isdigit, (*first, *second, *third))):
            raise KGRetrieverError(
                f"{self._table.name} has three columns of numbers and no header: a relation or a "
                f"cost? Pass {option('relation_column', 2)} or {option('cost_column', 3)}."
            )
        self._reading.warn(
            f"{self._table.name} has no header, and was read as head, tail and cost. "
            f"If the second column is a relation, pass {option('relation_column', 2)}."
        )
        return True


def _is_first_row_odd(parts: dict[str, list[str]]) -> bool:
    """Whether its cells never come again, and are unlike those below them."""
    later = {text for texts in parts.values() for text in texts[1:]}
    if len(parts["head"]) < 3 or any(top in later for top, *_ in parts.values()):
        return False
    relations = parts.get("relation", [])
    return len(relations) > 3 * len(set(relations)) or any(
        all(map(has_form, rest)) and not has_form(top)
        for top, *rest in parts.values()
        for has_form in (_is_number, lambda text: text != text.lower(), lambda text: " " in text)
    )


def _are_numbers(texts: list[str]) -> bool:
    """Whether at least half of them are."""
    return 2 * sum(map(_is_number, texts)) >= len(texts) > 0


def _is_number(text: str) -> bool:
    digits = text.lstrip("-").lower()
    return digits in ("nan", "inf") or not math.isnan(parse_cost(digits))
