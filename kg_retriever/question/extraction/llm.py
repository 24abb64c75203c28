"""A question's names, its relations and its SQL, from one call to an LLM."""

from __future__ import annotations

import asyncio
import json
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage, BaseMessage, HumanMessage
from langchain_core.runnables import Runnable, RunnableConfig, RunnableLambda

from kg_retriever.llms.failures import LLMError, explained
from kg_retriever.llms.models import as_model, blocks_a_thread, wraps_a_client
from kg_retriever.llms.prompts import HISTORY, Prompt, PromptSource, one_line, shipped
from kg_retriever.llms.replies import json_values, text_and_problem
from kg_retriever.llms.waiting import in_own_thread, started
from kg_retriever.question.extraction.extractor import Briefing, Extraction

logger = logging.getLogger(__name__)

_NAMES = {"type": "array", "items": {"type": "string"}}
_PROPERTIES = {"entities": _NAMES, "relations": _NAMES, "sql": {"type": ["string", "null"]}}
_SCHEMA = {
    "title": "anchors",
    "description": "The entities and relations that a question is about, and its SQL.",
    "type": "object",
    "properties": _PROPERTIES,
    "required": list(_PROPERTIES),
    "additionalProperties": False,
}
_RELATION_CHARACTERS = 3000
_MOST_TURNS, _LONGEST_TURN = 6, 1000
_KEYWORD_KEYS = ("entities", "keywords", "anchors", "names")
_HINT_KEYS = ("relations", "hints", "relation_hints")
_MOST_KEYWORDS, _MOST_HINTS = 20, 5
_LONGEST_NAME, _LONGEST_REPLY = 200, 30_000
_QUOTED = re.compile(r""""([^"\n]+)"|“([^”\n]+)”|\*\*([^*\n]+)\*\*|(?<!\w)'([^\n]+?)'(?!\w)""")
_BULLET = re.compile(r"^\s*(?:[-*•]|\d+[.)])\s+")


