"""From what a user passes as `llm`, or names on the command line, to a LangChain model."""

from __future__ import annotations

import math
import os
import sys
from numbers import Real
from typing import Any

from langchain_core.language_models import BaseChatModel, SimpleChatModel
from langchain_core.runnables import Runnable, RunnableLambda

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.client_model import ClientModel

ANSWER_SECONDS = 60.0


def as_model(llm: Any, model: str | None, timeout: float, *, retry: bool) -> Runnable[Any, Any]:
    """A LangChain model as it is; an `openai` client wrapped, and waiting `timeout` at most."""
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not 0 < timeout < math.inf:
        raise KGRetrieverError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    if isinstance(llm, ClientModel):
        llm, model = llm.client, model or llm.model
    if isinstance(llm, Runnable):
        if model is not None:
            raise KGRetrieverError(
                "model= is for an openai client. Leave it out: a LangChain model names its own."
            )
        return llm
    openai = sys.modules.get("openai")  # slow to import, and loaded if `llm` is one of its clients
    if openai is None or not isinstance(llm, openai.OpenAI | openai.AsyncOpenAI):
        raise KGRetrieverError(
            "llm must be a LangChain chat model, or an openai client such as "
            f"openai.OpenAI(base_url=...), not {type(llm).__name__}."
        )
    if not isinstance(model, str) or not model.strip():
        raise KGRetrieverError(
            'An openai client needs the name of a model: LLMExtractor(client, model="NAME") or '
            'qa_chain(retriever, client, model="NAME").'
        )
    own = getattr(llm.timeout, "read", llm.timeout)
    # A used async client pools connections that belong to the loop that made them.
    has_usual_pool = type(llm._client).__name__ == "AsyncHttpxClientWrapper"
    client = llm.with_options(
        http_client=openai.DefaultAsyncHttpxClient() if has_usual_pool else None,
        timeout=llm.timeout if own is not None and own <= timeout else timeout,
        max_retries=llm.max_retries if retry else 0,
    )
    return ClientModel(client=client, model=model)


def blocks_a_thread(model: Any) -> bool:
    """Whether its `ainvoke` merely queues `invoke` for the event loop's few threads."""
    if isinstance(model, ClientModel):
        return not model.is_async
    if isinstance(model, BaseChatModel):
        return type(model)._agenerate in (BaseChatModel._agenerate, SimpleChatModel._agenerate)
    if isinstance(model, RunnableLambda):
        return not hasattr(model, "afunc")
    wrapped = (vars(model).get(name) for name in ("bound", "runnable", "default"))
    return any(blocks_a_thread(inner) for inner in wrapped if isinstance(inner, Runnable))


def served_model(model: str, base_url: str | None = None) -> Runnable[Any, Any]:
    """`model` at OpenAI or a compatible server, by `OPENAI_BASE_URL` and `OPENAI_API_KEY`."""
    from openai import OpenAI

    base_url = base_url or os.environ.get("OPENAI_BASE_URL") or None
    key = os.environ.get("OPENAI_API_KEY", "").strip()
    if base_url is None and not key:
        raise KGRetrieverError(
            "An LLM needs a server. Set OPENAI_API_KEY for OpenAI, or give --base-url for a "
            "compatible server, such as http://localhost:11434/v1 for Ollama."
        )
    malformed = KGRetrieverError("The base URL must look like http://HOST:PORT/v1.")
    if base_url is not None and not base_url.lower().startswith(("http://", "https://")):
        raise malformed
    try:
        client = OpenAI(base_url=base_url, api_key=key or "unused")  # the SDK insists on a key
    except Exception as error:
        if "URL" not in type(error).__name__:  # its class is of whichever HTTP library the SDK uses
            raise
        raise malformed from None
    return as_model(client, model, ANSWER_SECONDS, retry=True)
