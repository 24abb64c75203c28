"""Whether a context, or a stated result, holds what a question needs."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, product
from typing import Any

from kg_retriever.evaluation.questions import Question, Triple, truth_of
from kg_retriever.query.answers import Answer, comparable
from kg_retriever.question.language.folding import fold
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_MOST_COLUMN_CHOICES = 200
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


def evidence_scores(question: Question, triples: Iterable[Triple]) -> dict[str, float]:
    """The share of the gold triples that are shown, and whether one gold chain is shown whole."""
    shown = {form for h, relation, t in triples for form in ((h, relation, t), (h, "*", t))}
    scores = {}
    if question.chains:
        scores["chain_recall"] = float(any(map(shown.issuperset, question.chains)))
    if question.triples:
        scores["triple_recall"] = len(shown.intersection(question.triples)) / len(question.triples)
    return scores


def has_rows(wanted: Sequence[Sequence[Any]], rows: Sequence[Sequence[Any]]) -> bool:
    """Whether some columns of `rows` give just the wanted rows, in any order and once or more."""
    gold = [tuple(comparable([cell]) for cell in row) for row in wanted]
    found = [tuple(comparable([cell]) for cell in row) for row in rows]
    if not (gold and found):
        return gold == found
    columns = [set(column) for column in zip(*found, strict=True)]
    choices = [
        [number for number, values in enumerate(columns) if values == set(column)]
        for column in zip(*gold, strict=True)
    ]
    return any(
        {tuple(row[number] for number in choice) for row in found} == set(gold)
        for choice in islice(product(*choices), _MOST_COLUMN_CHOICES)
    )


def is_exact(wanted: Collection[str], answers: Sequence[Answer]) -> bool:
    """Each answer is wanted, by its value or its id, and nothing that is wanted is left."""
    if len(wanted) == len(answers) == 1 and (truth := truth_of(*wanted)) is not None:
        return truth == truth_of(answers[0].value)
    given = [comparable(filter(None, (str(a.value), a.id))) for a in answers]
    expected = comparable(wanted)
    return all(forms & expected for forms in given) and expected <= frozenset().union(*given)


def states(line: str, answer: str) -> bool:
    """Whether the result that a statement gives is that one answer."""
    is_json = line.startswith('{"reading": ')
    result = json.loads(line.partition("\n")[0])["result"] if is_json else line.rpartition(": ")[2]
    if (truth := truth_of(result.partition(";")[0])) is not None:
        return truth == truth_of(answer)
    return comparable([_AFTER_A_RESULT.sub("", result)]) == comparable([answer])


def holds_words(folded_text: str, folded_name: str) -> bool:
    return f" {folded_name} " in f" {folded_text} "


def names_of(graph: KnowledgeGraph | None, id: str) -> set[str]:
    """An entity's label and aliases, folded. What is no id of the graph is its own name."""
    names = [id]
    if graph is not None and (vertex := graph.vertices([id]).item()) >= 0:
        names = [graph.columns.label(vertex)]
        if vertex < graph.columns.n_entities:
            names += graph.columns.aliases.get(vertex)
    return set(filter(None, map(fold, names)))
