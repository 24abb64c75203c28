"""Learning a glossary, by aligning examples' words with the queries that give their answers."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.learning.fit.derivations import Answers, Derivation, Deriver, Meaning
from kg_retriever.learning.fit.noisy_or import Observation, call_chances
from kg_retriever.learning.fit.thresholds import Witness, cuts_of, found_thresholds
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.schema_terms import Element

_LONGER = 0.5  # the prior of a query, for each meaning in it
_UNNAMED = 0.02  # and for leaving out the entity that the question names
_SURE_NAME = 0.8
_DERIVATIONS_KEPT = 150
_SHORTEST_STEM = 5
_MOST_MEANINGS = 4  # of one word
_SURE, _SURE_OPERATOR, _LEAST_CHANCE = 0.8, 0.4, 0.2  # that a word calls for a meaning
_LEAST_STRENGTH = 0.45
_LEAST_USES = 2


class _Example(NamedTuple):
    words: list[str]  # those that have no meaning yet
    derivations: dict[Derivation, float]  # what they are left to say, with its prior
    optional: list[Meaning]  # what is said already, and the kinds of the names


def glossary_from(schema: Schema, examples: Sequence[tuple[QuestionContext, Answers]]) -> Glossary:
    deriver, witnesses, known = Deriver(schema), [], []
    for context, answers in examples:
        values = [v for v in context.values if v.score >= _SURE_NAME or v.way == "typo"]
        values = [value for value in values if value.way != "category"]
        starts = list(dict.fromkeys(map(deriver.start, values)))
        derivations: dict[Derivation, float] = {}
        for start in (*deriver.wholes, *starts):
            prior = _UNNAMED if starts and start not in starts else 1
            for derivation in deriver.by_answers(start).get(answers, ()):
                left = _left_unsaid(derivation, context)
                chance = prior * _LONGER ** (len(left) + len(derivation))
                derivations[left] = max(chance, derivations.get(left, 0))
        best = sorted(derivations.items(), key=lambda pair: -pair[1])[:_DERIVATIONS_KEPT]
        named = {place for value in values for place in range(*value.span)}
        said = [*context.schema_matches, *context.operators]
        optional = [
            *(m for m in said if not _left_unsaid((m,), context)),
            *(v.kind for v in values),
        ]
        known.append(_Example(_free_words(context, named), dict(best), optional))
        cuts = list(cuts_of(schema, deriver, starts or deriver.wholes, answers))
        kinds, own = {kind for kind, _ in cuts}, [cut for _, cut in cuts if cut]
        witnesses.append(Witness(set(known[-1].words), kinds, own, bool(best)))

    thresholds, explained = found_thresholds(witnesses)
    for number, (words, _, optional) in enumerate(known):
        if not thresholds.keys().isdisjoint(words):
            own_words, context = [w for w in words if w not in thresholds], examples[number][0]
            lefts = [_left_unsaid(explained[number], context)] if number in explained else []
            known[number] = _Example(own_words, dict.fromkeys(lefts, 1), optional)
    solved = [example for example in known if example.derivations]
    elements, operators = _meanings(solved, schema)
    uses, solved_uses = (Counter(w for e in own for w in e.words) for own in (known, solved))
    idle = {w for w, n in solved_uses.items() if n >= _LEAST_USES and 2 * n > uses[w]}
    return Glossary(elements, operators, thresholds, frozenset(idle - {*elements, *operators}))


def _free_words(context: QuestionContext, named: set[int]) -> list[str]:
    return [
        word
        for place, word in enumerate(context.words)
        if place not in named and word not in STOP_WORDS and context.named[place] < 1
        if context.classes[place] not in ("number", "command", *context.operators)
    ]


def _left_unsaid(derivation: Derivation, context: QuestionContext) -> Derivation:
    def is_said(meaning: Meaning) -> bool:
        if isinstance(meaning, str):
            return meaning in context.operators
        return any(
            2 * schema_match.exact >= 1 for schema_match in context.schema_matches.get(meaning, ())
        )

    return tuple(meaning for meaning in derivation if not is_said(meaning))


def _meanings(
    examples: list[_Example], schema: Schema
) -> tuple[dict[str, dict[Element, float]], dict[str, list[str]]]:
    """The fields of one relation are aligned as one. Each then has its share of a word's uses:
    the "largest" of one kind may be by area, and of another by weight."""
    stems = _stems({word for example in examples for word in example.words})
    chances, keys, likeliest = _aligned(examples, stems)
    elements: dict[str, dict[Element, float]] = defaultdict(dict)
    operators: dict[str, list[str]] = defaultdict(list)
    for word, stem in stems.items():
        pairs = zip(examples, likeliest, strict=True)
        uses = [own for example, own in pairs if stem in map(stems.get, example.words)]
        for place in np.argsort(-chances[stem], kind="stable")[:_MOST_MEANINGS].tolist():
            key, chance = keys[place], chances.item(stem, place)
            if isinstance(key, str):
                operators[word] += [key] * (chance > _SURE_OPERATOR and not operators[word])
            elif isinstance(key, int):
                for column in schema.fields_by_relation[key] if chance > _LEAST_CHANCE else ():
                    rivals = [d for d in uses if not {*d}.isdisjoint(schema.fields_of[column.kind])]
                    share = (sum(column in d for d in rivals) + 1) / (len(rivals) + 1)
                    elements[word][column] = _strength(chance * share)
            else:
                elements[word][key] = _strength(chance)
    kept = {w: {e: s for e, s in own.items() if s > _LEAST_STRENGTH} for w, own in elements.items()}
    return {w: own for w, own in kept.items() if own}, {w: o for w, o in operators.items() if o}


def _strength(chance: float) -> float:
    return round(min(1, math.sqrt(chance / _SURE)), 3)  # as it is saved


def _key(meaning: Meaning) -> EntityType | int | str:
    return meaning.relation if isinstance(meaning, Field) else meaning


def _stems(words: set[str]) -> dict[str, int]:
    """One number for a word and those that add an ending to it, in whatever language."""
    found: dict[str, int] = {}
    for number, word in enumerate(sorted(words)):
        shorter = (word[:-cut] for cut in (1, 2) if len(word) - cut >= _SHORTEST_STEM)
        found[word] = next((found[stem] for stem in shorter if stem in found), number)
    return found


def _aligned(
    examples: list[_Example], stems: dict[str, int]
) -> tuple[np.ndarray, list[EntityType | int | str], list[Derivation]]:
    """The chances by stem and meaning, those meanings, and each example's likeliest query."""
    keys = list(dict.fromkeys(_key(m) for e in examples for own in e.derivations for m in own))
    if not keys:
        return np.empty((len(stems), 0)), [], [()] * len(examples)

    def marked(meanings: Iterable[Meaning]) -> list[bool]:
        own = set(map(_key, meanings))
        return [key in own for key in keys]

    observations = [
        Observation(
            sorted({stems[word] for word in words}),
            np.array(list(map(marked, derivations))),
            np.log(list(derivations.values())),
            np.array(marked(optional)),
        )
        for words, derivations, optional in examples
    ]
    chances, places = call_chances(observations, len(stems))
    return chances, keys, [list(e.derivations)[p] for e, p in zip(examples, places, strict=True)]
