"""Adapting the reading of queries to a user's examples: first its words, and then its weights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.answer.checks import TRUSTED
from kg_retriever.answer.parser.candidates import Candidate, gives
from kg_retriever.answer.parser.lookups import Lookup, lookups
from kg_retriever.answer.parser.parser import QueryParser, may_be_about_sets
from kg_retriever.answer.parser.search import Beam
from kg_retriever.evidence.paths.patterns import scored_paths
from kg_retriever.evidence.paths.scoring import scored_pieces
from kg_retriever.learning.corrections import Changes, learned_changes, with_corrections
from kg_retriever.learning.fit.derivations import Answers
from kg_retriever.learning.fit.glossing import glossary_from
from kg_retriever.learning.fit.query_targets import choice_among, steps_to
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linker import MOST_WORDS, Linker
from kg_retriever.question.linking.mentions import Mention, found_mentions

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
    def of(cls, linker: Linker, text: str, answers: Answers) -> Example:
        question, paths = Parse(text), []
        found = linker.link(question, found_mentions(question, linker.matcher, ()), False, ())
        operators = linker.glossary.operators_in(question)
        if linked := found.linked:
            pieces = scored_pieces(linked, scored := scored_paths(linked), 30)
            paths = list(lookups(linked, scored, pieces, operators))
        is_about_sets = may_be_about_sets(linker.schema, question, operators, linked)
        return cls(question, answers, found.mentions, paths, is_about_sets)


def fitted_reader(
    shipped: QueryParser, examples: Sequence[Example]
) -> tuple[Glossary, dict[str, Changes]] | None:
    """None unless it then answers more of the examples than before."""
    examples = [each for each in examples if len(each.question.words) <= MOST_WORDS]
    missed = [each for each in examples if not _is_answered(shipped, each)]
    if not missed:
        return None
    before, glossary = len(examples) - len(missed), Glossary()
    if shipped.schema.is_typed or _ONE_IN * sum(map(_may_gain, missed)) >= len(examples):
        contexts = [
            (shipped.context(each.question, each.mentions), each.answers) for each in examples
        ]
        glossary = glossary_from(shipped.schema, contexts)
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


def _candidates(reader: QueryParser, example: Example, beam: Beam) -> list[Candidate]:
    is_read = example.is_about_sets or not reader.glossary.operators.keys().isdisjoint(
        example.question.words
    )
    context = reader.context(example.question, example.mentions) if is_read else None
    return reader.candidates(context, example.lookups, beam)


def _is_answered(reader: QueryParser, example: Example) -> bool:
    trusted = [own for own in _candidates(reader, example, Beam())[:1] if own.chance >= TRUSTED]
    return gives(trusted[0], example.answers, reader.schema) if trusted else not example.answers
