"""What is sent to a model: a shipped prompt or its replacement, and the earlier turns of a chat."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from langchain_core.messages import AIMessage, BaseMessage, HumanMessage
from langchain_core.messages.utils import convert_to_messages, get_buffer_string

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.replies import FOOTNOTE, THOUGHT_END

if TYPE_CHECKING:  # it is slow to import, and a question with no LLM needs none
    from langchain_core.prompts import BasePromptTemplate

PromptSource = Union[str, os.PathLike[str], "BasePromptTemplate"]

HISTORY = "chat_history"
_SLOT = re.compile(r"\{(\w+)\}")
_ROLES = ("human", "user", "ai", "assistant", "system")


class Prompt:
    """A template with `{name}` slots. Other braces are text, so JSON in it needs no escaping."""

    def __init__(
        self, source: PromptSource, required: Collection[str], optional: Collection[str] = ()
    ) -> None:
        self._template = template = _template_of(source)
        if isinstance(template, str):
            self._slots = slots = set(_SLOT.findall(template))
        else:
            history = {HISTORY}.intersection(template.optional_variables)
            self._slots = slots = history.union(template.input_variables)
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

    def messages(self, values: Mapping[str, str], history: Sequence[Any] = ()) -> list[BaseMessage]:
        """Earlier turns fill their slot or, without one, come before the last message."""
        template = self._template
        filled: dict[str, Any] = {**values, HISTORY: get_buffer_string(history)}
        if isinstance(template, str):
            # One pass, so that a slot's name inside a value stays text.
            text = _SLOT.sub(lambda slot: filled[slot[1]], template)
            messages: list[BaseMessage] = [HumanMessage(text)]
        else:
            if hasattr(template, "messages") and HISTORY in template.input_types:
                filled[HISTORY] = list(history)
            messages = template.format_prompt(**{n: filled[n] for n in self._slots}).to_messages()
        return messages if HISTORY in self._slots else [*messages[:-1], *history, *messages[-1:]]


def turns_of(history: Any) -> list[BaseMessage]:
    """Messages, oldest first, from messages or (question, answer) pairs.

    An answer loses its thought and its citations, whose numbers were those of other facts.
    """
    if isinstance(history, str):
        history = [history] if history else []
    turns: list[BaseMessage] = []
    try:
        for turn in getattr(history, "messages", history) or ():
            if isinstance(turn, tuple | list) and len(turn) == 2 and turn[0] not in _ROLES:
                turns += [HumanMessage(turn[0]), AIMessage(turn[1])]
            else:
                turns += convert_to_messages([turn])
    except (TypeError, ValueError, NotImplementedError):
        raise KGRetrieverError(
            "chat_history must be a list of messages, or of (question, answer) pairs."
        ) from None
    for at, turn in enumerate(turns):
        if turn.type == "ai":
            turns[at] = AIMessage(FOOTNOTE.sub("", THOUGHT_END.split(turn.text)[-1]))
    return turns


def shipped(name: str) -> Path:
    """A file of `prompts/`, which is inside an installed package and beside a checked-out one."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "prompts" / name
    return installed if installed.is_file() else package.parent / "prompts" / name


def one_line(text: str) -> str:
    """`text` without line breaks, with which it could pose as another part of a prompt."""
    return " ".join(text.split()).encode(errors="replace").decode()


def _template_of(source: Any) -> str | BasePromptTemplate:
    if hasattr(source, "format_prompt"):
        return source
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
