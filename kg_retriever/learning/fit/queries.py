"""Learning from the queries that give each question's answers.

First the words are aligned with the parts of those queries, which gives the glossary. Then the
parser's heads are corrected, with that glossary in use.
"""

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
from kg_retriever.evidence.paths.scoring import scored_walks
from kg_retriever.graph.graph import Graph
from kg_retriever.learning.corrections import Changes, learned_changes, with_corrections
from kg_retriever.learning.fit.derivations import Answers
from kg_retriever.learning.fit.examples import FitExample, Learned
from kg_retriever.learning.fit.glossing import glossary_from
from kg_retriever.learning.fit.query_targets import choice_among, steps_to
from kg_retriever.query.answers import comparable
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linker import MOST_WORDS, Linker
from kg_retriever.question.linking.mentions import Mention

# One for each round of training. Each is wider than the beam of a search, so that the model has
# seen every reading that a search can propose.
_BEAMS = (Beam(40, 12), Beam(24, 8), Beam(20, 10))
_LEAST_EXAMPLES = 10  # to correct the weights
_LEAST_SHARE_TO_GAIN = 0.1  # of the examples, for a glossary of a graph that has no types


class Example(NamedTuple):
    """A question with its answers, linked once for all rounds."""

    question: Parse
    answers: Answers
    mentions: list[Mention]
    lookups: list[Lookup]
    is_about_sets: bool

    @classmethod
    def of(cls, linker: Linker, text: str, answers: Answers) -> Example:
        question, paths = Parse(text), []
        found = linker.link(question, linker.mentions(question), False, ())
        operators = linker.glossary.operators_in(question)
        if linked := found.linked:
            pieces = scored_walks(linked, scored := scored_paths(linked), 30)
            paths = lookups(linked, scored, pieces, operators)
        is_about_sets = may_be_about_sets(linker.schema, question, operators, linked)
        return cls(question, answers, found.mentions, paths, is_about_sets)


def learn_queries(linker: Linker, given: Sequence[FitExample]) -> Learned | None:
    """None unless the parser then answers more of the examples than before."""
    examples = [
        Example.of(linker, each.question, _as_values(linker.index.graph, each.answers))
        for each in given
        if each.answers is not None and len(Parse(each.question).words) <= MOST_WORDS
    ]
    shipped = QueryParser.of(linker)
    if not (missed := [each for each in examples if not _is_answered(shipped, each)]):
        return None
    glossary = Glossary()
    n_may_gain = sum(map(_may_gain, missed))
    if shipped.schema.is_typed or n_may_gain >= _LEAST_SHARE_TO_GAIN * len(examples):
        contexts = [(shipped.context(e.question, e.mentions), e.answers) for e in examples]
        glossary = glossary_from(shipped.schema, contexts)
    parser, corrections = shipped.adapted(shipped.model, glossary), dict[str, Changes]()
    for beam in _BEAMS if len(examples) >= _LEAST_EXAMPLES else ():
        by_head = defaultdict(list)
        for example in examples:
            found = _candidates(parser, example, beam)
            right = [each for each in found if gives(each, example.answers, parser.schema)]
            wrong = [each for each in found if each not in right]
            for exercise in (*steps_to(right), choice_among(right, wrong)) if found else ():
                head = shipped.model.heads[exercise.head]
                by_head[exercise.head].append(exercise.training_example(head.features))
        # The head for whole queries uses the scores of the others, so it learns last, and alone.
        for name, training_examples in by_head.items():
            if (name == "query") == (beam is _BEAMS[-1]):
                corrections[name] = learned_changes(training_examples, shipped.model.heads[name])
        parser = shipped.adapted(with_corrections(shipped.model, corrections), glossary)
    n_missed = sum(not _is_answered(parser, example) for example in examples)
    return Learned(glossary.arrays(), corrections) if n_missed < len(missed) else None


def _as_values(graph: Graph, answers: list[str]) -> Answers:
    """An answer that is an id stands for its label."""
    label, vertices = graph.columns.label, graph.vertices(answers).tolist()
    return comparable(a if v < 0 else label(v) for a, v in zip(answers, vertices, strict=True))


def _may_gain(example: Example) -> bool:
    """False for a plain look-up: in a graph with no types, the lexicon has learned its words."""
    return example.is_about_sets or all(answer.isdigit() for answer in example.answers)


def _candidates(parser: QueryParser, example: Example, beam: Beam) -> list[Candidate]:
    has_learned_operator = not parser.glossary.operators.keys().isdisjoint(example.question.words)
    is_parsed = example.is_about_sets or has_learned_operator
    context = parser.context(example.question, example.mentions) if is_parsed else None
    return parser.candidates(context, example.lookups, beam)


def _is_answered(parser: QueryParser, example: Example) -> bool:
    trusted = [best for best in _candidates(parser, example, Beam())[:1] if best.chance >= TRUSTED]
    return gives(trusted[0], example.answers, parser.schema) if trusted else not example.answers
