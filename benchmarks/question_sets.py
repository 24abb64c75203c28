"""The public question sets, their graphs, and two sets that are made from them."""

import re
from dataclasses import replace
from functools import cache

from benchmarks.common import named_graph
from kg_retriever import KGIndex
from kg_retriever.evaluation import load_questions

SETS = {
    "webquestions": "fb15k237",
    "freebaseqa": "fb15k237",
    "metaqa-1hop": "metaqa",
    "metaqa-2hop": "metaqa",
    "metaqa-3hop": "metaqa",
    "metaqa-typos": "metaqa",
    "worldcup-conjunctive": "worldcup",
    "pathquestion": "pathquestion",
}
GRAPHS = list(dict.fromkeys(SETS.values()))
DERIVED = {"freebaseqa-several": "freebaseqa", "metaqa-3hop-reworded": "metaqa-3hop"}
# Model-written. Training does not use this list.
_REWORDINGS = {
    r"movies|films": "flicks",
    r"movie|film": "flick",
    r"directed": "helmed",
    r"director(s?)": r"filmmaker\1",
    r"written|wrote": "scripted",
    r"(?:screen)?writer(s?)": r"scribe\1",
    r"starred": "featured",
    r"actors": "cast members",
    r"genres|types": "categories",
    r"languages": "tongues",
    r"released": "brought out",
}


def graph_of(name):
    return SETS[DERIVED.get(name, name)]


@cache
def index_of(data, graph):
    return KGIndex.build(named_graph(data, graph))


def is_held_back(number):
    return number % 3 == 0


def question_set(data, name, held_back=False):
    """All of a set's questions, or those that `python -m training --hold-back` leaves out."""
    questions = load_questions(data / "questions" / f"{DERIVED.get(name, name)}.jsonl")
    questions = [q for n, q in enumerate(questions) if is_held_back(n) or not held_back]
    if name == "freebaseqa-several":
        return [question for question in questions if len(question.paths) > 1]
    return list(map(_reworded, questions)) if name in DERIVED else questions


def _reworded(question):
    parts = question.text.split(name := question.entities[0])
    for stock, other in _REWORDINGS.items():
        parts = [re.sub(rf"\b(?:{stock})\b", other, part) for part in parts]
    return replace(question, text=name.join(parts))
