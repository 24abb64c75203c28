"""The one summary of a graph's schema: its tables, as a model is shown them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache, partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from kg_retriever.graph.arrow import to_numpy
from kg_retriever.query.sql.database import Database
from kg_retriever.query.sql.tables import ID, LABEL, SqlColumn, SqlTable, type_name
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.schema_names import name_words
from kg_retriever.readers.reading import counted

SCHEMA_CHARACTERS = 32_000  # of the part that is the same for every question
DETAIL_CHARACTERS = 16_000  # of the tables that are chosen for one question
FEW_VALUES = 20  # a column with no more is shown with all of them
_EXAMPLES, _LONGEST_VALUE, _ROWS_SAMPLED = 3, 60, 5_000
_ROOM_FOR_EXAMPLES, _ROOM_FOR_ALL = 90, 600  # characters
_MOST_PLACES, _FACTS_SAMPLED = 4, 500
_NAMES_KEPT = 20_000
_LABELS = (LABEL, "head_label", "tail_label")
_LEGENDS = {
    "source": "A table of the source also has _row, which numbers its rows in their order.",
    "whole": (
        "_id identifies an entity, and _label is its name. A column marked -> holds the _id of "
        "another entity. A table with head and tail has a row for each fact of one relation, "
        "in the one direction in which the fact is stored."
    ),
}


class SchemaText:
    """With `has_samples` false it holds names and types, and no value of the data."""

    def __init__(self, database: Database, has_samples: bool) -> None:
        self.database, self.has_samples = database, has_samples
        self._in_full = cache(partial(_described, has_samples=has_samples))

    @cached_property
    def tables(self) -> list[SqlTable]:
        """Those that a model is told of."""
        listed = [table for table in self.database.tables.values() if table.is_listed]
        return sorted(listed, key=lambda table: table.role == "whole")

    def whole(self, words: Sequence[str] = (), named: Mapping[str, list[int]] | None = None) -> str:
        return "\n\n".join(filter(None, (self.stable, self.details(words, named or {}))))

    @property
    def stable(self) -> str:
        return self._stable[0]

    @cached_property
    def _stable(self) -> tuple[str, bool]:
        """In as much detail as fits, with whether that is all of it."""
        roles = {table.role for table in self.tables}
        legend = [text for role, text in _LEGENDS.items() if role in roles]
        for write in (self._in_full, in_brief, _heading):
            if len(parts := _fitting(self.tables, write, SCHEMA_CHARACTERS)) == len(self.tables):
                break
        if more := len(self.tables) - len(parts):
            parts.append(f"and {more:,} more tables")
        return "\n".join(legend + parts), write is self._in_full

    def details(self, words: Sequence[str], named: Mapping[str, list[int]]) -> str:
        """The part for one question. `named` has the vertices that each of its names may mean."""
        places = {name: self._places(vertices) for name, vertices in named.items()}
        parts = []
        if not self._stable[1]:
            holders = [table for found in places.values() for table in found.values()]
            ranked = self.ranked(words, holders)
            chosen = _fitting(ranked, self._in_full, DETAIL_CHARACTERS)
            chosen = chosen or [self._in_full(ranked[0])[:DETAIL_CHARACTERS].rpartition("\n")[0]]
            parts.append("\n".join(["The likeliest tables in full:", *chosen]))
        lines = [f"{literal(name)}: {'; '.join(found)}" for name, found in places.items() if found]
        if lines:
            parts.append("\n".join(["Words of the question that may be stored values:", *lines]))
        return "\n\n".join(parts)

    def relations(self, words: Sequence[str]) -> list[str]:
        """The names of the relations, those that the words are likeliest to mean first."""
        facts, asked = self.database.facts, _roots(words)
        commonest = sorted(facts.stored_relations, key=lambda r: -len(facts.by_relation[r]))
        names = [facts.store.relation_names[relation] for relation in commonest]
        return sorted(names, key=lambda name: -len(asked & roots_of(name)))

    def ranked(self, words: Sequence[str], holders: Sequence[SqlTable] = ()) -> list[SqlTable]:
        """By the words that they share with a question, and then by their neighbours' scores."""
        asked, tables = _roots(words), self.database.tables
        shared = {table: asked & self._words[table] for table in self.tables}
        counts = Counter(word for words in shared.values() for word in words)
        scores = {
            table: 3 * (table in holders)
            + 3 * len(asked & roots_of(table.name)) ** 2 / max(1, len(roots_of(table.name)))
            + sum(math.log(1 + len(shared) / counts[word]) for word in its_words) / 2
            for table, its_words in shared.items()
        }
        nearby = {table: [0.0, 0.0] for table in scores}
        for table in scores:
            names = {name for column in table.listed_columns for name in column.refers_to}
            for other in filter(scores.__contains__, map(tables.get, map(str.lower, names))):
                assert other is not None
                nearby[table].append(scores[other])
                nearby[other].append(scores[table])
        # A table that joins two likely ones is needed too, though no word names it.
        return sorted(
            scores, key=lambda t: (-scores[t] - sum(sorted(nearby[t])[-2:]) / 3, -t.n_rows)
        )

    @cached_property
    def all_words(self) -> frozenset[str]:
        """The roots of the words in the names of all tables and columns."""
        return frozenset[str]().union(*self._words.values())

    @cached_property
    def _words(self) -> dict[SqlTable, frozenset[str]]:
        return {
            table: roots_of(table.name).union(*(roots_of(c.name) for c in table.listed_columns))
            for table in self.tables
        }

    @cached_property
    def _by_type(self) -> dict[tuple[bool, str], SqlTable]:
        return {(t.role == "relation", t.type): t for t in self.database.tables.values()}

    def _places(self, vertices: list[int]) -> dict[str, SqlTable]:
        """A condition for each column that holds one of the vertices, with its table."""
        found: dict[SqlColumn, tuple[str, SqlTable]] = {}
        for vertex in vertices:
            label = self.database.facts.columns.label(vertex)
            value = f" = {literal(label, 200)}" if self.has_samples else ""
            for table, column in self._holders(vertex):
                # That some amount happens to equal a number of the question says nothing.
                if column.written is None and pa.types.is_large_string(column.read().type):
                    name = f"{identifier(table.name)}.{identifier(column.name)}"
                    found.setdefault(column, (name + value, table))
        return dict(islice(found.values(), _MOST_PLACES))

    def _holders(self, vertex: int) -> Iterator[tuple[SqlTable, SqlColumn]]:
        facts = self.database.facts
        entity_types, bases = facts.schema.types, facts.schema.bases
        if bases[vertex] >= 0 and facts.is_data[vertex]:
            table = self._by_type.get((False, entity_types[bases[vertex]].id))
            table = table or next(t for t in self.database.tables.values() if t.role == "whole")
            named = (c for c in table.listed_columns if c.holds_names and not c.refers_to)
            yield table, next(named, table.columns[LABEL])
        offsets, steps, ends, triples = facts.store.incidence
        start, stop = offsets.item(vertex), offsets.item(vertex + 1)
        row = np.arange(start, stop, 1 + (stop - start) // _FACTS_SAMPLED)
        row = row[(steps[row] % 2 == 1) & facts.holds[triples[row]] & facts.is_data[ends[row]]]
        row = row[bases[ends[row]] >= 0]  # a redundant view's rows have no type
        pairs = Counter(zip((steps[row] >> 1).tolist(), bases[ends[row]].tolist(), strict=True))
        for (relation, base), _ in pairs.most_common(_MOST_PLACES):
            keys = (False, entity_types[base].id), (True, facts.store.relation_ids[relation])
            tables = filter(None, map(self._by_type.get, keys))
            found = [(t, c) for t in tables for c in t.listed_columns if c.relation == relation]
            yield from [(table, column) for table, column in found if not column.refers_to][:1]


def literal(value: object, longest: int = _LONGEST_VALUE) -> str:
    """As SQL writes it, on one line."""
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "isoformat")):
        return str(value)[:longest]
    text = str(value) if len(str(value)) <= longest else f"{str(value)[:longest]}…"
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return "'" + shown.replace("'", "''") + "'"


