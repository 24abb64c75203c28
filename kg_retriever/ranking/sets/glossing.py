"""Learning a glossary, by aligning examples' words with the queries that give their answers."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.language.english import STOP_WORDS
from kg_retriever.linking.schema_terms import Element
from kg_retriever.ranking.sets.derivations import Answers, Derivation, Deriver, Meaning
from kg_retriever.ranking.sets.glossary import Glossary
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.ranking.sets.thresholds import Witness, cuts_of, found_thresholds
from kg_retriever.ranking.word_alignment import aligned_words
from kg_retriever.schema.fields import Field
from kg_retriever.schema.schema import Schema

_UNSAID = 0.15  # the prior of a query, for each meaning in it that no known word says
_UNNAMED = 0.02  # and for leaving out the entity that the question names
_SURE_NAME = 0.8
_DERIVATIONS_KEPT = 40
_SURE_OPERATOR = 0.85
_LEAST_STRENGTH = 0.45
_LEAST_USES = 2


class _Example(NamedTuple):
    words: list[str]  # those that have no meaning yet
    derivations: dict[Derivation, float]  # what they are left to say, with its prior


def glossary_from(schema: Schema, examples: Sequence[tuple[Scene, Answers]]) -> Glossary:
    deriver, witnesses, known = Deriver(schema), [], []
    for scene, answers in examples:
        values = [v for v in scene.values if v.score >= _SURE_NAME and v.way != "category"]
        starts = list(dict.fromkeys(map(deriver.start, values)))
        derivations: dict[Derivation, float] = {}
        for start in (*deriver.wholes, *starts):
            prior = _UNNAMED if starts and start not in starts else 1
            for derivation in deriver.by_answers(start).get(answers, ()):
                left = _left_unsaid(derivation, scene)
                chance = prior * _UNSAID ** (len(left) + len(derivation) / 4)
                derivations[left] = max(chance, derivations.get(left, 0))
        best = sorted(derivations.items(), key=lambda pair: -pair[1])[:_DERIVATIONS_KEPT]
        named = {place for value in values for place in range(*value.span)}
        known.append(_Example(_free_words(scene, named), dict(best)))
        cuts = list(cuts_of(schema, deriver, starts or deriver.wholes, answers))
        kinds, own = {kind for kind, _ in cuts}, [cut for _, cut in cuts if cut]
        witnesses.append(Witness(set(known[-1].words), kinds, own, bool(best)))

    thresholds, explained = found_thresholds(witnesses)
    for number, (words, _) in enumerate(known):
        if not thresholds.keys().isdisjoint(words):
            own_words, scene = [w for w in words if w not in thresholds], examples[number][0]
            lefts = [_left_unsaid(explained[number], scene)] if number in explained else []
            known[number] = _Example(own_words, dict.fromkeys(lefts, 1))
    solved = [example for example in known if example.derivations]
    elements, operators = _meanings(solved, schema)
    uses, solved_uses = (Counter(w for e in own for w in e.words) for own in (known, solved))
    idle = {w for w, n in solved_uses.items() if n >= _LEAST_USES and 2 * n > uses[w]}
    return Glossary(elements, operators, thresholds, frozenset(idle - {*elements, *operators}))


def _free_words(scene: Scene, named: set[int]) -> list[str]:
    return [
        word
        for place, word in enumerate(scene.words)
        if place not in named and word not in STOP_WORDS and scene.named[place] < 1
        if scene.classes[place] not in ("number", "command", *scene.operators)
    ]


def _left_unsaid(derivation: Derivation, scene: Scene) -> Derivation:
    def is_said(meaning: Meaning) -> bool:
        if isinstance(meaning, str):
            return meaning in scene.operators
        return any(2 * naming.exact >= 1 for naming in scene.namings.get(meaning, ()))

    return tuple(meaning for meaning in derivation if not is_said(meaning))


def _meanings(
    examples: list[_Example], schema: Schema
) -> tuple[dict[str, dict[Element, float]], dict[str, list[str]]]:
    """The fields of one relation are aligned as one. Each then has its share of a word's uses:
    the "largest" of one kind may be by area, and of another by weight."""
    numbers: dict[object, int] = {}

    def number(meaning: Meaning) -> int:
        key = meaning.relation if isinstance(meaning, Field) else meaning
        return numbers.setdefault(key, len(numbers))

    coded = [
        (words, {tuple(map(number, own)): prior for own, prior in reversed(derivations.items())})
        for words, derivations in examples
    ]
    lexicon, meanings = aligned_words(coded), list(numbers)
    uses: dict[str, list[Derivation]] = defaultdict(list)
    for words, derivations in examples:
        said = {n: s for w in words for n, s in sorted(lexicon.get(w, {}).items())}
        best = max(
            derivations,
            key=lambda own: derivations[own] / _UNSAID ** (2 * len({*map(number, own)} & {*said})),
        )
        for word in words:
            uses[word].append(best)
    elements: dict[str, dict[Element, float]] = defaultdict(dict)
    operators = defaultdict(list)
    for word, own in lexicon.items():
        for code, strength in own.items():
            meaning = meanings[code]
            if isinstance(meaning, str):
                if (
                    sum(meaning in each for each in uses[word])
                    > len(uses[word]) * _SURE_OPERATOR / 2
                ):
                    operators[word].append(meaning)
            elif isinstance(meaning, int):
                for column in schema.fields_by_relation[meaning]:
                    rivals = [
                        d for d in uses[word] if any(m in schema.fields_of[column.kind] for m in d)
                    ]
                    share = (sum(column in d for d in rivals) + 1) / (len(rivals) + 1)
                    elements[word][column] = strength * share**0.5
            else:
                elements[word][meaning] = strength  # type: ignore[index]
    kept = {w: {e: s for e, s in own.items() if s > _LEAST_STRENGTH} for w, own in elements.items()}
    return {word: own for word, own in kept.items() if own}, dict(operators)
