"""A relational database as a graph: rows are entities, foreign keys edges, and values facts."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import sqlalchemy

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.question.language.english import singular
from kg_retriever.readers import sqlite_schema
from kg_retriever.readers.credentials import SETTING_NAMES, is_secret_name
from kg_retriever.readers.options import option
from kg_retriever.readers.postgresql import Inheritance
from kg_retriever.readers.reading import Reading, counted, is_listed
from kg_retriever.readers.values import as_text, as_texts, first_named, is_embedding, key_of

_NAMES = ("name", "fullname", "displayname", "title", "label")
_PERSON = (("firstname", "givenname", "forename"), ("lastname", "familyname", "surname"))
_OF_ANOTHER = ("contact", "owner", "manager", "ceo", "author", "parent", "user", "file", "host")
_WORD_BREAK = re.compile(r"_+|(?<=[a-z])(?=[A-Z])")


class _ForeignKey(NamedTuple):
    columns: list[str]
    table: str
    referred: list[str]


@dataclass
class _Table:
    name: str
    columns: list[str]
    primary_key: list[str]
    foreign_keys: list[_ForeignKey]
    rows: list[dict[str, Any]] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    hidden: set[str] = field(default_factory=set)  # columns that only serve to join rows
    supertypes: list[str] = field(default_factory=list)  # the tables that it inherits from
    collations: dict[str, str] | None = None  # how columns are compared, where that is known

    def spelled(self, columns: Sequence[str]) -> list[str]:
        """SQLite lets a foreign key spell a name in another case."""
        known = {name.lower(): name for name in self.columns}
        return [name if name in self.columns else known.get(name.lower(), name) for name in columns]


def add_database(connection: Any, name: str, reading: Reading) -> None:
    tables = _read_tables(connection, name, reading)
    _hide_columns(tables, reading)
    for table in tables.values():
        table.ids = _row_ids(table)
    for table in tables.values():
        _add_rows(table, _add_edges(table, tables, reading), reading)
    keys = sum(len(table.foreign_keys) for table in tables.values())
    rows = sum(len(table.rows) for table in tables.values())
    counts = (counted(len(tables), "table"), counted(rows, "row"), counted(keys, "foreign key"))
    reading.note("tables", ", ".join(counts))
    if not keys:
        reading.warn(
            f"{name} declares no foreign keys, so no two of its rows are connected. "
            "If a table holds triples, export that table and load it."
        )


def _read_tables(connection: Any, name: str, reading: Reading) -> dict[str, _Table]:
    inspector, schema = sqlalchemy.inspect(connection), reading.options.schema
    schemas = [each for each in inspector.get_schema_names() if each != "information_schema"]
    if schema is not None and schema not in schemas:
        raise unknown_choice("schema", schema, schemas)
    home = schema or inspector.default_schema_name
    tables = {}
    inheritance = Inheritance(connection, home)
    chosen = _chosen(inspector.get_table_names(schema), inheritance, connection, reading)
    for table_name in (name for name in chosen if inheritance.read_as(name, chosen) == name):
        # Columns have no types here, so values come as stored, and a malformed date does no harm.
        quoted = sqlalchemy.table(table_name, schema=schema)
        wanted = sqlalchemy.text("*, tableoid" if table_name in inheritance else "*")
        result = connection.execute(sqlalchemy.select(wanted).select_from(quoted))
        columns, rows = list(result.keys()), [dict(row) for row in result.mappings()]
        if table_name in inheritance:
            rows = _own_rows(table_name, columns[:-1], rows, inheritance, chosen, reading)
            del columns[-1]
        keys: list[_ForeignKey] = []
        for key in inspector.get_foreign_keys(table_name, schema):
            # A key to a partitioned table is listed again for each partition.
            target = inheritance.read_as(_target(key, home), chosen)
            found = _ForeignKey(key["constrained_columns"], target, key["referred_columns"])
            keys += [found] * (found not in keys)
        primary = inspector.get_pk_constraint(table_name, schema)["constrained_columns"]
        table = tables[table_name] = _Table(table_name, columns, primary, keys, rows)
        table.supertypes = inheritance.lineage(table_name)[1:]
        if connection.dialect.name == "sqlite":
            table.collations = sqlite_schema.collations(connection, table_name)
    if not tables:
        raise KGRetrieverError(
            f"{name} has no tables in its schema {home!r}. Its schemas are {', '.join(schemas)}; "
            f"choose one with {option('schema')}."
        )
    others = [f"schema {other}" for other in schemas if other != home]
    for unused in (*others, *(f"view {view}" for view in inspector.get_view_names(schema))):
        reading.note("unused", unused)
    return tables


def _own_rows(
    table: str,
    columns: list[str],
    rows: list[dict[str, Any]],
    inheritance: Inheritance,
    chosen: Collection[str],
    reading: Reading,
) -> list[dict[str, Any]]:
    """Without the rows that a subtype or an excluded partition holds, and without the values that
    are excluded under the name of a partition or an ancestor."""

    @cache
    def hidden_in(oid: int) -> list[str] | None:
        lineage = inheritance.lineage_of(oid)
        is_excluded = is_listed(reading.options.exclude_tables, *lineage, seen=reading.listed)
        if is_excluded or inheritance.owner(oid, chosen) != table:
            return None
        names = {column: [f"{each}.{column}" for each in lineage] for column in columns}
        return [
            c for c in columns if reading.excludes(*names[c]) and not reading.includes(*names[c])
        ]

    for name in chosen:  # an empty partition may be named too
        if inheritance.read_as(name, chosen) == table:
            reading.excludes(*(f"{name}.{column}" for column in columns))
    return [
        row | dict.fromkeys(hidden)
        for row in rows
        if (hidden := hidden_in(row.pop("tableoid"))) is not None
    ]


def _chosen(
    names: list[str], inheritance: Inheritance, connection: Any, reading: Reading
) -> dict[str, None]:
    options, chosen = reading.options, dict[str, None]()
    indexes = sqlite_schema.search_tables(connection) if connection.dialect.name == "sqlite" else {}
    for name in sorted(names):
        lineage = inheritance.lineage(name)
        is_excluded = is_listed(options.exclude_tables, *lineage, seen=reading.listed)
        is_included = is_listed(options.include_tables, *lineage, seen=reading.listed)
        if name in indexes and name not in (options.include_tables or ()):
            if indexes[name] and not is_excluded:
                reading.warn(
                    f"The full-text table {name} was left out, as it usually repeats another. To "
                    f"read it, name it in {option('include_tables')}."
                )
        elif not is_excluded and (is_included or options.include_tables is None):
            chosen[name] = None
            continue
        reading.note("unused", f"table {name}")
    if unknown := [n for n in options.include_tables or () if n not in reading.listed]:
        raise unknown_choice("table", unknown[0], names)
    return chosen


def _hide_columns(tables: dict[str, _Table], reading: Reading) -> None:
    """A key that refers to a hidden column holds its values too. Where a table lists settings, a
    row's name tells that its value is a secret."""
    for table in tables.values():
        naming = first_named(table.columns, SETTING_NAMES)
        for column in table.columns:
            name = f"{table.name}.{column}"
            if not reading.keeps(table.name, column, (row[column] for row in table.rows)):
                table.hidden.add(column)
            elif naming and key_of(column).endswith("value") and not reading.includes(name, column):
                for row in table.rows:
                    if is_secret_name(as_text(row[naming])):
                        row[column] = None
                        reading.withhold(f"some of {name}")
    for table in tables.values():
        for key in table.foreign_keys:
            if target := _referred(key, tables):
                referred = target.spelled(key.referred or target.primary_key)
                pairs = zip(table.spelled(key.columns), referred, strict=False)
                table.hidden |= {ours for ours, theirs in pairs if theirs in target.hidden}


