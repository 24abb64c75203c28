"""A model's answer as it streams: without its thought, and never cut off in silence."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from typing import Any

from langchain_core.messages import BaseMessage
from langchain_core.runnables import Runnable, RunnableGenerator

from kg_retriever.llms.failures import LLMError, cut_off
from kg_retriever.llms.replies import THOUGHT_END, THOUGHT_START, is_cut_off, is_refused


class _Answer:
    def __init__(self) -> None:
        self._held, self._has_begun, self._is_a_refusal = "", False, False

    def more(self, chunk: Any) -> str:
        """What of the answer can be shown now."""
        if isinstance(chunk, BaseMessage):
            refusal = chunk.additional_kwargs.get("refusal")
            self._is_a_refusal |= bool(refusal)  # in the model's words, which say so themselves
            if is_cut_off(chunk):
                raise cut_off()
            if is_refused(chunk) and not self._is_a_refusal:
                raise LLMError("The LLM's answer was stopped by its content filter.")
            chunk = chunk.text or refusal or ""
        if self._has_begun:
            return str(chunk)
        *thoughts, rest = THOUGHT_END.split(self._held + str(chunk))
        start = rest.lstrip()
        if THOUGHT_START.match(start) or "<thinking>".startswith(start.lower()):
            self._held = "</think>" * bool(thoughts) + rest
            return ""
        self._held, self._has_begun = "", True
        return start if thoughts else rest

    def rest(self) -> str:
        held = THOUGHT_END.split(self._held)[-1]
        if THOUGHT_START.search(held):
            raise cut_off()
        return held


def answer_text() -> Runnable[Any, str]:
    def transform(chunks: Iterator[Any]) -> Iterator[str]:
        answer = _Answer()
        yield from filter(None, map(answer.more, chunks))
        yield answer.rest()

    async def atransform(chunks: AsyncIterator[Any]) -> AsyncIterator[str]:
        answer = _Answer()
        async for chunk in chunks:
            if text := answer.more(chunk):
                yield text
        yield answer.rest()

    return RunnableGenerator(transform, atransform, name="answer_text")
