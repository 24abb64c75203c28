"""What a statement reads: its tables, the origin of each of its columns, and its literals."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import sqlglot
from sqlglot import exp
from sqlglot.optimizer.scope import Scope, traverse_scope

from kg_retriever.errors import unknown_choice
from kg_retriever.query.sql.engine import SqlError
from kg_retriever.query.sql.tables import SqlColumn, SqlTable

LONGEST_STATEMENT = 50_000
_HOME_SCHEMAS = ("", "main", "public", "dbo")
_TESTS = (exp.EQ, exp.NEQ, exp.In, exp.Like, exp.ILike)
_NOT_A_SELECT = "Only one SELECT statement can be run: the tables are read-only."

# sqlglot logs each statement that it does not know, and we raise an error for those anyway.
logging.getLogger("sqlglot").addFilter(lambda record: "Falling back" not in str(record.msg))


class ColumnOrigin(NamedTuple):
    table: SqlTable
    column: SqlColumn
    node: exp.Table  # tells apart two uses of one table


class SqlStatement:
    """Raises SqlError unless `sql` is one query over known `tables`."""

    def __init__(self, sql: str, tables: Mapping[str, SqlTable]) -> None:
        if not isinstance(sql, str) or len(sql) > LONGEST_STATEMENT:
            raise SqlError(f"sql must be text of at most {LONGEST_STATEMENT:,} characters.")
        self.sql = sql
        try:
            trees = [tree for tree in sqlglot.parse(sql, "duckdb") if tree]
            trees = [tree for tree in trees if not isinstance(tree, exp.Semicolon)]
            if len(trees) != 1 or not isinstance(trees[0], exp.Query):
                raise SqlError(_NOT_A_SELECT)
            self.tree, scopes = trees[0], traverse_scope(trees[0])
        except (sqlglot.errors.SqlglotError, RecursionError) as error:
            raise SqlError(f"The SQL cannot be parsed: {_reason(error)}") from None
        self._scopes = {id(scope.expression): scope for scope in scopes}
        self._tables: dict[int, SqlTable] = {}
        self.is_rewritten = False
        own_names = {cte.alias.lower() for cte in self.tree.find_all(exp.CTE)}
        for node in self.tree.find_all(exp.Table):
            name, schema = node.name.lower(), node.db.lower()
            table = tables.get(f"{schema}.{name}")
            table = table or (tables.get(name) if schema in _HOME_SCHEMAS else None)
            if table:
                self._tables[id(node)] = table
                if schema:
                    self._drop_schema(node, table)
            elif isinstance(node.this, exp.Identifier) and (schema or name not in own_names):
                known = [table.name for table in tables.values()]
                raise SqlError(str(unknown_choice("table", exp.table_name(node), known)))
        self._unquote_texts()

    def _unquote_texts(self) -> None:
        """SQLite and MySQL take "Ann" in `name = "Ann"` for a text, if no column is called so."""
        identifiers = (node.name.lower() for node in self.tree.find_all(exp.Identifier))
        of_columns = (column.name.lower() for column in self.tree.find_all(exp.Column))
        aliases = Counter(identifiers) - Counter(of_columns)
        for node in list(self.tree.find_all(exp.Column)):
            is_a_value = isinstance(node.parent, _TESTS) and node.arg_key != "this"
            if is_a_value and not node.table and node.this.args.get("quoted"):
                name = node.name.lower()
                if name not in aliases and all(name not in t.columns for t in self.tables):
                    node.replace(exp.Literal.string(node.name))
                    self.is_rewritten = True

    def _drop_schema(self, node: exp.Table, table: SqlTable) -> None:
        if not node.alias:
            node.set("alias", exp.TableAlias(this=node.this.copy()))
        node.args.update(db=None, catalog=None, this=exp.to_identifier(table.name, quoted=True))
        self.is_rewritten = True

    @property
    def tables(self) -> list[SqlTable]:
        return list(dict.fromkeys(self._tables.values()))

    @property
    def one_line(self) -> str:
        return self.sql if self.sql.isprintable() else self.tree.sql("duckdb", comments=False)

    def columns_of(self, table: SqlTable) -> list[SqlColumn]:
        """Those that it may read."""
        return [
            column
            for name, column in table.columns.items()
            if name in self._names or (self._reads_every_column and not column.is_hidden)
        ]

    def uses(self, column: SqlColumn) -> bool:
        """Whether it names a column that it may read. A star names none."""
        return column.name.lower() in self._names

    def only_shows(self, column: SqlColumn) -> bool:
        """Whether the column goes straight into the result, and nothing else depends on it."""
        tree = self.tree
        if not isinstance(tree, exp.Select) or len(list(tree.find_all(exp.Select))) > 1:
            return not self.uses(column)
        names = (n for n in tree.find_all(exp.Identifier) if n.name.lower() == column.name.lower())
        keys = [key.this for key in tree.find_all(exp.Ordered)]
        is_sorted_by_position = not all(key.find(exp.Column, exp.AggFunc) for key in keys)
        return not is_sorted_by_position and all(
            isinstance(name.parent, exp.Column) and name.parent.parent is tree for name in names
        )

    @cached_property
    def _names(self) -> set[str]:
        return {node.name.lower() for node in self.tree.find_all(exp.Identifier)}

    @cached_property
    def _reads_every_column(self) -> bool:
        aliases = {node.alias_or_name.lower() for node in self.tree.find_all(exp.Table)}
        return any(
            (isinstance(node, exp.Star) and not isinstance(node.parent, exp.Count))
            or isinstance(node, exp.Columns | exp.Pivot | exp.PositionalColumn)
            or (isinstance(node, exp.Join) and node.method == "NATURAL")
            or (isinstance(node, exp.Table) and bool(node.alias_column_names))
            or (
                isinstance(node, exp.Column)
                and node.name.lower() in aliases
                and not self.origin(node)
            )
            for node in self.tree.walk()
        )

    def origin(self, node: exp.Expr) -> ColumnOrigin | None:
        """The stored column that an expression merely repeats, even through subqueries."""
        return self._origin(node, set())

    def outputs(self, names: list[str]) -> list[ColumnOrigin | None]:
        """The origin of each of the result's columns, which have these `names`."""
        tree = self.tree.unnest()
        if (scope := self._scopes.get(id(tree))) is None:
            return [None] * len(names)
        if isinstance(tree, exp.Select) and not tree.is_star and len(tree.selects) == len(names):
            return list(map(self.origin, tree.selects))
        is_unique = len({name.lower() for name in names}) == len(names)
        return [self._output(scope, name.lower(), set()) if is_unique else None for name in names]

    def compared_texts(self) -> Iterator[tuple[exp.Literal, exp.Expr, exp.Expr]]:
        """Each text that something must equal or be like, with that something and the test."""
        for test in self.tree.find_all(*_TESTS):
            sides = [test.this, *(test.expressions or filter(None, [test.expression]))]
            bare = list(map(without_case, sides))
            texts = [side for side in bare if isinstance(side, exp.Literal) and side.is_string]
            others = [side for side in sides if not isinstance(without_case(side), exp.Literal)]
            yield from ((text, others[0], test) for text in texts if others)

    def _origin(self, node: exp.Expr, seen: set[tuple[int, str]]) -> ColumnOrigin | None:
        node = node.unalias().unnest()
        if not isinstance(node, exp.Column):
            return None
        select = node.find_ancestor(exp.Select)
        scope = self._scopes.get(id(select))
        while scope:
            if found := self._among_sources(scope, node.table.lower(), node.name.lower(), seen):
                return found
            scope = scope.parent if scope.is_subquery else None
        return None

    def _among_sources(
        self, scope: Scope, alias: str, name: str, seen: set[tuple[int, str]]
    ) -> ColumnOrigin | None:
        sources = {key.lower(): source for key, source in scope.sources.items()}
        for written, node in scope.references:
            source = sources.get(node.name.lower() if id(node) not in self._tables else "")
            source = source if isinstance(source, Scope) else scope.sources.get(written)
            if alias not in ("", written.lower()):
                continue
            if isinstance(source, Scope):
                if found := self._output(source, name, seen):
                    return found
            elif (table := self._tables.get(id(node))) and name in table.columns:
                assert isinstance(node, exp.Table)
                return ColumnOrigin(table, table.columns[name], node)
        return None

    def _output(self, scope: Scope, name: str, seen: set[tuple[int, str]]) -> ColumnOrigin | None:
        select = scope.expression
        if (id(scope), name) in seen or not isinstance(select, exp.Select) or scope.outer_columns:
            return None
        seen.add((id(scope), name))
        for item in select.selects:
            if item.alias_or_name.lower() == name:
                return self._origin(item, seen)
        stars = (item.text("table").lower() for item in select.selects if item.is_star)
        return next(filter(None, (self._among_sources(scope, a, name, seen) for a in stars)), None)


def without_case(node: exp.Expr) -> exp.Expr:
    """Without calls that change only letter case and spacing."""
    while isinstance(node, exp.Lower | exp.Upper | exp.Trim | exp.Paren):
        node = node.this
    return node


def _reason(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "it is nested too deeply."
    for detail in getattr(error, "errors", ()):
        said = detail["description"].partition(" but got <")[0].partition(" for <class")[0]
        return f"{said}, at {detail['highlight']!r:.60} in line {detail['line']}."
    return str(error)[:200]