@lru_cache(_NAMES_KEPT)
def identifier(name: str) -> str:
    return exp.to_identifier(name).sql("duckdb")


@lru_cache(_NAMES_KEPT)
def roots_of(name: str) -> frozenset[str]:
    return _roots(name_words(" ".join(segments(name))))


def _roots(words: Iterable[str]) -> frozenset[str]:
    return frozenset(root(word) for word in words if word not in STOP_WORDS)


def _fitting(tables: list[SqlTable], write: Callable[[SqlTable], str], room: int) -> list[str]:
    parts = []
    for table in tables:
        if (room := room - len(text := write(table)) - 1) < 0:
            break
        parts.append(text)
    return parts


def _heading(table: SqlTable) -> str:
    within = f", all in {identifier(table.parent.name)} too" if table.parent else ""
    size = counted(table.n_rows, "row")
    return f"{identifier(table.name)} ({size}{within}){_comment(table.comment)}"


def in_brief(table: SqlTable) -> str:
    columns = ", ".join(identifier(c.name) + _reference(c) for c in table.listed_columns)
    return f"{_heading(table)}: {columns}"


def _described(table: SqlTable, has_samples: bool) -> str:
    """A subtype names, but does not describe again, the columns that it shares with its parent."""
    columns = table.listed_columns
    if table.role == "whole" or table.is_redundant:
        return in_brief(table)
    inherited = table.parent.columns if table.parent else {}
    is_alike = 2 * len(columns) > sum(not each.is_hidden for each in inherited.values())
    shared = [c for c in columns if c.name.lower() in inherited and c.name != LABEL]
    same = [column for column in shared if is_alike or column.holds_ids]
    lines = [_column_line(column, has_samples) for column in columns if column not in same]
    if same:
        lines.append(", ".join(identifier(column.name) for column in same))
    return "\n  ".join([_heading(table), *lines])


