"""A question-answering chain and a tool for agents, over any retriever."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from langchain_core.documents import Document
from langchain_core.output_parsers import StrOutputParser
from langchain_core.runnables import (
    Runnable,
    RunnableConfig,
    RunnableLambda,
    RunnablePassthrough,
    RunnableSequence,
)
from langchain_core.tools import BaseTool, StructuredTool, ToolException

from kg_retriever.context import settings
from kg_retriever.context.text import is_note
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.llms.models import ANSWER_SECONDS, as_model
from kg_retriever.llms.prompts import Prompt, PromptSource, one_line, shipped

Retriever = Runnable[str, list[Document]]

_NO_EVIDENCE = "The graph has no evidence for this question."
_QUESTION_KEYS = ("question", "query", "input")
_CITATION = re.compile(r"[\[【]([\d\s,，;–-]+)[\]】]")
# A model would take a passage's own "[2]" for the number of a fact. "a[2]" is code, and stays.
_FOOTNOTE = re.compile(rf"(?:(?<![a-zA-Z0-9_)])|(?<=\\[nrt])){_CITATION.pattern}")
_NUMBERS = re.compile(r"(\d{1,6})(?:\s*[–-]\s*(\d{1,6}))?")
_TOOL_DESCRIPTION = (
    "Look up facts in a knowledge graph. Ask one whole question in plain words. It can follow and "
    "connect entities, list a type, filter, count, add up, rank and negate. Returns facts, one a "
    "line. A line may state how the question was read and its result: check that reading. "
    '"All shown" means that a list is whole, and "10 of 47 shown" that it is not.'
)


def qa_chain(
    retriever: Retriever,
    llm: Any,
    *,
    model: str | None = None,
    prompt: PromptSource | None = None,
    timeout: float = ANSWER_SECONDS,
    no_evidence: str = _NO_EVIDENCE,
) -> Runnable[str | Mapping[str, Any], dict[str, Any]]:
    """A chain that answers from the retrieved facts, and cites them by number.

    It takes a question, or a dict with "question" and settings for this call, such as
    "max_triples", "as_of" or "query". It returns a dict, which it streams key by key, and the
    answer token by token:

    - "question", and the retrieved "documents";
    - "evidence": each fact given to the model, as its "number", "text", "triples" and "sources";
    - "answer": the model's text;
    - "citations": the part of the evidence that the answer cites.

    Args:
        retriever: A KGRetriever, or anything else that turns a question into Documents.
        llm: A LangChain chat model, or a sync or async `openai` client.
        model: The model's name, for an `openai` client.
        prompt: Replaces `prompts/answer.txt`. Text, a path or a LangChain template, with
            `{context}` and `{question}` slots.
        timeout: Seconds that an `openai` client waits on a silent server.
        no_evidence: The answer when nothing is retrieved. The model is then not called.
    """
    _require_retriever(retriever)
    template = Prompt(shipped("answer.txt") if prompt is None else prompt, ["context", "question"])

    def retrieve(request: Any, config: RunnableConfig) -> dict[str, Any]:
        question, changes = _question_and_settings(request)
        return _found(question, retriever.invoke(question, config, **changes))

    async def aretrieve(request: Any, config: RunnableConfig) -> dict[str, Any]:
        question, changes = _question_and_settings(request)
        return _found(question, await retriever.ainvoke(question, config, **changes))

    def fill_prompt(found: dict[str, Any]) -> Any:
        context = "\n".join(f"[{fact['number']}] {fact['text']}" for fact in found["evidence"])
        return template.messages({"context": context, "question": one_line(found["question"])})

    reader = fill_prompt | as_model(llm, model, timeout, retry=True) | StrOutputParser()

    def answer(found: dict[str, Any]) -> Any:
        return reader if found["evidence"] else no_evidence

    return RunnableSequence(
        RunnableLambda(retrieve, aretrieve),
        RunnablePassthrough.assign(answer=answer),
        RunnablePassthrough.assign(citations=_citations),
        name="qa_chain",
    )


def graph_tool(
    retriever: Retriever, *, name: str = "search_graph", description: str = _TOOL_DESCRIPTION
) -> BaseTool:
    """A tool with one argument, `question`. The model reads facts; the artifact is the Documents.

    An agent chooses better when `description` says what this graph is about.
    """
    _require_retriever(retriever)

    # Each call inherits the tool's run from the context, so it is traced under the tool.
    def search(question: str) -> tuple[str, list[Document]]:
        with _told_to_the_model():
            return _tool_reply(retriever.invoke(question))

    async def asearch(question: str) -> tuple[str, list[Document]]:
        with _told_to_the_model():
            return _tool_reply(await retriever.ainvoke(question))

    return StructuredTool.from_function(
        search,
        asearch,
        name,
        description,
        response_format="content_and_artifact",
        handle_tool_error=True,
    )


def _require_retriever(retriever: object) -> None:
    if not isinstance(retriever, Runnable):
        raise KGRetrieverError(
            f"Expected a retriever, not {type(retriever).__name__}. Pass KGRetriever(index=...)."
        )


def _question_and_settings(request: Any) -> tuple[str, dict[str, Any]]:
    fields = dict(request) if isinstance(request, Mapping) else {"question": request}
    question = next((fields.pop(key) for key in _QUESTION_KEYS if key in fields), None)
    if not isinstance(question, str):
        raise KGRetrieverError('Give the chain a question as text, or as {"question": text}.')
    for key in fields:
        if key not in (*settings.NAMES, "query", "sources", "where"):
            raise unknown_choice("setting", key, settings.NAMES)
    return question, fields


def _found(question: str, documents: list[Document]) -> dict[str, Any]:
    facts = (fact for document in documents for fact in _facts(document))
    evidence = [{"number": number, **fact} for number, fact in enumerate(facts, start=1)]
    return {"question": question, "documents": documents, "evidence": evidence}


def _facts(document: Document) -> Iterator[dict[str, Any]]:
    """A fact a triple where each has its line; otherwise, as for a passage, the whole Document."""
    lines, about = document.page_content.splitlines(), document.metadata
    triples = about.get("triples") or []
    sources = about.get("citations", about.get("sources")) if triples else None
    if not sources or len(sources) != len(triples):
        sources = [[] for _ in triples]
    notes = lines[len(triples) :]
    if len(lines) >= len(triples) and all(map(is_note, notes)):
        for line, triple, own in zip(lines, triples, sources, strict=False):
            yield {"text": line, "triples": [triple], "sources": own}
        yield from ({"text": note, "triples": [], "sources": []} for note in notes)
    elif text := one_line(document.page_content):
        named = [about["source"]] if "source" in about else []
        if about.get("kind") == "passage":
            text, page = _FOOTNOTE.sub(r"(\1)", text), about.get("page_label", about.get("page"))
            named = [f"{source}, page {page}" for source in named] if page is not None else named
        named += [source for own in sources for source in own]
        yield {"text": text, "triples": triples, "sources": named}


def _citations(answered: dict[str, Any]) -> list[dict[str, Any]]:
    """Reads [1], [1, 2] and [1-3]. A number that the model was not given cites nothing."""
    spans = [
        range(int(first), int(last or first) + 1)
        for citation in _CITATION.findall(answered.get("answer", ""))
        for first, last in _NUMBERS.findall(citation)
    ]
    given = [span for span in spans if span.stop <= len(answered["evidence"]) + 1]
    return [fact for fact in answered["evidence"] if any(fact["number"] in span for span in given)]


@contextmanager
def _told_to_the_model() -> Iterator[None]:
    """The model wrote the question, so it can mend it; any other error would end the agent."""
    try:
        yield
    except KGRetrieverError as error:
        raise ToolException(str(error)) from error


def _tool_reply(documents: Sequence[Document]) -> tuple[str, list[Document]]:
    text = "\n".join(document.page_content for document in documents)
    return text or f"{_NO_EVIDENCE} Try other names for its entities.", list(documents)
