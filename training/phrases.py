"""English for a relation: its name in a graph, and the ways to ask along it.

Templates are separated by "|". In one, X is the phrase for the known entity, T the type of thing
sought, N the relation's noun, M another noun, S a state such as "located", and P a preposition. The
forms of a verb are base, present, past, participle and agent.
"""

import random
from dataclasses import dataclass

from kg_retriever.question.language.english import root
from kg_retriever.question.language.thesaurus import ANSWER_TYPES
from training.wordings import CONVERSES, NOUNS, STATES, VERBS

# By word class, then forwards and backwards: (phrases, whole questions).
_TEMPLATES = {
    "noun": (
        (
            "the {N} of {X}|the {N} of {X}|{X}'s {N}|{X}'s {N}|the {N}s of {X}|the {N} for {X}",
            "what {N} does {X} have|which {N} is {X}|what {N} is {X} in|{X} has which {N}|{X} {N}"
            "|what {N} does {X} {base} {P}|what is the {M} {N} of {X}|the {N} {M} for {X}"
            "|what kind of {N} do they {base} in {X}|which {N} {past} {P} {X}"
            "|what {M} of {N} is {X}"
            "|what kind of {N} does {X} have|how many {N}s does {X} have|{N} of {X}",
        ),
        (
            "the {T}s whose {N} is {X}|the {T}s with {N} {X}|the {T}s with {X} as {N}"
            "|the {T} that has the {N} {X}|the {T}s in {X}|{X} {T}s|the {T}s of {X}",
            "which {T}s have {N} {X}|whose {N} is {X}|who has {X} as their {N}"
            "|{X} is the {N} of what|what is {X} the {N} of|which {T}s are in {X}",
        ),
    ),
    "verb": (
        (
            "the {T}s that {X} {past} {P}|the {T} {X} {present} {P}|the {T}s {participle} {P}"
            " by {X}|what {X} {present} {P}|{X} {participle} {T}s|{X}'s {T}s",
            "what does {X} {base} {P}|what did {X} {base} {P}|which {T}s did {X} {base} {P}"
            "|what is {participle} {P} by {X}|{X} {present} {P} which {T}s"
            "|what has {X} {participle} {P}|which {T}s were {participle} {P} by {X}"
            "|{P} which {T} does {X} {base}|how many {T}s does {X} {base} {P}",
        ),
        (
            "the {T}s that {base} {P} {X}|the {T} who {past} {P} {X}|the {agent} of {X}"
            "|{X}'s {agent}|the {agent}s of {X}|those who {past} {P} {X}|{X} {agent}s",
            "who {present} {P} {X}|who {past} {P} {X}|what {present} {P} {X}"
            "|which {T}s {base} {P} {X}|which {T} {past} {P} {X}|who is {X} {participle} {P} by"
            "|{X} was {participle} {P} by whom|what is {X} {participle} {P} with",
        ),
    ),
    "state": (
        (
            "the {T} that {X} is {S} {P}|the {T} where {X} was {S}|the {T} {P} which {X} is {S}",
            "where is {X} {S}|where was {X} {S}|what is {X} {S} {P}|which {T} is {X} {S} {P}"
            "|{P} what {T} was {X} {S}|{X} is {S} {P} which {T}",
        ),
        (
            "the {T}s {S} {P} {X}|the {T} that is {S} {P} {X}|the {T}s {P} {X}",
            "who was {S} {P} {X}|what is {S} {P} {X}|which {T}s are {S} {P} {X}",
        ),
    ),
}
# Out along a relation, and back.
_OUT_AND_BACK = {
    ("noun", 0): "the {T}s with the same {N} as {X}|the {T}s that share a {N} with {X}"
    "|the other {T}s of the {N} of {X}|the {T}s that have {N}s in common with {X}",
    ("verb", 0): "the co-{agent}s of {X}|those who {past} together with {X}"
    "|the {T}s that {base} {P} the same things as {X}|the people who {past} with {X}",
    ("verb", 1): "the {T}s with the same {agent} as {X}|the {T}s that share {agent}s with {X}"
    "|the {T}s whose {agent}s also {past} {P} {X}|the other {T}s by the {agent} of {X}"
    "|the {T}s {participle} {P} by the {agent} of {X}",
    ("state", 0): "the {T}s {S} {P} the same place as {X}|the other {T}s {S} where {X} is",
}
_ASKING = (
    "what is {X}|what is {X}|who is {X}|what are {X}|who are {X}|list {X}|tell me {X}|{X}|name {X}"
    "|show me {X}|what is the name of {X}|I need to know {X}|can you find {X}|which are {X}"
)
_BY_QUESTION_WORD = "@ is {X}|@ was {X} {participle}|@ did {X} {base}|@ is the {N} of {X}|{X} is @"
_SAME_WORD, _SYNONYM = 0.62, 0.32  # the rest are unrelated words, which nothing can explain


