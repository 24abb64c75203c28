"""Chat models that stand in for a live one, and a way to notice that one was called."""

import json
import logging
import os
import re
import threading
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import networkx as nx
from langchain_core.callbacks import BaseCallbackHandler
from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage, BaseMessage
from langchain_core.outputs import ChatGeneration, ChatResult
from langchain_core.tracers.context import register_configure_hook
from rapidfuzz import fuzz

from kg_retriever.errors import KGRetrieverError
from kg_retriever.evaluation.metrics import holds_words
from kg_retriever.evaluation.questions import parsed_json
from kg_retriever.learning.model import weights_version
from kg_retriever.llms.models import ANSWER_SECONDS, as_model, model_names
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.folding import fold
from kg_retriever.readers.text import read_text_file

_STUB = "stub:"
_PROMPTS_VERSION = 2  # raise it whenever a shipped prompt changes
# A recording of an earlier release is matched by its question. These two patterns remove what may
# differ between releases: the retrieved facts, and all but the first words of our instructions.
_RETRIEVED_LINE = re.compile(r"^(?:\[\d+\] |Relations in the graph: ).*\n?", re.MULTILINE)
_INSTRUCTIONS = re.compile(
    r"\A(You prepare a question for a search|Answer the question from the numbered facts)"
    r".*?^(?=Question: )",
    re.MULTILINE | re.DOTALL,
)
_TRIPLE = re.compile(r"(.+?) -\[(.+?)\]-> (.+?)(?: \| .*)?")
_QUALIFIER = re.compile(r" \([^()]*\)$")  # what tells namesakes apart
_MOST_STEPS = 3
_STEP_COST = 0.3  # a further step must account for another of the question's words
_appending = threading.Lock()


def chat_model(llm: Any, model: str | None) -> Any:
    """An optional LangChain model or `openai` client, as a LangChain model."""
    if llm is None and model is not None:
        raise KGRetrieverError("model names the model of an openai client: pass that client too.")
    return None if llm is None else as_model(llm, model, ANSWER_SECONDS, retry=True)


class StubLLM(BaseChatModel):
    """A chat model whose reply is a function of its messages."""

    @abstractmethod
    def _reply(self, messages: list[BaseMessage]) -> str: ...

    @property
    def _llm_type(self) -> str:
        return _STUB + type(self).__name__

    def _generate(
        self, messages: list[BaseMessage], stop: Any = None, run_manager: Any = None, **_: Any
    ) -> ChatResult:
        return ChatResult(generations=[ChatGeneration(message=AIMessage(self._reply(messages)))])


class ScriptedLLM(StubLLM):
    """Replies from a script, whatever the order of the calls.

    Args:
        script: From a piece of a prompt, such as the question, to the reply. The longest piece
            that the last message holds wins. A reply that is not text is sent as JSON.
        default: The reply when no piece fits. Without one, that is an error.

    Examples:
        >>> ScriptedLLM({"Jaws": "Steven Spielberg"}).invoke("Who directed Jaws?").text
        'Steven Spielberg'
    """

    _script: dict[str, str]

    def __init__(self, script: Mapping[str, Any], default: Any = None, **fields: Any) -> None:
        if not isinstance(script, Mapping) or not all(isinstance(key, str) for key in script):
            raise KGRetrieverError("A script is a dict from a piece of a prompt to its reply.")
        super().__init__(**fields)
        replies = {**script} if default is None else {"": default, **script}
        self._script = {
            " ".join(piece.split()): reply if isinstance(reply, str) else json.dumps(reply)
            for piece, reply in replies.items()
        }

    def _reply(self, messages: list[BaseMessage]) -> str:
        prompt = " ".join(messages[-1].text.split())
        if pieces := [piece for piece in self._script if piece in prompt]:
            return self._script[max(pieces, key=len)]
        raise KGRetrieverError(
            f"The script has no reply to the prompt that ends {prompt[-80:]!r}. Add one, or a "
            "default."
        )


