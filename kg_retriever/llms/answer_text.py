"""A model's answer as it streams: without its thought, and never cut off in silence."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from threading import Event
from typing import Any

from langchain_core.messages import BaseMessage
from langchain_core.runnables import Runnable, RunnableGenerator

from kg_retriever.llms.failures import LLMError, cut_off
from kg_retriever.llms.replies import (
    THOUGHT_END,
    THOUGHT_START,
    is_cut_off,
    is_refused,
    lacks_an_ending,
)

_LONGEST_TAG = len("</thinking>")


class _Answer:
    """Some chat templates put `<think>` in the prompt, so that a reply starts inside its thought.

    Such a reply looks like an answer until `</think>` comes. So text is held back until that tag
    or the end, unless `is_plain` is set: the model has already ended a reply without doing this.
    """

    def __init__(self, is_plain: Event) -> None:
        self._is_plain, self._held = is_plain, list[str]()
        self._has_begun = self._had_a_thought = self._is_a_refusal = False
        self._about: dict[str, Any] = {}  # the metadata of all the chunks

    def more(self, chunk: Any) -> list[str]:
        """What of the answer can be shown now."""
        if not (text := self._text_of(chunk)) or self._has_begun:
            return [text] * bool(text)
        self._held.append(text)
        if THOUGHT_END.search("".join(self._held[-_LONGEST_TAG:])):
            self._held, self._had_a_thought = THOUGHT_END.split("".join(self._held))[-1:], True
        if not (self._had_a_thought or self._is_plain.is_set()):
            return []
        start = "".join(self._held[: 4 * _LONGEST_TAG]).lstrip()
        if THOUGHT_START.match(start) or "<thinking>".startswith(start.lower()):
            return []
        return self._released()

    def rest(self) -> list[str]:
        if lacks_an_ending(self._about) or THOUGHT_START.search("".join(self._held)):
            raise cut_off()
        if self._held and not self._had_a_thought:
            self._is_plain.set()
        return self._released() or [""]

    def _released(self) -> list[str]:
        held, self._held, self._has_begun = self._held, [], True
        return ["".join(held).lstrip()] if self._had_a_thought else held

    def _text_of(self, chunk: Any) -> str:
        if not isinstance(chunk, BaseMessage):
            return str(chunk)
        self._about |= chunk.response_metadata
        refusal = chunk.additional_kwargs.get("refusal")
        self._is_a_refusal |= bool(refusal)  # in the model's words, which say so themselves
        if is_refused(chunk) and not self._is_a_refusal:
            raise LLMError("The LLM's answer was stopped by its content filter.")
        if is_cut_off(chunk):
            raise cut_off()
        if chunk.response_metadata.get("model_provider") == "anthropic":
            self._is_plain.set()  # its thoughts are never part of the text
        return str(chunk.text or refusal or "")


def answer_text() -> Runnable[Any, str]:
    is_plain = Event()

    def transform(chunks: Iterator[Any]) -> Iterator[str]:
        answer = _Answer(is_plain)
        for chunk in chunks:
            yield from answer.more(chunk)
        yield from answer.rest()

    async def atransform(chunks: AsyncIterator[Any]) -> AsyncIterator[str]:
        answer = _Answer(is_plain)
        async for chunk in chunks:
            for text in answer.more(chunk):
                yield text
        for text in answer.rest():
            yield text

    return RunnableGenerator(transform, atransform, name="answer_text")