def _referred(key: _ForeignKey, tables: dict[str, _Table]) -> _Table | None:
    others = (table for name, table in tables.items() if name.lower() == key.table.lower())
    return tables.get(key.table) or next(others, None)


def _target(key: Any, home: str | None) -> str:
    schema = key["referred_schema"]
    return key["referred_table"] if schema in (None, home) else f"{schema}.{key['referred_table']}"


def _row_ids(table: _Table) -> list[str]:
    """`table:key/key`. Without a key, the rows are sorted and numbered `table#1` onwards."""
    columns = table.spelled(table.primary_key) * table.hidden.isdisjoint(table.primary_key)
    table.rows.sort(key=lambda row: _key(row, columns or table.columns))
    keys = [_key(row, columns) for row in table.rows]
    if len(set(keys)) < len(keys):
        keys = [_exact_key(row, columns) for row in table.rows]
    if not columns or len(set(keys)) < len(keys):
        return [f"{table.name}#{number}" for number in range(1, len(keys) + 1)]
    escapes = str.maketrans({"%": "%25", "/": "%2F"} if len(columns) > 1 else {})
    return [f"{table.name}:{'/'.join(part.translate(escapes) for part in key)}" for key in keys]


def _key(row: dict[str, Any], columns: Sequence[str]) -> tuple[str, ...]:
    return tuple(as_text(row.get(column)).rstrip(" ") for column in columns)  # CHAR(n) is padded


def _exact_key(row: dict[str, Any], columns: Sequence[str]) -> tuple[str, ...]:
    return tuple(as_text(row.get(column)) for column in columns)


def _collated(key: tuple[str, ...], columns: Sequence[str], target: _Table) -> tuple[str, ...]:
    """A server enforces its keys, so one that matches no row exactly matches by its collation."""
    if target.collations is None:
        return tuple(part.rstrip(" ").casefold() for part in key)
    rules = (sqlite_schema.COLLATIONS.get(target.collations.get(c, ""), str) for c in columns)
    return tuple(rule(part) for rule, part in zip(rules, key, strict=False))


