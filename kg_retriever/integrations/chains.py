"""A question-answering chain over any retriever."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator, Mapping
from inspect import signature
from typing import Any

from langchain_core.documents import Document
from langchain_core.runnables import (
    AddableDict,
    Runnable,
    RunnableConfig,
    RunnableGenerator,
    RunnableLambda,
    RunnableSequence,
)

from kg_retriever.context import settings
from kg_retriever.context.text import is_note
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.integrations.citations import LIMITS, citations_in, context_of, evidence_of
from kg_retriever.llms.answer_text import answer_text
from kg_retriever.llms.history import turns_of
from kg_retriever.llms.models import ANSWER_SECONDS, as_model
from kg_retriever.llms.prompts import HISTORY, Prompt, PromptSource, one_line, shipped
from kg_retriever.question.language.folding import fold
from kg_retriever.retriever import KGRetriever
from kg_retriever.stages.follow_up import PRONOUNS

Retriever = Runnable[str, list[Document]]

_NO_EVIDENCE = "The graph has no evidence for this question."
_QUESTION_KEYS = ("question", "query", "input")
_LONGEST_TURN = 500
_OURS_ALONE = ("query", "sql", "as_of", "sources", "where")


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

    It takes a question, or a dict with "question", any "chat_history", and settings for this
    call, such as "max_triples", "as_of" or "query". It returns a dict, which it streams key by key,
    and the answer token by token:

    - "question", and the retrieved "documents";
    - "evidence": each fact given to the model, as its "number", "text", "triples" and "sources";
    - "answer": the model's text, without its thought. One that was cut off is an error;
    - "citations": the part of the evidence that the answer cites.

    Args:
        retriever: A KGRetriever, or anything else that turns a question into Documents.
        llm: A LangChain chat model, or a sync or async `openai` client.
        model: The model's name, for an `openai` client.
        prompt: Replaces `prompts/answer.txt`. Text, a path or a LangChain template, with
            `{context}` and `{question}` slots.
        timeout: Seconds that an `openai` client waits on a silent server.
        no_evidence: The answer when nothing is retrieved. The model is then not called.

    Returns:
        A LangChain Runnable.

    Raises:
        KGRetrieverError: For a wrong argument. When it runs: for a wrong setting, an answer that
            was cut off or filtered, and any failure of an `openai` client.

    Examples:
        >>> from langchain_core.language_models import FakeListChatModel
        >>> llm = FakeListChatModel(responses=["Spielberg [1]."])
        >>> reply = qa_chain(KGRetriever(index=index), llm).invoke("Who directed Jaws?")
        >>> reply["citations"][0]["triples"]
        [['Steven Spielberg', 'directed', 'Jaws']]
    """
    require_retriever(retriever)
    source = shipped("answer.txt") if prompt is None else prompt
    template = Prompt(source, ["context", "question"], [HISTORY])

    def retrieve(given: Any, config: RunnableConfig) -> dict[str, Any]:
        request = _Request(given, retriever)
        documents = retriever.invoke(request.input, config, **request.settings)
        if longer := request.with_last_turns(documents):
            documents = retriever.invoke(longer, config, **request.settings)
        return request.found(documents)

    async def aretrieve(given: Any, config: RunnableConfig) -> dict[str, Any]:
        request = _Request(given, retriever)
        documents = await retriever.ainvoke(request.input, config, **request.settings)
        if longer := request.with_last_turns(documents):
            documents = await retriever.ainvoke(longer, config, **request.settings)
        return request.found(documents)

    def fill_prompt(found: dict[str, Any]) -> Any:
        context = context_of(found["evidence"], found["documents"])
        values = {"context": context, "question": one_line(found["question"])}
        return template.messages(values, found.get(HISTORY, ()))

    reader = fill_prompt | as_model(llm, model, timeout, retry=True) | answer_text()

    def answer(found: dict[str, Any]) -> Runnable[Any, Any]:
        # A note, such as that a name was not found, is no evidence by itself.
        has_evidence = any(not is_note(fact["text"]) for fact in found["evidence"])
        text = reader if has_evidence else RunnableLambda(lambda _: no_evidence)
        return text | _with_citations(found)

    return RunnableSequence(
        RunnableLambda(retrieve, aretrieve), RunnableLambda(answer), name="qa_chain"
    )


