"""The commands, how their flags are parsed, and how their errors reach the terminal."""

import atexit
import gc
import inspect
import logging
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from kg_retriever.cli.common import plain, warn
from kg_retriever.cli.options import FlagGroup, with_flags
from kg_retriever.errors import KGRetrieverError

_COMMANDS = ("demo", "ask", "connect", "serve", "index", "update", "verify", "info", "eval", "warm")


class _Command(TyperCommand):
    """Lets `--embeddings` stand without a value: at the end, or before an option or an argument."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--embeddings" in args:
            after = args.index("--embeddings") + 1
            if after == len(args) or args[after].startswith("-") or self._lacks_one(ctx, args):
                args = [*args[:after], "local", *args[after:]]
        return super().parse_args(ctx, args)

    def _lacks_one(self, ctx: Any, args: list[str]) -> bool:
        """Whether an argument is missing if the flag takes the next word."""
        given = self.make_parser(ctx).parse_args(list(args))[0]
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return not all(isinstance(given.get(each.name or ""), str) for each in arguments)


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


def _for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one parameter for each flag of its groups. It prints readers' warnings."""
    parameters, groups = [], {}
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        parameter = parameter.replace(kind=parameter.KEYWORD_ONLY)
        if not isinstance(group := parameter.annotation.__metadata__[0], FlagGroup):
            parameters.append(parameter)
            continue
        groups[parameter.name] = group.flags
        for name, (own_type, flag, placeholder, text) in group.flags.items():
            option = typer.Option(flag, metavar=placeholder, help=text, rich_help_panel=group.title)
            annotation = Annotated[own_type | None, option]  # type: ignore[valid-type]
            parameters.append(parameter.replace(name=name, annotation=annotation, default=None))

    def run(**arguments: Any) -> None:
        for group_name, flags in groups.items():
            values = {name: arguments.pop(name) for name in flags}
            arguments[group_name] = {k: value for k, value in values.items() if value is not None}
        readers, printer = logging.getLogger("kg_retriever.readers"), _WarningPrinter()
        readers.addHandler(printer)
        try:
            command(**arguments)
        finally:
            readers.removeHandler(printer)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__doc__ = command.__doc__
    return run


app = typer.Typer(
    help="Find the evidence for a question in a knowledge graph.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # their tables of locals could show a key
)
for _name in _COMMANDS:
    app.command(_name, cls=_Command)(_for_typer(import_module(f"kg_retriever.cli.{_name}").command))


def main() -> None:
    # The imports make many objects and little garbage. Collecting it, while they load and again at
    # exit, would take a quarter of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label that the terminal cannot encode is no crash
            stream.reconfigure(errors="backslashreplace")
    # Warnings are printed from results, so only the notice of compiling comes through the log.
    logging.getLogger("kg_retriever").addHandler(logging.NullHandler())
    notices = logging.getLogger("kg_retriever.support.jit")
    notices.setLevel(logging.INFO)
    notices.addHandler(logging.StreamHandler())
    try:
        app(prog_name="kg-retriever")
    except KGRetrieverError as error:
        print(f"error: {plain(with_flags(str(error)))}", file=sys.stderr)
        sys.exit(1)
