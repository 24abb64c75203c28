"""The shipped prompts, and the forms that a replacement may take."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from langchain_core.messages import BaseMessage, HumanMessage
from langchain_core.prompts import BasePromptTemplate

from kg_retriever.errors import KGRetrieverError

PromptSource = str | os.PathLike[str] | BasePromptTemplate

_SLOT = re.compile(r"\{(\w+)\}")


class Prompt:
    """A template with `{name}` slots. Other braces are text, so JSON in it needs no escaping."""

    def __init__(
        self, source: PromptSource, required: Collection[str], optional: Collection[str] = ()
    ) -> None:
        self._template = source if isinstance(source, BasePromptTemplate) else _text_of(source)
        if isinstance(self._template, str):
            slots = set(_SLOT.findall(self._template))
        else:
            slots = set(self._template.input_variables)
        wanted = " and ".join(f"{{{name}}}" for name in required)
        if missing := [name for name in required if name not in slots]:
            raise KGRetrieverError(
                f"The prompt has no {{{missing[0]}}} slot. Give a template that holds {wanted}, "
                "or the path of a file with one."
            )
        if unknown := sorted(slots - {*required, *optional}):
            known = ", ".join(f"{{{name}}}" for name in (*required, *optional))
            raise KGRetrieverError(
                f"Nothing fills the prompt's {{{unknown[0]}}} slot. Use only: {known}."
            )

    def messages(self, values: Mapping[str, str]) -> list[BaseMessage]:
        if isinstance(self._template, str):
            # One pass, so that a slot's name inside a value stays text.
            return [HumanMessage(_SLOT.sub(lambda slot: values[slot[1]], self._template))]
        used = {name: values[name] for name in self._template.input_variables}
        return self._template.format_prompt(**used).to_messages()


def shipped(name: str) -> Path:
    """A file of `prompts/`, which is inside an installed package and beside a checked-out one."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "prompts" / name
    return installed if installed.is_file() else package.parent / "prompts" / name


def one_line(text: str) -> str:
    """`text` without line breaks, with which it could pose as another part of a prompt."""
    return " ".join(text.split()).encode(errors="replace").decode()


def _text_of(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        raise KGRetrieverError(
            f"prompt must be text, a path or a LangChain template, not {type(source).__name__}."
        )
    if isinstance(source, str) and not os.path.isfile(source):
        return source
    try:
        return Path(source).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise KGRetrieverError(
            f"Cannot read the prompt {source}: {error}. Give the path of a UTF-8 text file."
        ) from error