def _column_line(column: SqlColumn, has_samples: bool) -> str:
    line = identifier(column.name)
    if not column.holds_ids:
        line += f" {type_name(column.read().type)}"
    line += _reference(column) + (f" in {column.unit}" if column.unit else "")
    if has_samples and (column.holds_names or not column.holds_ids):
        are_keys = column.holds_ids or column.refers_to or column.name in _LABELS
        line += f": {_samples(column.read(), are_values=not are_keys)}"
    if column.written and (written := _as_written(column, column.written, has_samples)):
        line += f" ({identifier(column.written.name)} has the cells as written{written})"
    return line + _comment(column.comment)


def _as_written(column: SqlColumn, written: SqlColumn, has_samples: bool) -> str:
    """Empty if reading the cells changed nothing."""
    texts, values = (each.read()[:_ROWS_SAMPLED].to_pylist() for each in (written, column))
    changed = (t for t, v in zip(texts, values, strict=True) if t and not str(v).startswith(t))
    examples = list(dict.fromkeys([*islice(changed, 1), *column.unread[:20]]))[:_EXAMPLES]
    shown = f", as in {', '.join(map(literal, examples))}" if has_samples else " there"
    return shown if examples else ""


def _samples(values: pa.Array, are_values: bool) -> str:
    """Keys and labels are not `are_values`: a few of them show their form."""
    is_list = pa.types.is_large_list(values.type)
    known = (values.flatten() if is_list else values).drop_null()
    if not len(known):
        return "always NULL"
    gaps = "; has NULLs" if values.null_count else ""
    is_text = pa.types.is_large_string(known.type)
    counts = pc.value_counts(known[:_ROWS_SAMPLED])
    if len(counts) <= FEW_VALUES < _ROWS_SAMPLED < len(known):
        counts = pc.value_counts(known)
    order = np.argsort(-to_numpy(counts.field("counts")), kind="stable")[: FEW_VALUES + 1]
    common = [counts.field("values")[at].as_py() for at in order.tolist()]
    shown = list(map(literal, common))
    is_few = len(shown) <= (FEW_VALUES if is_text else _EXAMPLES)
    if is_few and are_values and sum(map(len, shown)) <= _ROOM_FOR_ALL:
        return f"only {', '.join(shown)}{gaps}"
    if is_text or pa.types.is_duration(known.type):
        count = max(1, min(_EXAMPLES, _ROOM_FOR_EXAMPLES // max(map(len, shown[:_EXAMPLES]))))
        return f"such as {', '.join(shown[:count])}{gaps}"
    least, most = map(literal, pc.min_max(known).as_py().values())
    return f"{least} to {most}{gaps}"


def _reference(column: SqlColumn) -> str:
    key = "" if column.referred_column == ID else f".{identifier(column.referred_column)}"
    names = [identifier(name) + key for name in column.refers_to[:8]]
    more = " …" if len(column.refers_to) > 8 else ""
    return f" -> {' or '.join(names)}{more}" if names else ""


def _comment(text: str) -> str:
    return f" -- {' '.join(text.split())[:300]}" if text else ""
