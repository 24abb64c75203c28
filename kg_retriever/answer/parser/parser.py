"""From a question to the queries that it may be, each with the chance that its answer is right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain

import numpy as np

from kg_retriever.answer.parser.candidates import Candidate, from_hypotheses
from kg_retriever.answer.parser.lookups import Lookup
from kg_retriever.answer.parser.other_names import other_names, rows_by_key
from kg_retriever.answer.parser.question_context import COMMANDS, UNCOMPUTED, QuestionContext
from kg_retriever.answer.parser.roles import denied_by, first_root
from kg_retriever.answer.parser.search import USUAL_BEAM, Beam, hypotheses
from kg_retriever.answer.parser.word_classes import TITLES
from kg_retriever.learning.model import Model
from kg_retriever.query.answers import answers_of, comparable
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.symmetry import both_ways
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.english import STOP_WORDS, is_filler, is_past_tense
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.quantities import quantities
from kg_retriever.question.language.schema_names import name_words
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.linker import MOST_WORDS, Linker
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.schema_linker import SchemaLinker
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import ValueFinder
from kg_retriever.question.linking.vectors import EmbeddingError

_PLAIN = {"and", "both", "same", "common", "any", "now", "contains", "distinct", "between"}
_PLAIN |= set(UNCOMPUTED)
_MOST_UNTYPED_WORDS = 6
_LOOKUP_WORK = 500_000
_ENOUGH_WORK = 3_000_000  # after which no further candidate is run
_COMPARED_BY_VALUE = 12
_AS_IF_OF_ONE = {"is_empty": 0, "answers": np.log(2), "members": np.log(2), "one_member": 1}


def may_be_about_sets(
    schema: Schema, question: Parse, operators: Operators, linked: LinkedQuestion | None
) -> bool:
    """False if following paths from the question's names is all that can be done.

    That is so on a graph with no types, unless a short question has a number or an operator.
    """
    if len(question.words) > MOST_WORDS:
        return False
    if linked is None or schema.is_typed:
        return True
    positions = {
        span[0] for name, spans in operators.items() if name not in _PLAIN for span in spans
    }
    positions.update(position for position, word in enumerate(question.words) if word[0].isdigit())
    taken = positions | linked.links.name_positions
    n_left = sum(p not in taken and w not in STOP_WORDS for p, w in enumerate(question.words))
    return not positions <= linked.links.name_positions and n_left <= _MOST_UNTYPED_WORDS


def _with_a_closing_state(
    words: Sequence[str], matches: dict[Element, list[SchemaMatch]]
) -> dict[Element, list[SchemaMatch]]:
    """In "orders that are not shipped", the last word means only a column that has that word."""
    last = len(words) - 1 - (list(words[-1:]) == ["yet"])
    if last < 0 or not is_past_tense(words[last]):
        return matches
    states = {element for element in matches if words[last] in name_words(element.name)}
    kept = {
        element: [m for m in found if not states or element in states or m.mask != 1 << last]
        for element, found in matches.items()
    }
    return {element: found for element, found in kept.items() if found}


class QueryParser:
    def __init__(self, schema: Schema, matcher: Matcher, schema_linker: SchemaLinker) -> None:
        self.schema, self.matcher, self.schema_linker = schema, matcher, schema_linker
        self.model, self.glossary = schema_linker.model, schema_linker.glossary
        self._values = ValueFinder(schema, matcher)

    @classmethod
    def of(cls, linker: Linker) -> QueryParser:
        return cls(linker.schema, linker.matcher, linker.schema_linker)

    def adapted(self, model: Model, glossary: Glossary) -> QueryParser:
        return QueryParser(self.schema, self.matcher, self.schema_linker.adapted(model, glossary))

    def operators(self, question: Parse) -> Operators:
        """Without a "not" that belongs to a relation's name, as in "does not like"."""
        operators = self.glossary.operators_in(question)
        negations = operators.pop("not", ())
        free = [s for s in negations if first_root(question.words[s[1] :]) not in self._denied]
        return operators | ({"not": free} if free else {})

    @cached_property
    def _denied(self) -> set[str]:
        return set(map(denied_by, self.schema.store.relation_names)) - {""}

    def context(self, question: Parse, mentions: Sequence[Mention]) -> QuestionContext:
        words, idle = self.glossary.spelled(question.words), self.glossary.idle
        with suppress(EmbeddingError):  # the matching of names has warned of it
            self.schema_linker.embed(words)
        values = self._values.values(question, [*mentions, *other_names(question, self.matcher)])
        spans = [range(*v.span) for v in values if v.score == 1 and v.span[1] - v.span[0] > 1]
        operators = self.operators(question)
        known = [*chain(*operators.values()), *(v.span for v in values if v.way == "name")]
        explained = {position for span in known for position in range(*span)}
        explained.update(p for p, word in enumerate(words) if is_filler(word) or word in COMMANDS)
        in_names = {position for span in spans for position in span}
        matches = self.schema_linker.schema_matches(words, in_names, explained)
        matches = _with_a_closing_state(words, matches)
        rows = rows_by_key(self.schema, words, values, matches)
        keys = {position for row in rows for position in range(*row.span)}
        return QuestionContext(
            self.schema,
            question,
            operators,
            [quantity for quantity in quantities(question) if quantity.span[0] not in keys],
            [*rows, *(value for value in values if not keys.issuperset(range(*value.span)))],
            matches,
            [position for position, word in enumerate(words) if word in idle or word in TITLES],
            [self.glossary.thresholds.get(word, ()) for word in words],
        )

    def candidates(
        self,
        context: QuestionContext | None,
        lookups: Sequence[Lookup],
        beam: Beam = USUAL_BEAM,
        may_be_empty: bool = False,
    ) -> list[Candidate]:
        """Likeliest first. Without a `context`, only the `lookups` are tried."""
        found, runner = list[Candidate](), Runner(self.schema)
        for path, features, named in lookups:
            select = both_ways(path, self.schema)
            with suppress(TooMuchWork):
                outcome = Runner(self.schema, _LOOKUP_WORK).run(select)
                record = features | {
                    "path_answers": np.log1p(len(outcome.ends)),
                    "has_rivals": context is not None,
                    "unused_exact_value": context.n_values_beside(named) if context else 0,
                }
                found += [Candidate(select, outcome, record, named=named)] * bool(len(outcome.ends))
        if context is not None:
            for candidate in from_hypotheses(
                context, hypotheses(context, self.model, beam), runner
            ):
                found.append(candidate)
                if runner.walker.work > _ENOUGH_WORK:
                    break
        for candidate in found if may_be_empty else ():
            if candidate.features.get("is_empty"):  # a plain "no", and no sign of a misreading
                candidate.features |= _AS_IF_OF_ONE
        return self._ranked(found) if found else []

    def _ranked(self, found: list[Candidate]) -> list[Candidate]:
        """Ranks by one softmax, in which "none of these" is an option too.

        Candidates that give the same answer add up their chances.
        """
        keys = self.answer_keys(found) if len(found) > 1 else [0]
        paths = {
            k: c.features["piece_chance"]
            for k, c in zip(keys, found, strict=True)
            if not c.hypothesis
        }
        trees = {k for k, candidate in zip(keys, found, strict=True) if candidate.hypothesis}
        for key, candidate in zip(keys, found, strict=True):
            if candidate.hypothesis:
                candidate.features["path_agrees"] = paths.get(key, 0)
                candidate.features["path_differs"] = max(paths.values(), default=0) * (
                    key not in paths
                )
            else:
                candidate.features["a_tree_agrees"] = key in trees
        odds = np.exp(self.model.scores("query", [c.features for c in found]).clip(-30, 30))
        shares, pooled = (odds / (1 + odds.sum())).tolist(), defaultdict[object, float](float)
        for key, share in zip(keys, shares, strict=True):
            pooled[key] += share
        for key, share, candidate in zip(keys, shares, found, strict=True):
            candidate.chance, candidate.share, candidate.answer_key = pooled[key], share, key
        return sorted(found, key=lambda candidate: (-candidate.chance, -candidate.share))

    def answer_keys(self, found: list[Candidate]) -> list[object]:
        """A key for each candidate, equal for equal answers.

        Many wrong queries give nothing, or a count of 1, so those do not agree by their value.
        """
        keys: list[object] = []
        known: dict[object, object] = {}
        for candidate in found:
            select, outcome = candidate.select, candidate.outcome
            key: object = (
                outcome.number,
                np.sort(outcome.ends).tobytes() * (outcome.number is None),
            )
            if not outcome.number and not len(outcome.ends):
                key = select
            elif select.aggregate == "count" and outcome.number == 1:  # as most things have
                key = (1, Runner(self.schema).vertices(select._replace(aggregate="")).tobytes())
            elif len(outcome.ends) <= _COMPARED_BY_VALUE or outcome.number is not None:
                if key not in known:
                    known[key] = comparable(
                        a.value for a in answers_of(self.schema, select, outcome)
                    )
                key = known[key]
            keys.append(key)
        return keys