class LLMExtractor:
    """Asks a model which entities and relations a question is about, and for SQL.

    Args:
        llm: A LangChain chat model, or a sync or async `openai` client.
        model: The model's name, for an `openai` client.
        prompt: Replaces `prompts/anchors.txt`. Text, a path or a LangChain template, with a
            `{question}` slot. docs/llms.md lists the others.
        timeout: Seconds to wait for the reply.
        strict: Raise KGRetrieverError when the call fails or the reply names nothing. By
            default the reason becomes a warning, and the retriever uses its rules.

    Raises:
        KGRetrieverError: For another kind of `llm`, or a prompt without its slot.

    Examples:
        >>> from langchain_core.language_models import FakeListChatModel
        >>> llm = FakeListChatModel(responses=['{"entities": ["Jaws"], "relations": []}'])
        >>> LLMExtractor(llm).extract("Who directed Jaws?").keywords
        ('Jaws',)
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
        slots = ["schema", "terms", "details", "relations", HISTORY]
        self._prompt = Prompt(source, required=["question"], optional=slots)
        self._repair = Prompt(shipped("repair.txt"), required=["problem", "question"])
        self._timeout = timeout
        self._strict = strict
        self._structured = _with_structure(self._model)
        self._call = RunnableLambda(self._ask, self._aask, name="extract_anchors")

    def __repr__(self) -> str:
        # Not the model's own repr, which may show a key.
        kind = type(self._model).__name__
        return f"LLMExtractor({kind}, timeout={self._timeout}, strict={self._strict})"

    def extract(
        self,
        question: str,
        relations: Sequence[str] = (),
        config: RunnableConfig | None = None,
        *,
        briefing: Briefing | None = None,
    ) -> Extraction:
        """As `Extractor.extract`. A failed call gives a warning, or if `strict` a
        KGRetrieverError."""
        briefing = briefing or Briefing()
        arguments = self._messages(question, relations, briefing), _unstreamed(config)
        try:
            reply = started(partial(self._call.invoke, *arguments)).result(self._timeout)
            return read_reply(reply, question, may_be_empty=bool(briefing.problem))
        except Exception as error:
            failure = error
        return self._give_up(failure)

    async def aextract(
        self,
        question: str,
        relations: Sequence[str] = (),
        config: RunnableConfig | None = None,
        *,
        briefing: Briefing | None = None,
    ) -> Extraction:
        """As `extract`, without blocking the event loop."""
        briefing = briefing or Briefing()
        arguments = self._messages(question, relations, briefing), _unstreamed(config)
        if blocks_a_thread(self._model):  # time in a queue would count as the model's
            call = in_own_thread(partial(self._call.invoke, *arguments))
        else:
            call = self._call.ainvoke(*arguments)
        try:
            reply = await asyncio.wait_for(call, self._timeout)
            return read_reply(reply, question, may_be_empty=bool(briefing.problem))
        except Exception as error:
            failure = error
        return self._give_up(failure)

    def _messages(
        self, question: str, relations: Sequence[str], briefing: Briefing
    ) -> list[BaseMessage]:
        terms = "".join(f"{term}: {meaning}\n" for term, meaning in briefing.terms.items())
        values = {
            "question": one_line(question),
            "relations": _listed(relations),
            "schema": briefing.schema or f"None. The relations are {_listed(relations)}.",
            "terms": terms and f"\nThe user defines these terms:\n{terms}",
            "details": briefing.details and f"{briefing.details}\n",
        }
        turns = [
            (AIMessage if turn.type == "ai" else HumanMessage)(one_line(turn.text)[:_LONGEST_TURN])
            for turn in briefing.chat_history
            if turn.type in ("human", "ai") and turn.text
        ]
        messages = self._prompt.messages(values, turns[-_MOST_TURNS:])
        if earlier := briefing.earlier_reply:
            reply = {"entities": earlier.keywords, "relations": earlier.hints, "sql": earlier.sql}
            messages.append(AIMessage(json.dumps(reply, ensure_ascii=False)))
            messages += self._repair.messages(values | {"problem": one_line(briefing.problem)})
        return messages

    def _ask(self, messages: list[BaseMessage], config: RunnableConfig) -> Any:
        if structured := self._structured:
            with self._unless_rejected():
                return structured.invoke(messages, config)
        reply = self._model.invoke(messages, config)
        self._structured = None
        return reply

    async def _aask(self, messages: list[BaseMessage], config: RunnableConfig) -> Any:
        if structured := self._structured:
            with self._unless_rejected():
                return await structured.ainvoke(messages, config)
        reply = await self._model.ainvoke(messages, config)
        self._structured = None
        return reply

    @contextmanager
    def _unless_rejected(self) -> Iterator[None]:
        """Only by trying can one learn whether a compatible server has structured output."""
        try:
            yield
        except Exception as error:
            if not explained(error, self._model).bad_request:
                raise

    def _give_up(self, error: Exception) -> Extraction:
        """Called outside the handler, so that no chained error carries a key into a traceback."""
        failure = explained(error, self._model)
        if self._strict:
            raise failure from None
        warning = f"{failure} The rules were used instead."
        logger.warning("%s", warning)
        return Extraction(warnings=(warning,))


def _listed(relations: Sequence[str]) -> str:
    listed, room = [], _RELATION_CHARACTERS
    for name in map(one_line, relations):
        if (size := len(name) + len('"", ')) <= room:
            listed.append(name)
            room -= size
    return json.dumps(listed, ensure_ascii=False)


def _unstreamed(config: RunnableConfig | None) -> RunnableConfig:
    """The tag keeps the reply out of what a LangGraph agent streams to its user."""
    config = config or {}
    return {**config, "tags": [*config.get("tags", []), "nostream"]}


def _with_structure(model: Runnable[Any, Any]) -> Runnable[Any, Any] | None:
    if wraps_a_client(model):
        schema = {"name": _SCHEMA["title"], "schema": _SCHEMA, "strict": True}
        return model.bind(response_format={"type": "json_schema", "json_schema": schema})
    # A wrapper would pass the call to its inner model, and lose what the user bound to it.
    # A model that thinks cannot be made to call a tool, and LangChain drops a reply in text.
    if isinstance(model, BaseChatModel) and not getattr(model, "thinking", None):
        with suppress(NotImplementedError, TypeError, ValueError):
            return model.with_structured_output(_SCHEMA, include_raw=True)
    return None


def read_reply(reply: Any, question: str, may_be_empty: bool = False) -> Extraction:
    """`reply` is a message, text, or structured output. Raises LLMError if it names nothing."""
    if isinstance(reply, dict) and "raw" in reply:
        # LangChain's parser completes JSON that was cut off, and would pass on half a name.
        reply = reply["raw"]
    text, problem = text_and_problem(reply)
    text, calls = text[:_LONGEST_REPLY], getattr(reply, "tool_calls", None)
    if calls and not problem:
        reply = calls[0]["args"]
    values = [reply] if isinstance(reply, dict | list) else json_values(text)
    found = [each for value in values if isinstance(value, dict) and (each := _of_object(value))]
    if problem and not found:
        raise LLMError(problem)
    for value in values:
        # A list of numbers is a citation in prose, such as [1].
        if isinstance(value, list) and not found and set(map(type, value)) != {int}:
            found.append(Extraction(_names(value)[:_MOST_KEYWORDS]))
    if not found and (phrases := _phrases_of_question(text, question)):
        found.append(Extraction(_names(phrases)[:_MOST_KEYWORDS]))
    if not found:
        raise LLMError("The LLM's reply held no list of entities. Try another model or prompt.")
    for each in found:  # a model may echo the empty format before it replies
        if each.keywords or each.sql:
            return each
    if not may_be_empty:
        raise LLMError("The LLM found no entity in the question.")
    return found[0]


def _of_object(value: dict[Any, Any]) -> Extraction | None:
    fields = {str(key).lower(): item for key, item in value.items()}
    if fields.keys().isdisjoint((*_KEYWORD_KEYS, "sql")):
        return None
    keywords, hints = _names(*map(fields.get, _KEYWORD_KEYS)), _names(*map(fields.get, _HINT_KEYS))
    # A model may fence its SQL even inside JSON, or spell out that there is none.
    sql = fields["sql"] if isinstance(fields.get("sql"), str) else ""
    sql = re.sub(r"\A\s*```(sql)?|```\s*\Z", "", sql).encode(errors="replace").decode().strip()
    return Extraction(
        keywords[:_MOST_KEYWORDS],
        hints if len(hints) <= _MOST_HINTS else (),  # a weak model copies out every relation
        sql=None if sql.lower() in ("", "null", "none") else sql,
    )


def _names(*lists: Any) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for items in lists:
        for item in items if isinstance(items, list) else [items]:
            if isinstance(item, dict):
                item = item.get("name") or item.get("text") or item.get("entity")
            if type(item) in (str, int) and 0 < len(name := one_line(str(item))) <= _LONGEST_NAME:
                names.setdefault(name.casefold(), name)
    return tuple(names.values())


def _phrases_of_question(text: str, question: str) -> list[str]:
    """Quoted or listed phrases. Prose is mostly chatter, so only the question's own count."""
    asked = one_line(question).casefold().rstrip("?？")

    def is_name(phrase: str) -> bool:
        # \w would also bar a name that stands in Chinese text, which has no spaces.
        inside = re.search(rf"(?<![a-z0-9]){re.escape(phrase.casefold())}(?![a-z0-9])", asked)
        return bool(phrase and inside)

    text = re.sub(re.escape(asked), "", text, flags=re.IGNORECASE)  # an echo names nothing
    phrases = ["".join(groups) for groups in _QUOTED.findall(text)]
    for line in text.splitlines():
        listed = _BULLET.sub("", line).strip(" .`")
        if not is_name(listed):
            listed = listed.rpartition(": ")[2]
        phrases += [listed] if is_name(listed) else re.split(r"[,;，、]| and ", listed)
    return [name for phrase in phrases if is_name(name := phrase.strip(" ."))]
