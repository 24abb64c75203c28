"""What SQLite and MySQL allow and DuckDB refuses, rewritten so that the result is never a guess."""

from __future__ import annotations

from sqlglot import exp, parse_one

from kg_retriever.query.sql.statement import SqlStatement
from kg_retriever.query.sql.tables import type_name

_COMPARISONS = (exp.EQ, exp.NEQ, exp.GT, exp.GTE, exp.LT, exp.LTE, exp.Between, exp.In)
_ARITHMETIC = (exp.Sum, exp.Avg, exp.Add, exp.Sub, exp.Mul, exp.Div, exp.Round)
_OF_TEXT = (exp.Like, exp.ILike, exp.Substring, exp.Length, exp.Lower, exp.Upper, exp.Left)
_OF_DATES = (exp.TimeToStr, exp.Extract, exp.Year, exp.Month, exp.DateTrunc, exp.TimestampTrunc)
_BROAD_TYPES = {"BIGINT": "DOUBLE", "DECIMAL": "DOUBLE", "DATE": "TIMESTAMP", "TIME": "TIMESTAMP"}
_JULIAN_DAY = parse_one("(epoch(CAST(x AS TIMESTAMP)) / 86400 + 2440587.5)", "duckdb")
_SUM_OF_DURATIONS = parse_one("to_microseconds(CAST(sum(epoch_us(x)) AS BIGINT))", "duckdb")
_THE_ONLY_VALUE = parse_one(
    "CASE WHEN min(x) IS NOT DISTINCT FROM max(x) AND count(x) IN (0, count(*)) THEN min(x) "
    "ELSE error('A column outside GROUP BY has several values in one group.') END",
    "duckdb",
)


def relaxed(statement: SqlStatement) -> exp.Expr:
    tree = statement.tree.copy()
    pairs = zip(statement.tree.find_all(exp.Column), list(tree.find_all(exp.Column)), strict=True)
    for column, copy in pairs:
        if new := _converted(column, statement):
            _replace(copy, new)
        elif isinstance(copy.parent, exp.Sum) and _type_of(column, statement) == "INTERVAL":
            _replace(copy.parent, _filled(_SUM_OF_DURATIONS, column))
    for call in list(tree.find_all(exp.Anonymous))[::-1]:
        if call.name.lower() == "julianday" and len(call.expressions) == 1:
            call.replace(_filled(_JULIAN_DAY, call.expressions[0]))
    for select in list(tree.find_all(exp.Select)):
        _aggregate_bare_columns(select)
    return tree


def _converted(column: exp.Column, statement: SqlStatement) -> exp.Expr | None:
    """The column in the type that its use needs, if it has another."""
    user, its_type = column.parent, _type_of(column, statement)
    if its_type == "VARCHAR" and isinstance(user, _COMPARISONS):
        others = {_type_of(side, statement) for side in user.iter_expressions()}
        if wanted := others & {"DOUBLE", "TIMESTAMP"}:
            return _cast(column, min(wanted))
    if its_type == "VARCHAR" and isinstance(user, _ARITHMETIC):
        return _cast(column, "TIMESTAMP" if user.find(exp.Interval) else "DOUBLE")
    if its_type == "VARCHAR" and isinstance(user, _OF_DATES):
        return _cast(column, "TIMESTAMP")
    if its_type in ("DOUBLE", "TIMESTAMP") and isinstance(user, _OF_TEXT) and column is user.this:
        return exp.cast(column.copy(), "TEXT")
    return None


def _cast(column: exp.Column, to: str) -> exp.Expr:
    """A text that has no digit, such as "n/a", is NULL. Any other must convert, or it is lost."""
    template = f"CASE WHEN regexp_matches(x, '\\d') THEN CAST(x AS {to}) END"
    return _filled(parse_one(template, "duckdb"), column)


def _type_of(node: exp.Expr, statement: SqlStatement) -> str:
    while isinstance(node, exp.Subquery | exp.Select | exp.Min | exp.Max | exp.Paren | exp.Neg):
        node = node.selects[0] if isinstance(node, exp.Select) else node.this
    if origin := statement.origin(node):
        name = type_name(origin.column.read().type)
        return _BROAD_TYPES.get(name, name)
    if node.find(exp.CurrentDate, exp.CurrentTimestamp) and not node.find(exp.TimeToStr):
        return "TIMESTAMP"
    if isinstance(node, exp.Cast) and node.to.is_type(*exp.DataType.TEMPORAL_TYPES):
        return "TIMESTAMP"
    return "DOUBLE" if node.is_number or isinstance(node, (*_ARITHMETIC, exp.Count)) else ""


def _aggregate_bare_columns(select: exp.Select) -> None:
    """A column that is neither grouped nor aggregated is allowed if its group has one value.

    Beside a lone min or max it is that of the extreme row, as in SQLite.
    """
    parts = [*select.selects, *filter(None, map(select.args.get, ("having", "order")))]
    nodes = [
        n for p in parts for n in p.walk(prune=lambda n: isinstance(n, exp.Query | exp.AggFunc))
    ]
    calls = [
        n for n in nodes if isinstance(n, exp.AggFunc) and not isinstance(n.parent, exp.Window)
    ]
    if not ((group := select.args.get("group")) or calls) or (group and group.args.get("all")):
        return
    aliases = {item.alias.lower() for item in select.selects if item.alias}
    extreme = calls[0] if len(calls) == 1 and isinstance(calls[0], exp.Min | exp.Max) else None
    for node in nodes:
        if not isinstance(node, exp.Column) or node.is_star or _is_grouped(node, select):
            continue
        is_an_alias = not node.table and node.name.lower() in aliases
        if is_an_alias and node.find_ancestor(exp.Order, exp.Having):
            continue
        if extreme:
            call = "arg_min" if isinstance(extreme, exp.Min) else "arg_max"
            _replace(node, exp.func(call, node.copy(), extreme.this.copy(), dialect="duckdb"))
        else:
            _replace(node, _filled(_THE_ONLY_VALUE, node))


def _is_grouped(node: exp.Expr | None, select: exp.Select) -> bool:
    keys = select.args["group"].expressions if select.args.get("group") else []
    names = {key.name.lower() for key in keys if isinstance(key, exp.Column | exp.Literal)}
    while node is not None and node is not select:
        is_named = (
            node.parent is select and {node.alias.lower(), str((node.index or 0) + 1)} & names
        )
        if node in keys or is_named or isinstance(node, exp.Filter):
            return True
        node = node.parent
    return False


def _filled(template: exp.Expr, column: exp.Expr) -> exp.Expr:
    return template.transform(lambda node: column.copy() if isinstance(node, exp.Column) else node)


def _replace(column: exp.Expr, new: exp.Expr) -> None:
    """An output keeps its name."""
    is_an_output = isinstance(column.parent, exp.Select) and column.arg_key == "expressions"
    name = column.name or column.sql()
    column.replace(exp.alias_(new, name, quoted=True) if is_an_output else new)
