"""Adapting the reading of queries to a user's examples: first its words, and then its weights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.language.parse import Parse
from kg_retriever.linking.mentions import Mention, found_mentions
from kg_retriever.ranking.corrections import Changes, learned_changes, with_corrections
from kg_retriever.ranking.paths import scored_paths
from kg_retriever.ranking.pieces import scored_pieces
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.sets.candidates import Candidate, gives
from kg_retriever.ranking.sets.derivations import Answers
from kg_retriever.ranking.sets.glossary import Glossary
from kg_retriever.ranking.sets.glossing import glossary_from
from kg_retriever.ranking.sets.lessons import choice_among, steps_to
from kg_retriever.ranking.sets.lookups import Lookup, lookups
from kg_retriever.ranking.sets.reader import MOST_WORDS, SetReader, may_be_about_sets
from kg_retriever.ranking.sets.search import Beam
from kg_retriever.ranking.sets.verdict import TRUSTED

# One for each round. Each is wider than a search's, so that no reading meets the model untaught.
_BEAMS = (Beam(40, 12), Beam(24, 8), Beam(20, 10))
_FEW = 10
_ONE_IN = 10  # with no types, a glossary is sought only if it may help one example in so many


class Example(NamedTuple):
    question: Parse
    answers: Answers
    mentions: list[Mention]
    lookups: list[Lookup]
    is_about_sets: bool

    @classmethod
    def of(cls, ranker: Ranker, text: str, answers: Answers) -> Example:
        question, paths = Parse(text), []
        found = ranker.read(question, found_mentions(question, ranker.matcher, ()), False, ())
        operators = ranker.sets.operators(question)
        if reading := found.reading:
            pieces = scored_pieces(reading, scored := scored_paths(reading), 30)
            paths = list(lookups(reading, scored, pieces, operators))
        is_about_sets = may_be_about_sets(ranker.sets.schema, question, operators, reading)
        return cls(question, answers, found.mentions, paths, is_about_sets)


def fitted_reader(
    shipped: SetReader, examples: Sequence[Example]
) -> tuple[Glossary, dict[str, Changes]] | None:
    """None unless it then answers more of the examples than before."""
    examples = [each for each in examples if len(each.question.words) <= MOST_WORDS]
    missed = [each for each in examples if not _is_answered(shipped, each)]
    if not missed:
        return None
    before, glossary = len(examples) - len(missed), Glossary()
    if shipped.schema.is_typed or _ONE_IN * sum(map(_may_gain, missed)) >= len(examples):
        scenes = [(shipped.scene(each.question, each.mentions), each.answers) for each in examples]
        glossary = glossary_from(shipped.schema, scenes)
    reader, corrections = shipped.adapted(shipped.model, glossary), {}
    for beam in _BEAMS if len(examples) >= _FEW else ():
        lessons = defaultdict(list)
        for example in examples:
            found = _candidates(reader, example, beam)
            right = [own for own in found if gives(own, example.answers, reader.schema)]
            wrong = [own for own in found if own not in right]
            for exercise in (*steps_to(right), *[choice_among(right, wrong)] * bool(found)):
                head = shipped.model.heads[exercise.head]
                lessons[exercise.head].append(exercise.lesson(head.features))
        is_last = beam is _BEAMS[-1]  # the judge of whole queries learns from the others' last word
        for kind, own in lessons.items():
            if (kind == "query") == is_last:
                corrections[kind] = learned_changes(own, shipped.model.heads[kind])
        reader = shipped.adapted(with_corrections(shipped.model, corrections), glossary)
    return (
        (glossary, corrections) if sum(_is_answered(reader, e) for e in examples) > before else None
    )


def _may_gain(example: Example) -> bool:
    """On a graph with no types, plain look-ups have the lexicon of paths to learn their words."""
    return example.is_about_sets or all(answer.isdigit() for answer in example.answers)


def _candidates(reader: SetReader, example: Example, beam: Beam) -> list[Candidate]:
    is_read = example.is_about_sets or not reader.glossary.operators.keys().isdisjoint(
        example.question.words
    )
    scene = reader.scene(example.question, example.mentions) if is_read else None
    return reader.candidates(scene, example.lookups, beam)


def _is_answered(reader: SetReader, example: Example) -> bool:
    trusted = [own for own in _candidates(reader, example, Beam())[:1] if own.chance >= TRUSTED]
    return gives(trusted[0], example.answers, reader.schema) if trusted else not example.answers
