"""Keywords, relation hints and a question's parts, from one call to an LLM."""

from __future__ import annotations

import asyncio
import json
import logging
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any

from langchain_core.language_models import BaseChatModel
from langchain_core.messages import BaseMessage
from langchain_core.runnables import Runnable, RunnableConfig, RunnableLambda

from kg_retriever.llms.client_model import ClientModel
from kg_retriever.llms.failures import explained
from kg_retriever.llms.models import as_model, blocks_a_thread
from kg_retriever.llms.prompts import Prompt, PromptSource, one_line, shipped
from kg_retriever.llms.waiting import started, within
from kg_retriever.question.extraction.extractor import Extraction
from kg_retriever.question.extraction.llm_reply import read_reply

logger = logging.getLogger(__name__)

_NAMES = {"type": "array", "items": {"type": "string"}}
_PROPERTIES = {"entities": _NAMES, "relations": _NAMES}
_SCHEMA = {
    "title": "anchors",
    "description": "The entities and relations that a question is about.",
    "type": "object",
    "properties": _PROPERTIES,
    "required": list(_PROPERTIES),
    "additionalProperties": False,
}
_SHORTLIST_CHARACTERS = 3000


class LLMExtractor:
    """Asks a model which entities and relations a question is about, and what it asks of them.

    Args:
        llm: A LangChain chat model, or a sync or async `openai` client.
        model: The model's name, for an `openai` client.
        prompt: Replaces `prompts/anchors.txt`. Text, a path or a LangChain template, with a
            `{question}` slot and optionally `{relations}`.
        timeout: Seconds to wait for the reply.
        strict: Raise KGRetrieverError when the call fails or the reply names nothing. By
            default the reason becomes a warning, and the retriever uses its rules.

    Raises:
        KGRetrieverError: For another kind of `llm`, or a prompt without its slot.
    """

    def __init__(
        self,
        llm: Any,
        *,
        model: str | None = None,
        prompt: PromptSource | None = None,
        timeout: float = 20.0,
        strict: bool = False,
    ) -> None:
        self._model = as_model(llm, model, timeout, retry=False)
        source = shipped("anchors.txt") if prompt is None else prompt
        self._prompt = Prompt(source, required=["question"], optional=["relations"])
        self._timeout = timeout
        self._strict = strict
        self._preferred = _with_structure(self._model) or self._model
        self._call = RunnableLambda(self._ask, self._aask, name="extract_anchors")

    def __repr__(self) -> str:
        # Not the model's own repr, which may show a key.
        kind = type(self._model).__name__
        return f"LLMExtractor({kind}, timeout={self._timeout}, strict={self._strict})"

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        """As `Extractor.extract`. A failed call gives a warning, or if `strict` a
        KGRetrieverError."""
        messages = self._messages(question, relations)
        try:
            reply = within(self._timeout, lambda: self._call.invoke(messages, _unstreamed(config)))
            return read_reply(reply, question)
        except Exception as error:
            failure = error
        return self._give_up(failure)

    async def aextract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        """As `extract`, without blocking the event loop."""
        messages = self._messages(question, relations)
        try:
            call: Awaitable[Any]
            if blocks_a_thread(self._model):  # time in a queue would count as the model's
                call = asyncio.wrap_future(
                    started(lambda: self._call.invoke(messages, _unstreamed(config)))
                )
            else:
                call = self._call.ainvoke(messages, _unstreamed(config))
            return read_reply(await asyncio.wait_for(call, self._timeout), question)
        except Exception as error:
            failure = error
        return self._give_up(failure)

    def _messages(self, question: str, relations: Sequence[str]) -> list[BaseMessage]:
        shortlist, room = [], _SHORTLIST_CHARACTERS
        for name in map(one_line, relations):
            if (size := len(name) + len('"", ')) <= room:
                shortlist.append(name)
                room -= size
        listed = json.dumps(shortlist, ensure_ascii=False)
        return self._prompt.messages({"question": one_line(question), "relations": listed})

    def _ask(self, messages: list[BaseMessage], config: RunnableConfig) -> Any:
        preferred = self._preferred
        try:
            return preferred.invoke(messages, config)
        except Exception as error:
            if not self._might_take_plain(preferred, error):
                raise
        reply = self._model.invoke(messages, config)
        self._preferred = self._model
        return reply

    async def _aask(self, messages: list[BaseMessage], config: RunnableConfig) -> Any:
        preferred = self._preferred
        try:
            return await preferred.ainvoke(messages, config)
        except Exception as error:
            if not self._might_take_plain(preferred, error):
                raise
        reply = await self._model.ainvoke(messages, config)
        self._preferred = self._model
        return reply

    def _might_take_plain(self, tried: Runnable[Any, Any], error: Exception) -> bool:
        """Only by trying can one learn whether a compatible server has structured output."""
        return tried is not self._model and explained(error, self._model).bad_request

    def _give_up(self, error: Exception) -> Extraction:
        """Called outside the handler, so that no chained error carries a key into a traceback."""
        failure = explained(error, self._model)
        if self._strict:
            raise failure from None
        warning = f"{failure} The rules were used instead."
        logger.warning("%s", warning)
        return Extraction(warnings=(warning,))


def _unstreamed(config: RunnableConfig | None) -> RunnableConfig:
    """The tag keeps the reply out of what a LangGraph agent streams to its user."""
    config = config or {}
    return {**config, "tags": [*config.get("tags", []), "nostream"]}


def _with_structure(model: Runnable[Any, Any]) -> Runnable[Any, Any] | None:
    if isinstance(model, ClientModel):
        schema = {"name": _SCHEMA["title"], "schema": _SCHEMA, "strict": True}
        return model.bind(response_format={"type": "json_schema", "json_schema": schema})
    # A wrapper would pass the call to its inner model, and lose what the user bound to it.
    if isinstance(model, BaseChatModel):
        with suppress(NotImplementedError, TypeError, ValueError):
            return model.with_structured_output(_SCHEMA, include_raw=True)
    return None
