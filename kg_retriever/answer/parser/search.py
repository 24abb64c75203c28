"""A beam search for the trees that join a question's parts, taking its words from left to right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser import conditions, measures
from kg_retriever.answer.parser.joins import Attachment, Joiner, attached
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


class _Options(NamedTuple):
    parts: list[Part]
    records: list[Record]
    log_chances: list[float]  # the last is for skipping the word


def hypotheses(context: QuestionContext, model: Model, beam: Beam) -> list[Hypothesis]:
    """Best first."""
    if not (asked := outputs(context)):
        return []
    records = [part.features for part in asked]
    found = [
        Hypothesis(
            score,
            JoinTree.of(part),
            part.claims,
            part.mask,
            (Choice("output", records, n, chance),),
        )
        for n, (part, chance) in enumerate(
            zip(asked, _softmax(model.scores("output", records)), strict=True)
        )
        for score in [chance + (beam.guide(part) if beam.guide else 0)]
    ]
    found, joiner = _best(found, beam), Joiner(context)
    parts = [
        *conditions.value_tests(context),
        *conditions.text_tests(context),
        *conditions.flag_tests(context),
        *conditions.nouns(context),
        *measures.number_tests(context),
        *measures.comparison_tests(context),
        *measures.tops(context),
        *conditions.links(context),
    ]
    for options in _by_position(parts, model)[:_MOST_POSITIONS]:
        if joiner.work > _WORK_A_HYPOTHESIS * beam.width:
            beam = beam._replace(width=min(beam.width, _NARROWEST))
        found = _extended(found, options, joiner, context, model, beam)
    return found


def _by_position(parts: list[Part], model: Model) -> list[_Options]:
    """The parts, grouped by their word. Links come last, since a join may claim their words."""
    logits = model.scores("part", [part.features for part in parts]) if parts else np.empty(0)
    positions = defaultdict(list)
    for number, part in enumerate(parts):
        positions[part.role == "link", part.position].append(number)
    return [
        _Options(here, [part.features for part in here], _softmax(np.append(logits[numbers], 0)))
        for _, numbers in sorted(positions.items())
        for here in [[parts[number] for number in numbers]]
    ]


def _extended(
    found: list[Hypothesis],
    options: _Options,
    joiner: Joiner,
    context: QuestionContext,
    model: Model,
    beam: Beam,
) -> list[Hypothesis]:
    parts, records, chances = options
    credits = [
        chance + (beam.guide(part) if beam.guide else 0)
        for part, chance in zip(parts, chances, strict=False)
    ]
    likely = sorted(range(len(parts)), key=lambda number: -credits[number])[: beam.width]
    kept, pairs = [], []
    for hypothesis in found:
        if (
            hypothesis.used >> parts[0].position & 1
        ):  # though "the highest point" may be two things at once
            kept.append(hypothesis)
            options_left = [
                n
                for n in likely
                if parts[n].role == "top" and _is_a_name(hypothesis, parts[n].position)
            ]
        else:
            choice = Choice("part", records, -1, chances[-1])
            kept.append(
                hypothesis._replace(
                    score=hypothesis.score + chances[-1], choices=(*hypothesis.choices, choice)
                )
            )
            options_left = likely
        pairs += [
            (hypothesis.score + credits[number], hypothesis, number) for number in options_left
        ]
    floor = (
        max([hypothesis.score for hypothesis in kept] + [pair[0] for pair in pairs]) - beam.margin
    )
    pairs = sorted((pair for pair in pairs if pair[0] > floor), key=lambda pair: -pair[0])[
        : beam.width
    ]
    tables = [
        joiner.attachments(hypothesis.tree, hypothesis.used, parts[number])
        for _, hypothesis, number in pairs
    ]
    all_records = [attachment.features for table in tables for attachment in table]
    logits, first, ways = model.scores("join", all_records) if all_records else np.empty(0), 0, []
    for (score, hypothesis, number), table in zip(pairs, tables, strict=True):
        join_records, stop = all_records[first : first + len(table)], first + len(table)
        for row, chance in enumerate(_softmax(logits[first:stop]) if table else ()):
            ways.append(
                (
                    score + chance,
                    hypothesis,
                    number,
                    table[row],
                    Choice("join", join_records, row, chance),
                )
            )
        first = stop
    for score, hypothesis, number, attachment, choice in sorted(ways, key=lambda way: -way[0])[
        : beam.width
    ]:
        choices = (*hypothesis.choices, Choice("part", records, number, chances[number]), choice)
        kept.append(
            _with(
                hypothesis._replace(score=score, choices=choices),
                parts[number],
                attachment,
                context,
            )
        )
    return _best(kept, beam)


def _is_a_name(hypothesis: Hypothesis, position: int) -> bool:
    """True if only the output has claimed the word."""
    return not any(position in binding.part.claims for binding in hypothesis.tree.constraints)


def _with(
    hypothesis: Hypothesis, part: Part, attachment: Attachment, context: QuestionContext
) -> Hypothesis:
    claims = dict(hypothesis.claims)
    words = [*part.claims.items(), *attachment.way.claims.items()]
    if attachment.mode in ("not", "without"):
        free = [span for span in context.spans("not") if span[0] not in claims]
        span = min(free, key=lambda span: abs(part.position - span[0] - 2))
        words += [(position, 1) for position in range(*span)]
    elif attachment.mode in ("or", "deep"):
        spans = context.spans(
            *{"or": ["or"], "deep": ["deep", "fails", "up", "down"]}[attachment.mode]
        )
        words += [
            (position, 1) for span in spans for position in range(*span) if position not in claims
        ]
    used = hypothesis.used
    for position, strength in words:
        claims[position] = max(strength, claims.get(position, 0))
        used |= 1 << position
    return hypothesis._replace(
        tree=attached(hypothesis.tree, part, attachment), claims=claims, used=used
    )


def _best(found: Iterable[Hypothesis], beam: Beam) -> list[Hypothesis]:
    ranked = sorted(found, key=lambda hypothesis: -hypothesis.score)[: beam.width * 2]
    return [hypothesis for hypothesis in ranked if hypothesis.score > ranked[0].score - beam.margin]


def _softmax(logits: np.ndarray) -> list[float]:
    """The log of each chance."""
    shifted = logits - logits.max()
    return list((shifted - np.log(np.exp(shifted).sum())).tolist())
