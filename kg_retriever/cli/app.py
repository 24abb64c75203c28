"""The commands, and how their errors reach the terminal."""

import atexit
import gc
import logging
import sys
from importlib import import_module

import typer

from kg_retriever.cli.common import plain
from kg_retriever.cli.embeddings_option import Command
from kg_retriever.cli.flag_names import with_flags
from kg_retriever.errors import KGRetrieverError

_COMMANDS = ("demo", "ask", "connect", "serve", "index", "update", "verify", "info", "eval", "warm")
_EMBEDDING = ("ask", "serve", "index", "eval")

app = typer.Typer(
    help="Find the evidence for a question in a knowledge graph.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # their tables of locals could show a key
)
for _name in _COMMANDS:
    app.command(_name, cls=Command if _name in _EMBEDDING else None)(
        import_module(f"kg_retriever.cli.{_name}").command
    )


def main() -> None:
    # The imports make many objects and little garbage. Sifting them, while they load and again at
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
