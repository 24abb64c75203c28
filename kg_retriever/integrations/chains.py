"""A question-answering chain over any retriever, whose answer cites the facts by number."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from inspect import signature
from threading import Event
from typing import Any

from langchain_core.documents import Document
from langchain_core.runnables import AddableDict, Runnable, RunnableConfig
from langchain_core.runnables.base import RunnableGenerator, RunnableLambda, RunnableSequence

from kg_retriever.context import settings
from kg_retriever.context.text import is_note
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.llms.models import ANSWER_SECONDS, as_model
from kg_retriever.llms.prompts import HISTORY, Prompt, PromptSource, one_line, shipped, turns_of
from kg_retriever.llms.replies import CITATION, FOOTNOTE, THOUGHT_END, StreamedAnswer
from kg_retriever.question.language.folding import fold
from kg_retriever.retriever import KGRetriever
from kg_retriever.stages.follow_up import PRONOUNS

Retriever = Runnable[str, list[Document]]
Evidence = list[dict[str, Any]]

_NO_EVIDENCE = "The graph has no evidence for this question."
_QUESTION_KEYS = ("question", "query", "input")
_LONGEST_TURN = 500
_OURS_ALONE = ("query", "sql", "as_of", "sources", "where")
_LIMITS = ("k", "max_triples", "max_tokens", "token_counter")
_NUMBERS = re.compile(r"(\d{1,6})(?:\s*[–-]\s*(\d{1,6}))?")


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
        lines = [f"[{fact['number']}] {fact['text']}" for fact in found["evidence"]]
        if len(lines) < len(_facts(found["documents"])):
            lines.append("Note: More was found than fits here, so these facts are only a part.")
        values = {"context": "\n".join(lines), "question": one_line(found["question"])}
        return template.messages(values, found.get(HISTORY, ()))

    reader, starts_plainly = fill_prompt | as_model(llm, model, timeout, retry=True), Event()

    def answer(found: dict[str, Any]) -> Any:
        # A note, such as that a name was not found, is no evidence by itself.
        if all(is_note(fact["text"]) for fact in found["evidence"]):
            return AddableDict(found, answer=no_evidence, citations=[])
        return reader | _with_citations(found, starts_plainly)

    return RunnableSequence(RunnableLambda(retrieve, aretrieve), answer, name="qa_chain")


def _with_citations(found: dict[str, Any], starts_plainly: Event) -> Runnable[Any, Any]:
    """Streams what was found, then the answer, then its citations.

    `RunnablePassthrough.assign` would do this with a pool of threads. A stream that fails leaves
    that pool to the garbage collector, whose closing of it can deadlock the whole process.
    """
    answer, pieces = StreamedAnswer(starts_plainly), list[str]()

    def shown(texts: list[str]) -> list[AddableDict]:
        pieces.extend(texts)
        return [AddableDict(answer=text) for text in texts]

    def ending() -> Iterator[AddableDict]:
        yield from shown(answer.finish())
        yield AddableDict(citations=_cited("".join(pieces), found["evidence"]))

    def transform(chunks: Iterator[Any]) -> Iterator[AddableDict]:
        yield AddableDict(found)
        for chunk in chunks:
            yield from shown(answer.add(chunk))
        yield from ending()

    async def atransform(chunks: AsyncIterator[Any]) -> AsyncIterator[AddableDict]:
        yield AddableDict(found)
        async for chunk in chunks:
            for part in shown(answer.add(chunk)):
                yield part
        for part in ending():
            yield part

    return RunnableGenerator(transform, atransform, name="citations")


def _cited(answer: str, evidence: Evidence) -> Evidence:
    """Reads [1], [1, 2] and [1-3]. A number that the model was not given cites nothing."""
    numbers: set[int] = set()
    for first, last in _NUMBERS.findall(",".join(CITATION.findall(THOUGHT_END.split(answer)[-1]))):
        if int(last or first) <= len(evidence):
            numbers.update(range(int(first), int(last or first) + 1))
    return [fact for fact in evidence if fact["number"] in numbers]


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
        self.input: Any = question
        self.settings, self._limits, self._lacks_history = {HISTORY: self.turns} | fields, {}, False
        if is_ours(retriever):
            return
        if ours := [key for key in _OURS_ALONE if fields.get(key) is not None]:
            raise KGRetrieverError(
                f"Another retriever may ignore {ours[0]}. Give the chain a KGRetriever, or set "
                "it on each retriever of a hybrid."
            )
        self._limits = {key: fields[key] for key in _LIMITS if key in fields}
        if _is_history_aware(retriever):
            self.input, self.settings = {"input": question, HISTORY: self.turns}, {}
        else:
            self.settings = {key: fields[key] for key in fields if _takes(retriever, key)}
            self._lacks_history = bool(self.turns)

    def with_last_turns(self, found: list[Document]) -> str | None:
        """For a hybrid, which passes no history on to its retrievers: a question with a pronoun,
        or with no anchor, is searched again together with the last two turns."""
        about = [document.metadata for document in found]
        has_an_answer = any(each.get("kind") == "answer" for each in about)
        is_anchored = has_an_answer or any(each.get("anchors", True) for each in about)
        has_a_pronoun = not set(PRONOUNS).isdisjoint(fold(self.question).split())
        if not self._lacks_history or (is_anchored and not has_a_pronoun):
            return None
        recent = [turn.text[:_LONGEST_TURN] for turn in reversed(self.turns[-2:])]
        return " ".join([self.question, *recent])

    def found(self, documents: list[Document]) -> dict[str, Any]:
        facts = _facts(documents)
        if self._limits and len(self._fitting(facts, documents)) < len(facts):
            # Lines such as "5, all shown" would now be untrue.
            plain = [d for d in documents if d.metadata.get("kind") not in ("answer", "note")]
            facts = self._fitting([f for f in _facts(plain) if not is_note(f["text"])], plain)
        evidence = [{"number": number, **fact} for number, fact in enumerate(facts, start=1)]
        found = {"question": self.question, "documents": documents, "evidence": evidence}
        return {**found, HISTORY: self.turns} if self.turns else found

    def _fitting(self, facts: Evidence, documents: Sequence[Document]) -> Evidence:
        """The first facts, as far as they keep to the limits. A passage counts as one triple."""
        limits, size = settings.SearchSettings(**self._limits), 0
        facts = facts[: len(_facts(documents[: limits.k]))]
        for count, fact in enumerate(facts):
            size += len(fact["triples"]) or not is_note(fact["text"])
            is_over = "max_triples" in self._limits and size > limits.max_triples
            if is_over or not limits.fits([fact["text"] for fact in facts[: count + 1]]):
                return facts[:count]
        return facts


def _facts(documents: Sequence[Document]) -> Evidence:
    parts = (part for document in documents for part in _parts(document))
    return [{"text": text, "triples": triples, "sources": named} for text, triples, named in parts]


def _parts(document: Document) -> Iterator[tuple[str, list[Any], list[str]]]:
    """Each triple's line is one fact. A table or a passage is one fact as a whole."""
    lines, about = document.page_content.splitlines(), document.metadata
    triples, kind = about.get("triples") or [], about.get("kind")
    sources = about.get("citations", about.get("sources")) if triples else None
    if not sources or len(sources) != len(triples):
        sources = [[] for _ in triples]
    notes = lines[len(triples) :]
    if len(lines) >= len(triples) and all(map(is_note, notes)):
        yield from zip(lines, ([triple] for triple in triples), sources, strict=False)
        yield from ((note, [], []) for note in notes)
    elif kind == "answer" and lines[1:] and all(line.startswith("| ") for line in lines[1:]):
        yield "\n".join([one_line(lines[0]), *lines[1:]]), [], []
    elif text := one_line(document.page_content):
        named = [about["source"]] if "source" in about else []
        if kind == "passage":
            # A model would take a passage's own "[2]" for the number of a fact.
            text, page = FOOTNOTE.sub(r"(\1)", text), about.get("page_label", about.get("page"))
            named = [f"{source}, page {page}" for source in named] if page is not None else named
        yield text, triples, named + [source for cited in sources for source in cited]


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
    parameters = signature(function).parameters.values() if function else ()
    return not function or any(p.name == setting or p.kind is p.VAR_KEYWORD for p in parameters)