def _with_citations(found: dict[str, Any]) -> Runnable[str, Any]:
    """Streams what was found, then the answer, then its citations.

    `RunnablePassthrough.assign` would do this with a pool of threads. A stream that fails leaves
    that pool to the garbage collector, whose closing of it can deadlock the whole process.
    """

    def citations(parts: list[str]) -> AddableDict:
        return AddableDict(citations=citations_in({**found, "answer": "".join(parts)}))

    def transform(chunks: Iterator[str]) -> Iterator[AddableDict]:
        yield AddableDict(found)
        parts = []
        for chunk in chunks:
            parts.append(chunk)
            yield AddableDict(answer=chunk)
        yield citations(parts)

    async def atransform(chunks: AsyncIterator[str]) -> AsyncIterator[AddableDict]:
        yield AddableDict(found)
        parts = []
        async for chunk in chunks:
            parts.append(chunk)
            yield AddableDict(answer=chunk)
        yield citations(parts)

    return RunnableGenerator(transform, atransform, name="citations")


def require_retriever(retriever: object) -> None:
    if not isinstance(retriever, Runnable):
        raise KGRetrieverError(
            f"Expected a retriever, not {type(retriever).__name__}. Pass KGRetriever(index=...)."
        )


class _Request:
    """What the chain was given, and which of its settings the chain must itself enforce."""

    def __init__(self, given: Any, retriever: Retriever) -> None:
        fields = dict(given) if isinstance(given, Mapping) else {"question": given}
        question = next((fields.pop(key) for key in _QUESTION_KEYS if key in fields), None)
        if not isinstance(question, str):
            raise KGRetrieverError('Give the chain a question as text, or as {"question": text}.')
        self.question, self.turns = question, turns_of(fields.pop(HISTORY, None))
        for key in fields:
            if key not in (*settings.NAMES, *_OURS_ALONE):
                raise unknown_choice("setting", key, (*settings.NAMES, *_OURS_ALONE, HISTORY))
        self.settings, self.limits = fields, {}
        self.input: Any = question
        self._lacks_the_history = bool(self.turns)
        if is_ours(retriever):
            self.settings, self._lacks_the_history = fields | {HISTORY: self.turns}, False
        else:
            if ours := [key for key in _OURS_ALONE if fields.get(key) is not None]:
                raise KGRetrieverError(
                    f"Another retriever may ignore {ours[0]}. Give the chain a KGRetriever, or set "
                    "it on each retriever of a hybrid."
                )
            self.limits = {key: fields[key] for key in LIMITS if key in fields}
            self.settings = {key: fields[key] for key in fields if _takes(retriever, key)}
            if _is_history_aware(retriever):
                self.input, self.settings = {"input": question, HISTORY: self.turns}, {}
                self._lacks_the_history = False

    def with_last_turns(self, found: list[Document]) -> str | None:
        """For a hybrid, which passes no history on to its retrievers: a question with a pronoun,
        or with no anchor, is searched again together with the last two turns."""
        about = [document.metadata for document in found]
        has_a_subject = any(
            own.get("anchors", True) or own.get("kind") == "answer" for own in about
        )
        has_a_pronoun = not set(PRONOUNS).isdisjoint(fold(self.question).split())
        if not self._lacks_the_history or (has_a_subject and not has_a_pronoun):
            return None
        return " ".join(
            [self.question, *(turn.text[:_LONGEST_TURN] for turn in self.turns[:-3:-1])]
        )

    def found(self, documents: list[Document]) -> dict[str, Any]:
        evidence = evidence_of(documents, self.limits)
        found = {"question": self.question, "documents": documents, "evidence": evidence}
        return {**found, HISTORY: self.turns} if self.turns else found


def is_ours(retriever: Any) -> bool:
    inner = (vars(retriever).get(name) for name in ("bound", "default"))
    return isinstance(retriever, KGRetriever) or any(map(is_ours, filter(None, inner)))


def _is_history_aware(retriever: Any) -> bool:
    """Whether `create_history_aware_retriever` made it, so that it takes a dict."""
    inner = vars(retriever).get("bound")
    is_named = vars(retriever).get("config", {}).get("run_name") == "chat_retriever_chain"
    return is_named or (inner is not None and _is_history_aware(inner))


def _takes(retriever: Retriever, setting: str) -> bool:
    function = getattr(retriever, "func", None) or getattr(retriever, "afunc", None)
    return function is None or any(
        parameter.name == setting or parameter.kind is parameter.VAR_KEYWORD
        for parameter in signature(function).parameters.values()
    )
