"""`--embeddings`, whose value may be left out."""

from __future__ import annotations

from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

_FLAG = "--embeddings"

EmbeddingsOption = Annotated[
    str | None,
    Option(
        _FLAG,
        metavar="[MODEL]",
        help="Also match by meaning: with the default local model, or one's folder or name.",
    ),
]


class Command(TyperCommand):
    """The word after the flag is its value, unless an option or a needed argument stands there."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if _FLAG in args:
            after = args.index(_FLAG) + 1
            if after == len(args) or args[after].startswith("-") or self._lacks_one(ctx, args):
                args = [*args[:after], "local", *args[after:]]
        return super().parse_args(ctx, args)

    def _lacks_one(self, ctx: Any, args: list[str]) -> bool:
        given = self.make_parser(ctx).parse_args(list(args))[0]
        arguments = (each for each in self.params if each.param_type_name == "argument")
        return not all(isinstance(given.get(each.name or ""), str) for each in arguments)
