"""The flags that say how to read a graph, shared by every command that takes one."""

import inspect
import logging
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from kg_retriever.cli.common import warn

# The keyword of `load_graph`: its type, its flag, the flag's placeholder, and its help.
_FLAGS: dict[str, tuple[Any, str, str | None, str]] = {
    "nodes": (str, "--nodes", "FILE", "A table of id, label, aliases, description."),
    "documents": (str, "--documents", "FOLDER", "Documents to stand beside the graph."),
    "format": (str, "--format", "NAME", "The format, if the file does not tell: csv, turtle, ..."),
    "layout": (str, "--layout", "NAME", "What a table's rows are: records or triples."),
    "joins": (list[str], "--join", "A.X=B.Y", "Join a column to a key; =none forbids a join."),
    "label_templates": (list[str], "--label", "TYPE=TEXT", 'Such as "Person={name} {surname}".'),
    "head_column": (str, "--head-column", "COLUMN", "A name, or a number from 1."),
    "relation_column": (str, "--relation-column", "COLUMN", "A name, a number, or none."),
    "tail_column": (str, "--tail-column", "COLUMN", "A name, or a number from 1."),
    "cost_column": (str, "--cost-column", "COLUMN", "Edge costs: a name, a number, or none."),
    "header": (bool, "--header/--no-header", None, "Whether the first row names the columns."),
    "delimiter": (str, "--delimiter", "CHAR", "What separates cells: one character, or tab."),
    "decimal": (str, "--decimal", "CHAR", "The decimal mark of numbers: a point or a comma."),
    "day_first": (bool, "--day-first/--no-day-first", None, "Whether 02/05/2016 is in May."),
    "encoding": (str, "--encoding", "NAME", "The text encoding, such as cp1251."),
    "sheet": (str, "--sheet", "NAME", "Read only this sheet of a workbook."),
    "language": (str, "--language", "TAGS", "Preferred languages of RDF labels, such as de,en."),
    "schema": (str, "--schema", "NAME", "The database schema to read."),
    "weight": (str, "--weight", "MEANING", "What an edge's weight is: cost or strength."),
    "include_tables": (str, "--include-tables", "NAMES", "Only these tables: a,b or a*."),
    "exclude_tables": (str, "--exclude-tables", "NAMES", "Leave out these tables."),
    "include_columns": (str, "--include-columns", "NAMES", "Keep these, even credentials."),
    "exclude_columns": (str, "--exclude-columns", "NAMES", "Leave out these: users.email,*.note."),
    "labels": (str, "--labels", "NAMES", "Of a graph database, only nodes with these: A,B."),
    "cypher": (str, "--cypher", "QUERY", "Of a graph database, only what this query returns."),
    "skip_bad_rows": (
        bool,
        "--skip-bad-rows/--no-skip-bad-rows",
        None,
        "Skip every bad row, or stop at the first. By default a few plain flaws pass.",
    ),
}


class _ShowWarnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


def with_read_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader flags to a command, which gets those that were given as `read_options`.

    The readers' warnings, such as the count of skipped rows, go to standard error.
    """

    @wraps(command)
    def with_flags(*arguments: Any, **keywords: Any) -> Any:
        flags = {name: keywords.pop(name, None) for name in _FLAGS}
        given = {name: value for name, value in flags.items() if value is not None}
        logger, handler = logging.getLogger("kg_retriever.readers"), _ShowWarnings()
        logger.addHandler(handler)
        try:
            return command(*arguments, read_options=given, **keywords)
        finally:
            logger.removeHandler(handler)

    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "read_options"]
    parameters += map(_parameter, _FLAGS)
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _parameter(name: str) -> inspect.Parameter:
    kind, flag, placeholder, text = _FLAGS[name]
    option = typer.Option(
        flag,
        metavar=placeholder,
        help=text,
        show_default=False,
        rich_help_panel="Reading the graph",
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
