"""Learning a glossary, by aligning examples' words with the queries that give their answers."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.learning.fit.alignment import Observation, aligned, strength_of
from kg_retriever.learning.fit.derivations import Answers, Derivation, Deriver, Meaning
from kg_retriever.learning.fit.thresholds import ThresholdEvidence, cuts_of, found_thresholds
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.schema_terms import Element

_MEANING_PRIOR = 0.5  # a query's prior is multiplied by this for each meaning in it
_IGNORES_NAME_PRIOR = 0.02  # and by this if it leaves out the entity that the question names
_LEAST_NAME_SCORE = 0.8
_DERIVATIONS_KEPT = 150
_SHORTEST_BASE = 5  # in letters
_MOST_MEANINGS = 4  # of one word
_LEAST_CHANCE, _LEAST_OPERATOR_CHANCE = 0.16, 0.4  # that a word evokes a meaning
_LEAST_STRENGTH = 0.45
_LEAST_USES = 2  # for a word to be taken as meaningless


class _SolvedExample(NamedTuple):
    words: list[str]  # those that have no meaning yet
    derivations: dict[Derivation, float]  # the meanings that those words must supply, with a prior
    optional: list[Meaning]  # what other words say already, and the types of the names


def glossary_from(schema: Schema, examples: Sequence[tuple[QuestionContext, Answers]]) -> Glossary:
    deriver, evidence, derived = Deriver(schema), [], []
    for context, answers in examples:
        values = [v for v in context.values if v.score >= _LEAST_NAME_SCORE or v.way == "typo"]
        values = [value for value in values if value.way != "category"]
        starts = list(dict.fromkeys(map(deriver.start, values)))
        priors: dict[Derivation, float] = {}
        for start in (*deriver.whole_types, *starts):
            start_prior = _IGNORES_NAME_PRIOR if starts and start not in starts else 1
            for derivation in deriver.by_answers(start).get(answers, ()):
                unsaid = _left_unsaid(derivation, context)
                prior = start_prior * _MEANING_PRIOR ** (len(unsaid) + len(derivation))
                priors[unsaid] = max(prior, priors.get(unsaid, 0))
        best = dict(sorted(priors.items(), key=lambda pair: -pair[1])[:_DERIVATIONS_KEPT])
        words = _free_words(context, {at for value in values for at in range(*value.span)})
        matched: list[Meaning] = [*context.schema_matches, *context.operators]
        said = [meaning for meaning in matched if not _left_unsaid((meaning,), context)]
        of_values = [value.entity_type for value in values]
        derived.append(_SolvedExample(words, best, [*said, *of_values]))
        types, cuts = cuts_of(schema, deriver, starts or deriver.whole_types, answers)
        evidence.append(ThresholdEvidence(set(words), types, cuts, is_solved=bool(best)))

    # Where a word stands for a threshold, the other words must supply the rest of its query.
    thresholds, explained = found_thresholds(evidence)
    for number, (words, _, optional) in enumerate(derived):
        if not thresholds.keys().isdisjoint(words):
            others, context = [w for w in words if w not in thresholds], examples[number][0]
            rest = [_left_unsaid(explained[number], context)] if number in explained else []
            derived[number] = _SolvedExample(others, dict.fromkeys(rest, 1), optional)
    solved = [example for example in derived if example.derivations]
    elements, operators = _meanings(solved, schema)
    uses = Counter(word for example in derived for word in example.words)
    solved_uses = Counter(word for example in solved for word in example.words)
    idle = {w for w, n in solved_uses.items() if n >= _LEAST_USES and 2 * n > uses[w]}
    return Glossary(elements, operators, thresholds, frozenset(idle - {*elements, *operators}))


def _free_words(context: QuestionContext, in_names: set[int]) -> list[str]:
    return [
        word
        for position, word in enumerate(context.words)
        if position not in in_names and word not in STOP_WORDS and context.named[position] < 1
        if context.classes[position] not in ("number", "command", *context.operators)
    ]


def _left_unsaid(derivation: Derivation, context: QuestionContext) -> Derivation:
    """The meanings for which the question has no known word."""

    def is_said(meaning: Meaning) -> bool:
        if isinstance(meaning, str):
            return meaning in context.operators
        return any(2 * match.exact >= 1 for match in context.schema_matches.get(meaning, ()))

    return tuple(meaning for meaning in derivation if not is_said(meaning))


def _meanings(
    examples: list[_SolvedExample], schema: Schema
) -> tuple[dict[str, dict[Element, float]], dict[str, list[str]]]:
    """For each word, the types and columns that it means, and the operator.

    The columns of one relation are aligned as one meaning. Each then gets its share of the word's
    uses, since "largest" may be by area for one type and by weight for another.
    """
    base_words = _base_words({word for example in examples for word in example.words})
    observations = [
        Observation(
            [base_words[word] for word in words],
            [(list(map(_key, derivation)), prior) for derivation, prior in derivations.items()],
            set(map(_key, optional)),
        )
        for words, derivations, optional in examples
    ]
    chances, best = aligned(observations, _LEAST_CHANCE)
    likeliest = [list(each.derivations)[at] for each, at in zip(examples, best, strict=True)]
    elements: dict[str, dict[Element, float]] = defaultdict(dict)
    operators: dict[str, list[str]] = {}
    for word, base in base_words.items():
        uses = [d for each, d in zip(observations, likeliest, strict=True) if base in each.words]
        for key, chance in list(chances[base].items())[:_MOST_MEANINGS]:
            strengths: dict[Element, float] = {}
            if isinstance(key, EntityType):
                strengths[key] = strength_of(chance)
            elif isinstance(key, int):
                for column in schema.fields_by_relation[key]:
                    fields = set(schema.fields_of[column.entity_type])
                    on_type = [use for use in uses if not fields.isdisjoint(use)]
                    share = (sum(column in d for d in on_type) + 1) / (len(on_type) + 1)
                    strengths[column] = strength_of(chance * share)
            elif chance > _LEAST_OPERATOR_CHANCE:
                operators.setdefault(word, [key])
            for element, strength in strengths.items():
                if strength > _LEAST_STRENGTH:
                    elements[word][element] = strength
    return dict(elements), operators


def _key(meaning: Meaning) -> EntityType | int | str:
    return meaning.relation if isinstance(meaning, Field) else meaning


def _base_words(words: set[str]) -> dict[str, str]:
    """For each word, the shortest of the words that it only adds endings to. The examples may be
    in a language that the stemmer does not know."""
    bases: dict[str, str] = {}
    for word in sorted(words):
        shorter = (word[:-cut] for cut in (1, 2) if len(word) - cut >= _SHORTEST_BASE)
        bases[word] = next((bases[other] for other in shorter if other in bases), word)
    return bases
