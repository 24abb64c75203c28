"""From what a user passes as `llm`, or names on the command line, to a LangChain model."""

from __future__ import annotations

import math
import os
import sys
from numbers import Real
from typing import Any

from langchain_core.language_models import BaseChatModel, BaseLanguageModel, SimpleChatModel
from langchain_core.runnables import Runnable, RunnableLambda

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.failures import wrapped_by

ANSWER_SECONDS = 60.0
_NAME_FIELDS = ("model", "model_name", "model_id", "repo_id", "model_path")


def as_model(llm: Any, model: str | None, timeout: float, *, retry: bool) -> Runnable[Any, Any]:
    """A LangChain model as it is; an `openai` client wrapped, and waiting `timeout` at most."""
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not 0 < timeout < math.inf:
        raise KGRetrieverError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    if wraps_a_client(llm):
        llm, model = llm.root_client, model or llm.model_name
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
    from kg_retriever.llms.client_model import client_model

    return client_model(llm, model, timeout, retry)


def wraps_a_client(model: object) -> bool:
    """Whether `as_model` made it. Its class is slow to import."""
    module = sys.modules.get("kg_retriever.llms.client_model")
    return isinstance(model, getattr(module, "ClientModel", ()))


def model_names(model: Any) -> list[str]:
    """Names under which a model's replies may be stored. The first tells it from other models.

    A second is the model's name without its Azure deployment, which earlier releases used.
    """
    if not isinstance(model, BaseLanguageModel) and (inner := wrapped_by(model)):
        bound = getattr(model, "kwargs", {})
        named = [bound[key] for key in _NAME_FIELDS if isinstance(bound.get(key), str)]
        if named or len(inner) == 1:
            return named[:1] or model_names(inner[0])
        return [" + ".join(model_names(each)[0] for each in inner)]
    names = (getattr(model, field, None) for field in _NAME_FIELDS)
    name = next((name for name in names if isinstance(name, str) and name), None)
    url = getattr(getattr(model, "root_client", None), "base_url", None)
    deployment = getattr(model, "deployment_name", None)
    if url and (deployment or "/deployments/" in url.path):
        return [f"{name} at {url.host}/{deployment or url.path}", *filter(None, [name])]
    is_a_function = isinstance(model, RunnableLambda)
    return [name or (model.get_name() if is_a_function else type(model).__name__)]


def blocks_a_thread(model: Any) -> bool:
    """Whether its `ainvoke` merely queues `invoke` for the event loop's few threads."""
    if isinstance(model, BaseChatModel):
        return type(model)._agenerate in (BaseChatModel._agenerate, SimpleChatModel._agenerate)
    if isinstance(model, RunnableLambda):
        return not hasattr(model, "afunc")
    return any(map(blocks_a_thread, wrapped_by(model)))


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
