"""LangChain's `ChatOpenAI` over the user's own `openai` client.

`ChatOpenAI` wants a sync and an async client. The user gives one, whose transport and credentials
cannot be copied to the other, so calls of the other sort are passed to it.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Any

import openai
from langchain_core.language_models import BaseChatModel
from langchain_core.outputs import ChatGenerationChunk, ChatResult
from langchain_openai import ChatOpenAI

from kg_retriever.llms.failures import LLMError, explained
from kg_retriever.llms.waiting import finished, started

# The user's own HTTP client may pool connections of a finished loop, and each fails once.
_TRIES = (*[True] * 100, False)


class ClientModel(ChatOpenAI):
    @classmethod
    def over(cls, client: Any, model: str, timeout: float, retry: bool) -> ClientModel:
        own = getattr(client.timeout, "read", client.timeout)
        options: dict[str, Any] = {"max_retries": client.max_retries if retry else 0}
        options["timeout"] = client.timeout if own is not None and own <= timeout else timeout
        if isinstance(client, openai.AsyncOpenAI):
            # A pooled connection belongs to one event loop, and the next call may be on another.
            options["default_headers"] = {"Connection": "close"}
            if type(client._client).__name__ == "AsyncHttpxClientWrapper":  # not the user's own
                options["http_client"] = openai.DefaultAsyncHttpxClient()
        client = client.with_options(**options)
        clients = dict.fromkeys(("root_client", "root_async_client"), client)
        clients |= dict.fromkeys(("client", "async_client"), client.chat.completions)
        return cls(model=model, stream_usage=True, use_responses_api=False, **clients)

    @property
    def is_async(self) -> bool:
        return isinstance(self.root_client, openai.AsyncOpenAI)

    @classmethod
    def is_lc_serializable(cls) -> bool:
        return False

    @property
    def _identifying_params(self) -> dict[str, Any]:
        url = self.root_client.base_url  # LangChain's cache is keyed by these, and traces show them
        server = f"{url.scheme}://{url.netloc.decode()}{url.path}"
        return {"model": self.model_name, "server": server}

    def _generate(self, messages: Any, stop: Any = None, *_: Any, **options: Any) -> ChatResult:
        if self.is_async:
            return finished(self._agenerate(messages, stop, **options))
        with self._explaining():
            return super()._generate(messages, stop, **options)

    async def _agenerate(self, messages: Any, stop: Any = None, *_: Any, **options: Any) -> Any:
        if not self.is_async:
            call = started(lambda: self._generate(messages, stop, **options))
            return await asyncio.wrap_future(call)
        for may_try_again in _TRIES:
            with self._explaining(may_try_again):
                return await super()._agenerate(messages, stop, **options)

    def _stream(self, *arguments: Any, **options: Any) -> Iterator[ChatGenerationChunk]:
        if self.is_async:
            chunks: Any = self._astream(*arguments, **options)
            try:
                yield from iter(lambda: finished(anext(chunks, None)), None)
            finally:
                finished(chunks.aclose())
            return
        for may_try_again in _TRIES:
            with self._explaining(may_try_again, is_a_stream=True):
                yield next(chunks := super()._stream(*arguments, **options))
                yield from chunks
                return

    async def _astream(self, *arguments: Any, **options: Any) -> AsyncIterator[ChatGenerationChunk]:
        stream = ChatOpenAI._astream if self.is_async else BaseChatModel._astream
        for may_try_again in _TRIES:
            with self._explaining(may_try_again, is_a_stream=True):
                yield await anext(chunks := stream(self, *arguments, **options))
                async for chunk in chunks:
                    yield chunk
                return

    @contextmanager
    def _explaining(self, may_try_again: bool = False, is_a_stream: bool = False) -> Iterator[None]:
        """Raises our own error, unless another try would mend it."""
        try:
            yield
        except (StopIteration, StopAsyncIteration):
            raise LLMError("The LLM's server sent no stream. Call it without streaming.") from None
        except Exception as error:
            failure = explained(error, self.root_client)
            if is_a_stream and failure.bad_request and self.stream_usage:
                self.stream_usage = False  # a compatible server may not know that option
            elif not (may_try_again and "Event loop is closed" in f"{error} {error.__cause__}"):
                raise failure from None  # the original may quote the key
