"""Which of a question's answers and entities a context, or a reply, holds."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from kg_retriever.evaluation.questions import Question
from kg_retriever.query.answers import Answer, comparable
from kg_retriever.question.language.folding import fold
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

Triple = tuple[str, str, str]

_AFTER_A_RESULT = re.compile(r"( \([-\d.]+\))?(, (all shown|and no other|over |none in)| in all).*")


def supported_answers(question: Question, triples: Iterable[Triple]) -> set[str]:
    """The answers that every path reaches on `triples`, never coming back to its start."""
    links: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for head, relation, tail in triples:
        links[head].append((relation, tail))
        links[tail].append((f"^{relation}", head))
    supported = set(question.answers)
    for start, steps in question.paths:
        reached = {start}
        for wanted in steps:
            reached = {
                end for here in reached for step, end in links[here] if wanted in (step, "*")
            } - {start}
        supported &= reached
    return supported


def is_exact(wanted: Collection[str], answers: Sequence[Answer]) -> bool:
    """Each answer is wanted, by its value or its id, and nothing that is wanted is left."""
    given = [comparable(filter(None, (str(a.value), a.id))) for a in answers]
    expected = comparable(wanted)
    return all(own & expected for own in given) and expected <= frozenset().union(*given)


def states(line: str, answer: str) -> bool:
    """Whether the result that a statement gives is that one answer."""
    is_json = line.startswith('{"reading": ')
    result = json.loads(line.partition("\n")[0])["result"] if is_json else line.rpartition(": ")[2]
    return comparable([_AFTER_A_RESULT.sub("", result)]) == comparable([answer])


def holds_words(folded_text: str, folded_name: str) -> bool:
    return f" {folded_name} " in f" {folded_text} "


class AnswerNames:
    """Tells whether a question's answer or entity is an id, and what else it is called."""

    def __init__(self, graph: KnowledgeGraph | None, questions: Sequence[Question]) -> None:
        self._graph = graph
        self._names: dict[str, set[str]] = {}
        if graph is None:
            self.ids = {name for q in questions if q.paths for name in (*q.answers, *q.entities)}
        else:
            wanted = list({name for q in questions for name in (*q.answers, *q.entities)})
            vertices = graph.vertices(wanted).tolist()
            self.ids = {name for name, vertex in zip(wanted, vertices, strict=True) if vertex >= 0}

    def among(self, wanted: Iterable[str], ids: Collection[str], question: Question) -> set[str]:
        """Those of `wanted` that are one of `ids` or, unless paths make them ids, a name of one."""
        return {
            name
            for name in wanted
            if name in ids
            or (not question.paths and any(fold(name) in self._of(each) for each in ids))
        }

    def in_text(self, wanted: Collection[str], text: str) -> set[str]:
        """Those of `wanted` whose label or alias stands in `text` as whole words."""
        folded = fold(text) if wanted else ""
        return {name for name in wanted if any(holds_words(folded, own) for own in self._of(name))}

    def _of(self, entity: str) -> set[str]:
        if entity not in self._names:
            names, graph = [entity], self._graph
            if graph is not None and (vertex := graph.vertices([entity]).item()) >= 0:
                names = [graph.columns.label(vertex)]
                if vertex < graph.columns.n_entities:
                    names += graph.columns.aliases.get(vertex)
            self._names[entity] = set(filter(None, map(fold, names)))
        return self._names[entity]
