"""Adapting the model to a user's questions and answers.

The paths from each question's entity to its answers are found first. Words are aligned with their
steps, and then the weights of the model's features are corrected. The same follows for queries.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.errors import KGRetrieverError
from kg_retriever.evidence.paths.patterns import scored_paths
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.corrections import Corrections, correction_arrays, learned_changes
from kg_retriever.learning.fit import queries as sets
from kg_retriever.learning.fit.examples import Truth, path_lesson, topic_lesson, truth_from_answers
from kg_retriever.learning.fit.word_alignment import Example, aligned_words
from kg_retriever.learning.model import shipped_model
from kg_retriever.learning.training import TrainingExample
from kg_retriever.query.answers import comparable
from kg_retriever.question.language.english import root
from kg_retriever.question.language.grammar import is_idle
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.lexicon import lexicon_arrays
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED, Matcher
from kg_retriever.question.linking.mentions import Mention, found_mentions

_STARTS = 3
_FEW = 20

Known = tuple[Parse, list[Mention], Truth]


def fitted(index: KGIndex, pairs: Iterable[Any]) -> KGIndex:
    if not isinstance(pairs, Iterable) or isinstance(pairs, str):
        raise KGRetrieverError(
            f"fit needs a list of (question, answers) pairs, not {pairs!r:.100}."
        )
    checked = list(map(_checked, pairs.items() if isinstance(pairs, Mapping) else pairs))
    index = index.with_attachments({"lexicon": {}, "corrections": {}, "glossary": {}})
    failure = None
    try:
        index = _fitted_to_paths(index, checked)
    except KGRetrieverError as error:
        failure = error
    linker = Linker(index, shipped_model())
    examples = [sets.Example.of(linker, text, _values(index, own)) for text, own in checked]
    if learned := sets.fitted_reader(QueryParser.of(linker), examples):
        corrections = {**index.attachments["corrections"], **correction_arrays(learned[1])}
        return index.with_attachments({"glossary": learned[0].arrays(), "corrections": corrections})
    if failure:
        raise failure
    return index


def _fitted_to_paths(index: KGIndex, pairs: list[tuple[str, list[str]]]) -> KGIndex:
    linker, known, examples = Linker(index, shipped_model()), list[Known](), list[Example]()
    for text, answers in pairs:
        question = Parse(text)
        mentions = found_mentions(question, linker.matcher, ())
        hints = linker.vocabulary.hints(question)
        if (links := linker.links(question, hints, mentions)) is None:
            continue
        starts = linker.linked(question, hints, links).starts.origins[:_STARTS, 0].tolist()
        truth = truth_from_answers(index.graph, starts, _vertices(linker.matcher, answers))
        if truth.paths:
            known.append((question, mentions, truth))
            topic = links.owners[links.vertices == next(iter(truth.paths))[0]][0]
            named = links.named_places.union(links.mentions[topic].places)
            words = zip(hints.words, hints.places, strict=True)
            roots = [
                root(word) for word, place in words if place not in named and not is_idle(word)
            ]
            examples.append(
                (roots, {path[1:]: prior for path, prior in reversed(truth.paths.items())})
            )
    if not examples:
        raise KGRetrieverError(
            "fit found no example whose answers lie within three steps of an entity in its "
            "question, or come of a query that it could learn. Give answers as ids, exact names or "
            "values of this graph."
        )
    if not (lexicon := aligned_words(examples)) and len(examples) < _FEW:
        raise KGRetrieverError(
            f"fit learned nothing from {len(examples)} usable examples: no word goes with one "
            "relation often enough. Give more."
        )
    index = index.with_attachments({"lexicon": lexicon_arrays(lexicon, index.graph.columns)})
    corrections = _corrections(Linker(index, shipped_model()), known)
    return index.with_attachments({"corrections": correction_arrays(corrections)})


def _corrections(linker: Linker, known: list[Known]) -> Corrections:
    lessons: dict[str, list[TrainingExample]] = {"link": [], "path": []}
    for question, mentions, truth in known:
        hints = linker.vocabulary.hints(question)
        if links := linker.links(question, hints, mentions):
            linked = linker.linked(question, hints, links)
            paths = scored_paths(linked, truth.guide(linked.starts))
            lessons["link"].append(topic_lesson(links, truth))
            lessons["path"].append(path_lesson(linked.starts, paths, truth))
    return {kind: learned_changes(own, linker.model.heads[kind]) for kind, own in lessons.items()}


def _values(index: KGIndex, answers: list[str]) -> frozenset[str]:
    """An answer that is an id stands for its label."""
    label, vertices = index.graph.columns.label, index.graph.vertices(answers).tolist()
    return comparable(a if v < 0 else label(v) for a, v in zip(answers, vertices, strict=True))


def _checked(pair: Any) -> tuple[str, list[str]]:
    if isinstance(pair, Mapping):
        pair = pair.get("question"), pair.get("answers", pair.get("answer"))
    elif hasattr(pair, "answers"):
        pair = getattr(pair, "question", None) or getattr(pair, "text", None), pair.answers
    if isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str):
        answers = [pair[1]] if isinstance(pair[1], str | int | float) else pair[1]
        if isinstance(answers, Iterable):
            return pair[0], [str(answer) for answer in answers]
    raise KGRetrieverError(f"fit needs (question, answers) pairs, not {pair!r:.100}.")


def _vertices(matcher: Matcher, answers: list[str]) -> set[int]:
    found = set()
    for answer, vertex in zip(answers, matcher.graph.vertices(answers).tolist(), strict=True):
        if vertex >= 0:
            found.add(vertex)
        elif (group := matcher.match(answer)).vertices and group.scores[0] >= RESPACED:
            found.add(group.vertices[0])
    return found
