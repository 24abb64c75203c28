"""A stand-in reader that answers from the context in its prompt, and knows nothing else."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from langchain_core.messages import BaseMessage

from kg_retriever.evaluation.metrics import holds_words
from kg_retriever.evaluation.stubs import StubLLM
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.folding import fold

_NUMBERED = re.compile(r"^\[(\d+)\] (.*)$", re.MULTILINE)
_QUESTION = re.compile(r"^Question: *(.*)$", re.MULTILINE)
_TRIPLE = re.compile(r"(.+?) -\[(.+?)\]-> (.+?)(?: \| .*)?")
_QUALIFIER = re.compile(r" \([^()]*\)$")  # what tells namesakes apart
_NO_ANSWER = "The context has no evidence for this question."
_MOST_STEPS = 3
_STEP_COST = 0.3  # a further step must account for another of the question's words


class _Link(NamedTuple):
    step: tuple[str, bool]  # the relation, and whether it is walked forward
    end: str
    number: int


class ExtractiveLLM(StubLLM):
    """Follows the facts from the question's entities, and replies with where they lead.

    It takes the chain of up to three relations that shares most words with the question, and
    cites its facts. From prose, it quotes the line that shares most words. It reads the prompt
    of `qa_chain`, or any other with a fact on each line and a line that starts "Question:".
    """

    def _reply(self, messages: list[BaseMessage]) -> str:
        prompt = "\n".join(message.text for message in messages)
        question = fold((_QUESTION.findall(prompt) or [prompt.rstrip().rpartition("\n")[2]])[-1])
        numbered = {int(number): line for number, line in _NUMBERED.findall(prompt)}
        lines = numbered or dict(enumerate(filter(_parts, prompt.split("\n")), start=1))
        if answers := _chain_ends(question, _links(lines)):
            return "; ".join(f"{name} {numbers}" for name, numbers in answers.items())
        asked = _roots(question)
        shared = {number: len(asked & _roots(line)) for number, line in lines.items()}
        if any(shared.values()):
            best = max(shared, key=shared.__getitem__)
            return f"{lines[best]} [{best}]"
        return _NO_ANSWER


def _parts(line: str) -> tuple[str, str, str] | None:
    """The head, relation and tail of a fact in the triples or the JSON style."""
    if match := _TRIPLE.fullmatch(line):
        return match[1], match[2], match[3]
    try:
        record = json.loads(line)
        return str(record["head"]), str(record["relation"]), str(record["tail"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def _links(lines: dict[int, str]) -> dict[str, list[_Link]]:
    links = defaultdict(list)
    for number, line in lines.items():
        if parts := _parts(line):
            head, relation, tail = parts
            links[head].append(_Link((relation, True), tail, number))
            links[tail].append(_Link((relation, False), head, number))
    return links


def _chain_ends(question: str, links: dict[str, list[_Link]]) -> dict[str, list[int]]:
    """The entities that the best chains reach, each with the numbers of its facts."""
    names = {name: fold(_QUALIFIER.sub("", name)) for name in links}
    named = {n for n in names.values() if holds_words(question, n) and _roots(n)}
    longest = {n for n in named if not any(n != other and holds_words(other, n) for other in named)}
    # A misspelt name is in no fact; the best evidence comes first, so start there.
    starts = [name for name in links if names[name] in longest] or list(links)[:1]
    asked = _roots(question) - _roots(" ".join(longest))

    scores: dict[str, float] = defaultdict(float)
    routes: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    cited: dict[str, set[int]] = defaultdict(set)
    for start in starts:
        best: dict[str, tuple[float, list[_Link]]] = {}
        for chain in _chains(start, links):
            words = _roots(" ".join(link.step[0] for link in chain))
            score = 1 + len(asked & words) - _STEP_COST * len(chain)
            if chain[-1].end not in starts and score > best.get(chain[-1].end, (0, []))[0]:
                best[chain[-1].end] = (score, chain)
        for end, (score, chain) in best.items():
            scores[end] += score
            routes[end] += (link.step for link in chain)
            cited[end].update(link.number for link in chain)
    if not scores:
        return {}
    winner = max(scores, key=scores.__getitem__)
    return {end: sorted(cited[end]) for end in scores if routes[end] == routes[winner]}


def _chains(start: str, links: dict[str, list[_Link]]) -> Iterator[list[_Link]]:
    """One chain for each sequence of steps and each end, the short ones first."""
    chains = [[link] for link in links[start] if link.end != start]
    for _ in range(_MOST_STEPS - 1):
        yield from chains
        longer: dict[object, list[_Link]] = {}
        for chain in chains:
            for link in links[chain[-1].end]:
                if link.end != start and link.number != chain[-1].number:
                    key = (*(each.step for each in chain), link.step, link.end)
                    longer.setdefault(key, [*chain, link])
        chains = list(longer.values())
    yield from chains


def _roots(text: str) -> set[str]:
    return {root(word) for word in fold(text).split() if word not in STOP_WORDS}