def _add_edges(table: _Table, tables: dict[str, _Table], reading: Reading) -> list[set[str]]:
    """Returns, for each row, the columns that an edge stands for."""
    linked: list[set[str]] = [set() for _ in table.rows]
    unused = reading.report.details.get("unused", ())
    for key in _in_column_order(table):
        target = _referred(key, tables) or _Table(key.table, [], [], [])
        columns, referred = table.spelled(key.columns), key.referred or target.primary_key
        referred = target.spelled(referred)
        if any(f"{table.name}.{column}" in unused for column in columns):
            continue
        ids = {_exact_key(r, referred): id for r, id in zip(target.rows, target.ids, strict=True)}
        collated = {_collated(own, referred, target): id for own, id in ids.items()}
        relation, dangling = _relation(columns, referred, target), 0
        reading.draft.add_relation(relation, labels=[_label(relation, tables)])
        for row, row_id, done in zip(table.rows, table.ids, linked, strict=True):
            if any(row.get(column) is None for column in columns):
                continue
            own = _exact_key(row, columns)
            if (found := ids.get(own) or collated.get(_collated(own, referred, target))) is None:
                dangling += 1
            else:
                reading.draft.add_triple(row_id, relation, found)
                done.update(columns)
        if dangling and f"table {key.table}" not in unused:
            reading.warn(
                f"{table.name}({', '.join(columns)}) refers to no row of {key.table} in "
                f"{counted(dangling, 'row')}. Those values are kept as facts."
            )
    return linked


def _in_column_order(table: _Table) -> list[_ForeignKey]:
    """A link's row is read from its first end to its second, but dialects reorder keys."""
    places = {column: place for place, column in enumerate(table.columns)}
    return sorted(table.foreign_keys, key=lambda key: places.get(table.spelled(key.columns)[0], 0))


def _label(relation: str, tables: dict[str, _Table]) -> str:
    """A key loses its "id", unless some table has plain values under that name."""
    is_plain = any(
        relation in table.columns
        and not any(relation in table.spelled(key.columns) for key in table.foreign_keys)
        for table in tables.values()
    )
    return _words(relation) if is_plain else _words(relation).removesuffix(" id")


def _relation(columns: list[str], referred: list[str], target: _Table) -> str:
    """A composite key is named for its telling column: "capital" of (country, capital, state)."""
    naming = _label_columns(target)
    telling = [ours for ours, theirs in zip(columns, referred, strict=False) if theirs in naming]
    if len(columns) == 1 or len(telling) == 1:
        return (telling or columns)[0]
    return "+".join(columns)


def _add_rows(table: _Table, linked: list[set[str]], reading: Reading) -> None:
    draft, kind = reading.draft, _words(table.name)
    naming, primary = _label_columns(table), table.spelled(table.primary_key)
    used: set[str] = set()
    for row, row_id, done in zip(table.rows, table.ids, linked, strict=True):
        label = " ".join(filter(None, _key(row, naming))).strip()
        key = (
            ", ".join(_key(row, primary) * table.hidden.isdisjoint(primary))
            or row_id.rpartition("#")[2]
        )
        draft.add_entity(
            row_id, labels=[label or f"{kind} {key}"], types=[table.name, *table.supertypes]
        )
        for column, value in row.items():
            if isinstance(value, bytes | memoryview) or is_embedding(column):
                reading.note("unused", f"{table.name}.{column}")
            elif column not in done and column not in table.hidden:
                for text in as_texts(value):
                    draft.add_triple(row_id, column, text.strip(), literal=True)
                    used.add(column)
    for column in used:
        draft.add_relation(column, labels=[_words(column)])


def _label_columns(table: _Table) -> list[str]:
    """The columns whose values name a row, if any do."""
    foreign = {column for key in table.foreign_keys for column in table.spelled(key.columns)}
    own = [column for column in table.columns if column not in foreign | table.hidden]
    person = [first_named(own, keys) for keys in _PERSON]
    *before, last = _words(table.name).split() or [""]
    stems = [key_of(table.name).removesuffix("s"), "".join(before) + singular(last)]
    kinds = [stem + end for stem in stems for end in ("name", "title", "")]
    if name := first_named(own, (*_NAMES[:3], *kinds, f"{singular(last)}name")):
        return [name]
    if all(person):
        return [str(column) for column in person]
    if name := first_named(own, _NAMES):
        return [name]
    named = [column for column in own if key_of(column).endswith(("name", "title"))]
    named.sort(key=lambda column: key_of(column).startswith(_OF_ANOTHER))
    text_keys = [
        column
        for column in table.spelled(table.primary_key)
        if column in own and table.rows and isinstance(table.rows[0][column], str)
    ]
    return (named or text_keys)[:1]


def _words(name: str) -> str:
    return _WORD_BREAK.sub(" ", name).strip().lower()