class ReplayLLM(StubLLM):
    """Records a model's replies to a JSON Lines file once, and replays them from then on.

    Args:
        path: The recording. It holds prompts and replies, and nothing of the client or its key.
        llm: The chat model that answers the prompts not yet recorded. Without one, such a
            prompt is an error.
        model: The model's name, if `llm` is an `openai` client. Without `llm`, whose replies to
            replay; by default the latest to each prompt.

    Examples:
        >>> _ = ReplayLLM("replies.jsonl", ScriptedLLM({}, default="Hello")).invoke("Hi")
        >>> ReplayLLM("replies.jsonl").invoke("Hi").text
        'Hello'
    """

    _path: Path
    _llm: Any
    _model: str | None
    _replies: dict[str, str]
    _earlier: dict[str, list[str]]  # earlier releases' prompts, by question

    def __init__(
        self,
        path: str | os.PathLike[str],
        llm: Any = None,
        *,
        model: str | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(**fields)
        self._path, self._llm = Path(path), None
        names = [model] if model else []
        if llm is not None:
            self._llm = chat_model(llm, model)
            # Replies are kept by model, so that trying another never replays the first one's.
            names = model_names(self._llm)
            self._append("")  # fails now, and not after a call has been paid for
        self._model, self._replies, self._earlier = next(iter(names), None), {}, {}
        for prompt, reply, ranker in _recorded(self._path, names):
            self._replies[key := json.dumps(prompt)] = reply
            if ranker != _release():
                self._earlier.setdefault(_question_key(prompt), []).append(key)

    def _reply(self, messages: list[BaseMessage]) -> str:
        prompt = [[message.type, message.content] for message in messages]
        key = json.dumps(prompt)
        if key in self._replies:
            return self._replies[key]
        if self._llm is not None:
            message = self._llm.invoke(messages)
            reply = str(message.text if isinstance(message, BaseMessage) else message)
            record = {"model": self._model, "prompt": prompt, "reply": reply, "ranker": _release()}
            with _appending:
                if key not in self._replies:
                    self._append(json.dumps(record) + "\n")
                return self._replies.setdefault(key, reply)
        if alike := self._earlier.get(_question_key(prompt)):
            _warn_once(self._path)
            return self._replies[max(alike, key=lambda other: fuzz.ratio(key, other))]
        raise KGRetrieverError(
            f"{self._path} has no reply to this prompt: the model, question, context or prompt has "
            "changed. Record again with the live model."
        )

    def _append(self, text: str) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise KGRetrieverError(f"Cannot record to {self._path}: {error.strerror}.") from error


@cache
def _warn_once(path: Path) -> None:
    logging.getLogger(__name__).warning(
        f"{path} was recorded with an earlier release, whose prompts differed. Its replies are "
        "replayed, but say nothing of today's contexts: record again to measure those."
    )


def _release() -> str:
    """Stands for all of ours that shapes a prompt: the ranker's weights, and the instructions."""
    return f"{weights_version()} {_PROMPTS_VERSION}"


def _question_key(prompt: Any) -> str:
    if isinstance(prompt, list):
        return json.dumps(list(map(_question_key, prompt)))
    return _INSTRUCTIONS.sub(r"\1\n", _RETRIEVED_LINE.sub("", str(prompt)))


def _recorded(path: Path, models: list[str]) -> Iterator[tuple[Any, str, Any]]:
    """Each prompt and reply, and the release that wrote the prompt."""
    is_empty = path.is_file() and not path.stat().st_size
    for number, line in enumerate([] if is_empty else read_text_file(path).split("\n"), start=1):
        if line.strip():
            match parsed_json(line, place := f"{path}, line {number}"):
                case {"model": author, "prompt": prompt, "reply": str(reply), **rest}:
                    if author in models or not models:
                        yield prompt, reply, rest.get("ranker")
                case _:
                    raise KGRetrieverError(f"{place} is not a recorded reply. Name another file.")


class ExtractiveLLM(StubLLM):
    """Follows the facts from the question's entities, and replies with where they lead.

    It takes the chain of up to three relations that shares most words with the question, and
    cites its facts. From prose, it quotes the line that shares most words. It reads the prompt
    of `qa_chain`, or any other with a fact on each line and a line that starts "Question:".

    Examples:
        >>> chain = qa_chain(KGRetriever(index=index), ExtractiveLLM())
        >>> chain.invoke("Where was Marie Curie born?")["answer"]
        'Warsaw [1]'
    """

    def _reply(self, messages: list[BaseMessage]) -> str:
        prompt = "\n".join(message.text for message in messages)
        asked = re.findall(r"(?m)^Question: *(.*)$", prompt) or prompt.rstrip().split("\n")
        question = fold(asked[-1])
        lines = {int(n): line for n, line in re.findall(r"(?m)^\[(\d+)\] (.*)$", prompt)}
        lines = lines or dict(enumerate(filter(_triple_in, prompt.split("\n")), start=1))
        facts = nx.MultiDiGraph()  # each fact in both directions, keyed by its number
        for number, line in lines.items():
            if triple := _triple_in(line):
                head, relation, tail = triple
                facts.add_edge(head, tail, number, step=(relation, "forward"))
                facts.add_edge(tail, head, number, step=(relation, "backward"))
        if answers := _chain_ends(question, facts):
            return "; ".join(f"{name} {numbers}" for name, numbers in answers.items())
        shared = {number: len(_roots(question) & _roots(line)) for number, line in lines.items()}
        if not any(shared.values()):
            return "The context has no evidence for this question."
        best = max(shared, key=shared.__getitem__)
        return f"{lines[best]} [{best}]"


def _triple_in(line: str) -> tuple[str, ...] | None:
    """The head, relation and tail of a fact in the triples or the JSON style."""
    if match := _TRIPLE.fullmatch(line):
        return match.groups()
    try:
        return tuple(str(json.loads(line)[key]) for key in ("head", "relation", "tail"))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def _chain_ends(question: str, facts: nx.MultiDiGraph) -> dict[str, list[int]]:
    """The entities that the best chains reach, each with the numbers of its facts."""
    names = {node: fold(_QUALIFIER.sub("", node)) for node in facts}
    named = {n for n in names.values() if holds_words(question, n) and _roots(n)}
    longest = {n for n in named if not any(n != other and holds_words(other, n) for other in named)}
    # A misspelt name is in no fact; the best evidence comes first, so start there.
    starts = [node for node in facts if names[node] in longest] or list(facts)[:1]
    asked = _roots(question) - _roots(" ".join(longest))

    def steps(chain: list[Any]) -> list[tuple[str, str]]:
        return [facts.edges[edge]["step"] for edge in chain]

    def score(chain: list[Any]) -> float:
        words = _roots(" ".join(relation for relation, _ in steps(chain)))
        return 1 + len(asked & words) - _STEP_COST * len(chain)

    best: dict[str, list[Any]] = defaultdict(list)  # for each end, the best chain from each start
    for start in starts:
        chains = nx.all_simple_edge_paths(facts, start, set(facts) - set(starts), _MOST_STEPS)
        ranked = sorted(chains, key=score, reverse=True)
        for end, chain in {chain[-1][1]: chain for chain in reversed(ranked)}.items():
            best[end].append(chain)
    ends = [node for node in facts if node in best]
    winner = max(ends, key=lambda end: sum(map(score, best[end])), default="")
    alike = (end for end in ends if list(map(steps, best[end])) == list(map(steps, best[winner])))
    return {end: sorted({edge[2] for chain in best[end] for edge in chain}) for end in alike}


def _roots(text: str) -> set[str]:
    return {root(word) for word in fold(text).split() if word not in STOP_WORDS}


class _StubWatcher(BaseCallbackHandler):
    def __init__(self) -> None:
        self.names: set[str] = set()

    def on_llm_start(self, serialized: Any, prompts: Any, **details: Any) -> None:
        kind = str((details.get("invocation_params") or {}).get("_type"))
        if kind.startswith(_STUB) or "fake" in kind:  # LangChain's own fakes are stubs too
            self.names.add(kind.removeprefix(_STUB))


_watcher: ContextVar[_StubWatcher | None] = ContextVar("kg_retriever_stubs", default=None)
register_configure_hook(_watcher, inheritable=True)


@contextmanager
def stubs_called() -> Iterator[set[str]]:
    """Collects the names of the stubs that are called, however deep in a retriever they sit."""
    token = _watcher.set(watcher := _StubWatcher())
    try:
        yield watcher.names
    finally:
        _watcher.reset(token)