@dataclass(frozen=True)
class Wording:
    """The English by which one relation is named and asked for."""

    word_class: str  # "noun", "verb" or "state"
    group: list  # the word and its near synonyms
    word: object
    is_flipped: bool = False  # stored from the object to the subject, as "owned by" is
    converse: "Wording | None" = None

    @classmethod
    def drawn(cls, count: int, rng: random.Random) -> list["Wording"]:
        """The more relations a graph has, the more of their names share a word."""
        pool = [("noun", g) for g in NOUNS[2:]] + [("verb", g) for g in VERBS]  # two are converses
        pool = rng.sample(pool + [("state", g) for g in STATES], min(count, 8 + count // 2))
        wordings = [
            cls(word_class, group, rng.choice(group), word_class != "state" and rng.random() < 0.22)
            for word_class, group in [*pool, *rng.choices(pool, k=count - len(pool))]
        ]
        if rng.random() < 0.3:
            group, other = rng.sample(rng.choice(CONVERSES), 2)
            is_flipped = rng.random() < 0.5
            converse = cls("noun", other, rng.choice(other), not is_flipped)
            wordings[0] = cls("noun", group, rng.choice(group), is_flipped, converse)
        return wordings

    def relation_name(self, rng: random.Random) -> str:
        word = self.word
        if self.word_class == "state":
            names = [word, word, f"is {word}"]
        elif self.word_class == "noun":
            names = (
                [f"{word} of", f"is {word} of"] if self.is_flipped else [word, word, f"has {word}"]
            )
        elif self.is_flipped:
            names = [f"{word.participle} {word.preposition} by", *filter(None, [word.agent])]
        else:
            names = [f"{form} {word.preposition}" for form in (word.present, word.past)]
        return " ".join(rng.choice(names).split())

    def related_word(self, rng: random.Random) -> str:
        word = rng.choice((self.word, rng.choice(self.group)))
        if self.word_class == "verb":
            return rng.choice((word.participle, word.agent or word.base))
        return word.split()[0]

    def phrase(self, step: int, known: str, noun: str, rng: random.Random) -> str:
        if self.converse and self._direction(step) and rng.random() < 0.8:
            return self.converse.phrase(step, known, noun, rng)
        return self._filled(_TEMPLATES[self.word_class][self._direction(step)][0], known, noun, rng)

    def question(self, step: int, known: str, noun: str, rng: random.Random) -> str:
        for asking_word, answer_types in ANSWER_TYPES.items() if self.word_class == "noun" else ():
            if (
                root(self.word.split()[-1]) in answer_types
                and not self._direction(step)
                and rng.random() < 0.3
            ):
                return self._filled(_BY_QUESTION_WORD.replace("@", asking_word), known, noun, rng)
        if rng.random() < (
            0.65
            if self.converse or (self.word_class == "noun" and not self._direction(step))
            else 0.25
        ):
            return as_question(self.phrase(step, known, noun, rng), rng)
        return self._filled(_TEMPLATES[self.word_class][self._direction(step)][1], known, noun, rng)

    def out_and_back(self, step: int, known: str, noun: str, rng: random.Random) -> str:
        if templates := _OUT_AND_BACK.get((self.word_class, self._direction(step))):
            return self._filled(templates, known, noun, rng)
        return self.phrase(step ^ 1, self.phrase(step, known, "thing", rng), noun, rng)

    def clause(self, step: int, known: str, rng: random.Random) -> str:
        """What follows the noun in "the things that X owns"."""
        for _ in range(8):
            if (phrase := self.phrase(step, known, "@", rng)).startswith("the @"):
                return phrase.split(maxsplit=2)[2]
        return f"of {known}"

    def _direction(self, step: int) -> int:
        """0 if the step runs from the subject to the object, and 1 if back."""
        return step & 1 ^ self.is_flipped

    def _filled(self, templates: str, known: str, noun: str, rng: random.Random) -> str:
        word, draw = self.word, rng.random()
        if draw > _SAME_WORD + _SYNONYM:
            word = rng.choice(
                rng.choice({"noun": NOUNS, "verb": VERBS, "state": STATES}[self.word_class])
            )
        elif draw > _SAME_WORD:
            word = rng.choice(self.group)
        parts = {
            "X": known,
            "T": noun,
            "N": word,
            "M": rng.choice(rng.choice((self.group, rng.choice(NOUNS)))),
        }
        verb = word if self.word_class == "verb" else rng.choice(rng.choice(VERBS))
        parts |= {**verb._asdict(), "P": verb.preposition}
        if self.word_class == "state":
            parts["S"], parts["P"] = word.split()
        usable = [
            template
            for template in templates.split("|")
            if parts.get("agent") or "agent" not in template
        ]
        return " ".join(rng.choice(usable or ["the {T}s like {X}"]).format(**parts).split())


def as_question(phrase: str, rng: random.Random) -> str:
    return rng.choice(_ASKING.split("|")).format(X=phrase)
