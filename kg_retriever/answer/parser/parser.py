"""From a question to the queries that it may be, each with the chance that its answer is right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from math import exp, log, log1p

import numpy as np

from kg_retriever.answer.parser import wording
from kg_retriever.answer.parser.candidates import Candidate, from_hypotheses
from kg_retriever.answer.parser.lookups import Lookup
from kg_retriever.answer.parser.question_context import COMMANDS, UNCOMPUTED, QuestionContext
from kg_retriever.answer.parser.search import USUAL_BEAM, Beam, hypotheses
from kg_retriever.learning.model import Model
from kg_retriever.query.answers import comparable_answers
from kg_retriever.query.plan import Hop
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema import Schema
from kg_retriever.query.symmetry import both_ways
from kg_retriever.query.walks import TooMuchWork
from kg_retriever.question.language.english import STOP_WORDS, is_filler, singular
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.quantities import quantities
from kg_retriever.question.language.schema_names import KEY_WORDS, name_words
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.linker import MOST_WORDS, Linker
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.schema_linker import SchemaLinker
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value, ValueFinder
from kg_retriever.question.linking.vectors import EmbeddingError

_PLAIN = {"and", "both", "same", "common", "any", "now", "contains", "distinct", "between"}
_PLAIN |= set(UNCOMPUTED)
_MOST_UNTYPED_WORDS = 6
_LOOKUP_WORK = 500_000
_ENOUGH_WORK = 3_000_000  # after which no further candidate is run
_COMPARED_BY_VALUE = 12
_SAME_COUNTRY = [sorted(v) for key, v in wording.WORD_CLASSES.items() if key.startswith("country")]
_AS_IF_OF_ONE = {"is_empty": 0, "answers": log(2), "members": log(2), "one_member": 1}

Matches = dict[Element, list[SchemaMatch]]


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
    positions = {s[0] for name, spans in operators.items() if name not in _PLAIN for s in spans}
    positions.update(position for position, word in enumerate(question.words) if word[0].isdigit())
    if not positions or positions <= (names := linked.links.name_positions):
        return False
    others = [word for at, word in enumerate(question.words) if at not in positions | names]
    return sum(word not in STOP_WORDS for word in others) <= _MOST_UNTYPED_WORDS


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
        for span in operators.pop("not", ()):
            if wording.first_root(question.words[span[1] :]) not in self.denied:
                operators.setdefault("not", []).append(span)
        return operators

    @cached_property
    def denied(self) -> set[str]:
        """What the names of relations deny, as "like" for "does not like"."""
        return set(map(wording.denied_by, self.schema.store.relation_names)) - {""}

    def context(self, question: Parse, mentions: Sequence[Mention]) -> QuestionContext:
        words, idle = self.glossary.spelled(question.words), self.glossary.idle
        with suppress(EmbeddingError):  # the matching of names has warned of it
            self.schema_linker.embed(words)
        values = self._values.values(question, [*mentions, *_other_names(question, self.matcher)])
        spans = [range(*v.span) for v in values if v.score == 1 and v.span[1] - v.span[0] > 1]
        operators = self.operators(question)
        known = [*chain(*operators.values()), *(v.span for v in values if v.way == "name")]
        explained = {position for span in known for position in range(*span)}
        explained.update(p for p, word in enumerate(words) if is_filler(word) or word in COMMANDS)
        in_names = {position for span in spans for position in span}
        matches = self.schema_linker.schema_matches(words, in_names, explained)
        matches = _with_a_closing_state(words, matches)
        rows = list(_rows_by_key(self.schema, words, values, matches))
        keys = {position for row in rows for position in range(*row.span)}
        return QuestionContext(
            self.schema,
            question,
            operators,
            [quantity for quantity in quantities(question) if quantity.span[0] not in keys],
            [*rows, *(value for value in values if not keys.issuperset(range(*value.span)))],
            matches,
            [at for at, word in enumerate(words) if word in idle or word in wording.TITLES],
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
        found = []
        for path, features, named in lookups:
            select = both_ways(path, self.schema)
            with suppress(TooMuchWork):
                outcome = Runner(self.schema, _LOOKUP_WORK).run(select)
                record = features | {"path_answers": log1p(len(outcome.ends))}
                if context:
                    values = {at for at, name in enumerate(context.classes) if name == "value"}
                    n_unused = sum(context.valued[at] == 1 for at in values.difference(named))
                    record |= {"has_rivals": 1, "unused_exact_value": n_unused}
                if len(outcome.ends):
                    found.append(Candidate(select, outcome, record, named=named))
        if context is not None:
            runner, trees = Runner(self.schema), hypotheses(context, self.model, beam)
            for candidate in from_hypotheses(context, trees, runner):
                if may_be_empty and candidate.features["is_empty"]:
                    candidate.features |= _AS_IF_OF_ONE  # a plain "no" is no sign of a misreading
                found.append(candidate)
                if runner.work > _ENOUGH_WORK:
                    break
        return self._ranked(found) if found else []

    def _ranked(self, found: list[Candidate]) -> list[Candidate]:
        """Ranks by one softmax, in which "none of these" is an option too.

        Candidates that give the same answer add up their chances.
        """
        known: dict[object, object] = {}
        for candidate in found if len(found) > 1 else ():
            candidate.answer_key = self._answer_key(candidate, known)
        paths = {c.answer_key: c.features["piece_chance"] for c in found if not c.hypothesis}
        trees = {c.answer_key for c in found if c.hypothesis}
        for candidate in found:
            if not candidate.hypothesis:
                candidate.features["a_tree_agrees"] = candidate.answer_key in trees
            elif candidate.answer_key in paths:
                candidate.features["path_agrees"] = paths[candidate.answer_key]
            else:
                candidate.features["path_differs"] = max(paths.values(), default=0)
        logits = self.model.scores("query", [candidate.features for candidate in found]).tolist()
        odds = [exp(min(max(logit, -30), 30)) for logit in logits]
        total, pooled = 1 + sum(odds), defaultdict[object, float](float)
        for candidate, its_odds in zip(found, odds, strict=True):
            candidate.share = its_odds / total
            pooled[candidate.answer_key] += candidate.share
        for candidate in found:
            candidate.chance = pooled[candidate.answer_key]
        return sorted(found, key=lambda candidate: (-candidate.chance, -candidate.share))

    def _answer_key(self, candidate: Candidate, known: dict[object, object]) -> object:
        """Many wrong queries give nothing, or a count of 1, so those do not agree by value."""
        select, outcome = candidate.select, candidate.outcome
        if not outcome.number and not len(outcome.ends):
            return select
        if select.aggregate == "count" and outcome.number == 1:
            return 1, Runner(self.schema).vertices(select).tobytes()
        key = np.sort(outcome.ends).tobytes() if outcome.number is None else outcome.number
        if outcome.number is None and len(outcome.ends) > _COMPARED_BY_VALUE:
            return key
        if key not in known:
            known[key] = comparable_answers(self.schema, select, outcome)
        return known[key]


def _with_a_closing_state(words: Sequence[str], matches: Matches) -> Matches:
    """In "orders that are not shipped", the last word means only a column that has that word."""
    if (last := wording.closing_participle(words)) < 0:
        return matches
    states = {element for element in matches if words[last] in name_words(element.name)}
    kept = {
        element: [m for m in found if not states or element in states or m.mask != 1 << last]
        for element, found in matches.items()
    }
    return {element: found for element, found in kept.items() if found}


def _other_names(question: Parse, matcher: Matcher) -> Iterator[Mention]:
    """The countries that the question calls by one of their names, and the data by another."""
    text = f" {' '.join(question.words)} "
    for names in _SAME_COUNTRY:
        for name in names:
            if f" {name} " in text and (span := question.locate(name)):
                before = question.words[span[0] - 1]
                if before == "the" or (name != "us" and before in PREPOSITIONS):
                    as_said, *others = matcher.exact([name, *names])
                    if not as_said and (scores := dict.fromkeys(chain(*others), 1.0)):
                        group = matcher.group(scores, name)
                        yield Mention(question.written(*span), group, span, "name")


def _rows_by_key(
    schema: Schema, words: Sequence[str], values: Sequence[Value], matches: Matches
) -> Iterator[Value]:
    """Each key that follows the name of its table, as a name of its row: "order 10248"."""
    for (first, stop), entity_type, field, vertices, score, *_ in values:
        if field and field.is_key and score == 1:
            start = first - (words[first - 1] in KEY_WORDS)
            nouns = matches.get(entity_type, ())
            is_named = any(noun.stop == start and noun.cover == 1 for noun in nouns)
            if is_named and singular(words[start - 1]) == words[start - 1]:
                back = (Hop(2 * field.relation + 1),)
                rows = Runner(schema).ends(np.array(vertices, np.int32), back)
                rows = rows[schema.bases[rows] == entity_type.number]
                yield Value((start, stop), entity_type, None, tuple(rows.tolist()), 1, "name")
