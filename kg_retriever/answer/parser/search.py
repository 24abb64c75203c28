"""A beam search for the trees that join a question's parts, taking its words from left to right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from math import exp, inf, log
from typing import NamedTuple

from kg_retriever.answer.parser import conditions, measures
from kg_retriever.answer.parser.attachments import Attacher, Attachment
from kg_retriever.answer.parser.outputs import outputs
from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import JoinTree
from kg_retriever.learning.features import Record
from kg_retriever.learning.model import Model

_MOST_POSITIONS = 16
_WORK_A_HYPOTHESIS, _NARROWEST = 30, 2  # past that work, as in a dense schema, the beam narrows


class Beam(NamedTuple):
    width: int = 16
    margin: float = 6  # in log chance, under the best
    guide: Callable[[Part], float] | None = None  # in training, a bonus for the wanted parts

    def bonus(self, part: Part) -> float:
        return self.guide(part) if self.guide else 0


USUAL_BEAM = Beam()


class Choice(NamedTuple):
    """One decision of the search, kept so that the model can be trained on it."""

    head: str
    options: Sequence[Record]
    taken: int  # -1 for none of them
    log_chance: float


class Hypothesis(NamedTuple):
    score: float
    tree: JoinTree
    claims: dict[int, float]
    used: int  # the positions of the claims, as bits
    choices: tuple[Choice, ...]

    def after(self, choice: Choice, credit: float) -> Hypothesis:
        score, tree, claims, used, choices = self
        return Hypothesis(score + credit, tree, claims, used, (*choices, choice))


def hypotheses(context: QuestionContext, model: Model, beam: Beam) -> list[Hypothesis]:
    """Best first."""
    if not (asked := outputs(context)):
        return []
    records, found = [part.features for part in asked], []
    chances = _log_softmax(model.scores("output", records).tolist())
    scores = [chance + beam.bonus(part) for part, chance in zip(asked, chances, strict=True)]
    for number in _best(scores, 2 * beam.width, beam.margin):
        part, choice = asked[number], Choice("output", records, number, chances[number])
        tree = JoinTree.of(part)
        found.append(Hypothesis(scores[number], tree, part.claims, part.mask, (choice,)))
    attacher = Attacher(context)
    parts = [*conditions.conditions(context), *measures.measures(context)]
    logits = model.scores("part", [part.features for part in parts]).tolist()
    by_word = defaultdict(list)  # links come last, since a join may claim their words
    for part, logit in zip(parts, logits, strict=True):
        by_word[part.role == "link", part.position].append((part, logit))
    for word in sorted(by_word)[:_MOST_POSITIONS]:
        if attacher.work > _WORK_A_HYPOTHESIS * beam.width:
            beam = beam._replace(width=min(beam.width, _NARROWEST))
        skipping, taking = _with_a_part(found, by_word[word], beam)
        found = skipping + _attached(taking, attacher, context, model, beam.width)
        found = [found[n] for n in _best([h.score for h in found], 2 * beam.width, beam.margin)]
    return found


def _with_a_part(
    found: list[Hypothesis], options: list[tuple[Part, float]], beam: Beam
) -> tuple[list[Hypothesis], list[tuple[Hypothesis, Part]]]:
    """The hypotheses that skip a word, and those that take one of its parts, given with logits."""
    parts = [part for part, _ in options]
    records, position = [part.features for part in parts], parts[0].position
    *chances, of_none = _log_softmax([*(logit for _, logit in options), 0])
    credits = [chance + beam.bonus(part) for part, chance in zip(parts, chances, strict=True)]
    likely, skipping, pairs = _best(credits, beam.width), [], []
    for hypothesis in found:
        if not hypothesis.used >> position & 1:
            skipping.append(hypothesis.after(Choice("part", records, -1, of_none), of_none))
            pairs += [(hypothesis, number) for number in likely]
            continue
        skipping.append(hypothesis)
        # "The highest point" may be both the output and a ranking.
        if not any(position in binding.part.claims for binding in hypothesis.tree.constraints):
            pairs += [(hypothesis, number) for number in likely if parts[number].role == "top"]
    scores = [hypothesis.score + credits[number] for hypothesis, number in pairs]
    floor = max(scores + [hypothesis.score for hypothesis in skipping]) - beam.margin
    best = [pairs[n] for n in _best(scores, beam.width) if scores[n] > floor]
    return skipping, [
        (hypothesis.after(Choice("part", records, n, chances[n]), credits[n]), parts[n])
        for hypothesis, n in best
    ]


def _attached(
    pairs: list[tuple[Hypothesis, Part]],
    attacher: Attacher,
    context: QuestionContext,
    model: Model,
    width: int,
) -> list[Hypothesis]:
    """The best ways to attach each hypothesis's new part to its tree."""
    tables = [attacher.attachments(each.tree, each.used, part) for each, part in pairs]
    if not any(tables):
        return []
    logits = iter(model.scores("join", [a.features for table in tables for a in table]).tolist())
    ways = []
    for (hypothesis, part), table in zip(pairs, tables, strict=True):
        records = [attachment.features for attachment in table]
        for row, chance in enumerate(_log_softmax(list(islice(logits, len(table))))):
            ways.append((hypothesis, part, table[row], Choice("join", records, row, chance)))
    scores = [hypothesis.score + choice.log_chance for hypothesis, _, _, choice in ways]
    return [_extended(*ways[number], context) for number in _best(scores, width)]


def _extended(
    hypothesis: Hypothesis, part: Part, how: Attachment, choice: Choice, context: QuestionContext
) -> Hypothesis:
    claims, used = dict(hypothesis.claims), hypothesis.used
    words = [*part.claims.items(), *how.way.claims.items()]
    if how.mode in ("not", "without"):
        free = [span for span in context.spans("not") if span[0] not in claims]
        span = min(free, key=lambda span: abs(part.position - span[0] - 2))
        words += [(position, 1) for position in range(*span)]
    elif how.mode in ("or", "deep"):
        spans = context.spans(*(["or"] if how.mode == "or" else ["deep", "fails", "up", "down"]))
        words += [(at, 1) for span in spans for at in range(*span) if at not in claims]
    for position, strength in words:
        claims[position] = max(strength, claims.get(position, 0))
        used |= 1 << position
    score, tree = hypothesis.score + choice.log_chance, how.applied(hypothesis.tree, part)
    return Hypothesis(score, tree, claims, used, (*hypothesis.choices, choice))


def _best(scores: list[float], most: int, margin: float = inf) -> list[int]:
    """The indices of the highest scores, best first."""
    ranked = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)[:most]
    return [number for number in ranked if scores[number] > scores[ranked[0]] - margin]


def _log_softmax(logits: list[float]) -> list[float]:
    best = max(logits, default=0)
    total = best + log(sum(exp(logit - best) for logit in logits) or 1)
    return [logit - total for logit in logits]
