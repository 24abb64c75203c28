"""A beam search for the trees that join a question's parts, taking its words from left to right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.ranking.features import Record
from kg_retriever.ranking.model import Model
from kg_retriever.ranking.sets import conditions, measures
from kg_retriever.ranking.sets.joins import Attachment, Joiner, attached
from kg_retriever.ranking.sets.outputs import outputs
from kg_retriever.ranking.sets.parts import Part
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.ranking.sets.trees import Tree

_MOST_PLACES = 16
_WORK_A_DRAFT, _NARROWEST = 30, 2  # past that work, as in a dense schema, the beam narrows


class Beam(NamedTuple):
    width: int = 16
    margin: float = 6  # in log chance, under the best
    guide: Callable[[Part], float] | None = None  # while learning: more credit for some parts


USUAL_BEAM = Beam()


class Choice(NamedTuple):
    """One decision on the way to a tree, as a head learns from it."""

    head: str
    options: Sequence[Record]
    taken: int  # -1 for none of them
    log_chance: float


class Draft(NamedTuple):
    score: float
    tree: Tree
    claims: dict[int, float]
    used: int  # the places of the claims, as bits
    choices: tuple[Choice, ...]


class _Options(NamedTuple):
    parts: list[Part]
    records: list[Record]
    log_chances: list[float]  # and last, of none


def drafts(scene: Scene, model: Model, beam: Beam) -> list[Draft]:
    """Best first."""
    if not (asked := outputs(scene)):
        return []
    records = [part.features for part in asked]
    found = [
        Draft(score, Tree.of(part), part.claims, part.mask, (Choice("output", records, n, chance),))
        for n, (part, chance) in enumerate(
            zip(asked, _softmax(model.scores("output", records)), strict=True)
        )
        for score in [chance + (beam.guide(part) if beam.guide else 0)]
    ]
    found, joiner = _best(found, beam), Joiner(scene)
    parts = [
        *conditions.value_tests(scene),
        *conditions.text_tests(scene),
        *conditions.flag_tests(scene),
        *conditions.nouns(scene),
        *measures.number_tests(scene),
        *measures.rival_tests(scene),
        *measures.tops(scene),
        *conditions.links(scene),
    ]
    for options in _by_place(parts, model)[:_MOST_PLACES]:
        if joiner.work > _WORK_A_DRAFT * beam.width:
            beam = beam._replace(width=min(beam.width, _NARROWEST))
        found = _extended(found, options, joiner, scene, model, beam)
    return found


def _by_place(parts: list[Part], model: Model) -> list[_Options]:
    """A link comes last, as a join may yet take its word."""
    logits = model.scores("part", [part.features for part in parts]) if parts else np.empty(0)
    places = defaultdict(list)
    for number, part in enumerate(parts):
        places[part.role == "link", part.place].append(number)
    return [
        _Options(own, [part.features for part in own], _softmax(np.append(logits[numbers], 0)))
        for _, numbers in sorted(places.items())
        for own in [[parts[number] for number in numbers]]
    ]


def _extended(
    found: list[Draft], options: _Options, joiner: Joiner, scene: Scene, model: Model, beam: Beam
) -> list[Draft]:
    parts, records, chances = options
    credits = [
        chance + (beam.guide(part) if beam.guide else 0)
        for part, chance in zip(parts, chances, strict=False)
    ]
    likely = sorted(range(len(parts)), key=lambda number: -credits[number])[: beam.width]
    kept, pairs = [], []
    for draft in found:
        if draft.used >> parts[0].place & 1:  # though "the highest point" may be two things at once
            kept.append(draft)
            own = [
                n for n in likely if parts[n].role == "top" and _is_a_name(draft, parts[n].place)
            ]
        else:
            choice = Choice("part", records, -1, chances[-1])
            kept.append(
                draft._replace(score=draft.score + chances[-1], choices=(*draft.choices, choice))
            )
            own = likely
        pairs += [(draft.score + credits[number], draft, number) for number in own]
    floor = max([draft.score for draft in kept] + [pair[0] for pair in pairs]) - beam.margin
    pairs = sorted((pair for pair in pairs if pair[0] > floor), key=lambda pair: -pair[0])[
        : beam.width
    ]
    tables = [
        joiner.attachments(draft.tree, draft.used, parts[number]) for _, draft, number in pairs
    ]
    all_records = [attachment.features for table in tables for attachment in table]
    logits, first, ways = model.scores("join", all_records) if all_records else np.empty(0), 0, []
    for (score, draft, number), table in zip(pairs, tables, strict=True):
        own_records, stop = all_records[first : first + len(table)], first + len(table)
        for row, chance in enumerate(_softmax(logits[first:stop]) if table else ()):
            ways.append(
                (
                    score + chance,
                    draft,
                    number,
                    table[row],
                    Choice("join", own_records, row, chance),
                )
            )
        first = stop
    for score, draft, number, attachment, choice in sorted(ways, key=lambda way: -way[0])[
        : beam.width
    ]:
        choices = (*draft.choices, Choice("part", records, number, chances[number]), choice)
        kept.append(
            _with(draft._replace(score=score, choices=choices), parts[number], attachment, scene)
        )
    return _best(kept, beam)


def _is_a_name(draft: Draft, place: int) -> bool:
    """Whether the word was taken only as part of the output's name."""
    return not any(place in binding.part.claims for binding in draft.tree.bindings[1:])


def _with(draft: Draft, part: Part, attachment: Attachment, scene: Scene) -> Draft:
    claims = dict(draft.claims)
    words = [*part.claims.items(), *attachment.way.claims.items()]
    if attachment.mode in ("not", "without"):
        free = [span for span in scene.spans("not") if span[0] not in claims]
        span = min(free, key=lambda span: abs(part.place - span[0] - 2))
        words += [(place, 1) for place in range(*span)]
    elif attachment.mode in ("or", "deep"):
        spans = scene.spans(
            *{"or": ["or"], "deep": ["deep", "fails", "up", "down"]}[attachment.mode]
        )
        words += [(place, 1) for span in spans for place in range(*span) if place not in claims]
    used = draft.used
    for place, strength in words:
        claims[place] = max(strength, claims.get(place, 0))
        used |= 1 << place
    return draft._replace(tree=attached(draft.tree, part, attachment), claims=claims, used=used)


def _best(found: Iterable[Draft], beam: Beam) -> list[Draft]:
    ranked = sorted(found, key=lambda draft: -draft.score)[: beam.width * 2]
    return [draft for draft in ranked if draft.score > ranked[0].score - beam.margin]


def _softmax(logits: np.ndarray) -> list[float]:
    """The log of each chance."""
    shifted = logits - logits.max()
    return list((shifted - np.log(np.exp(shifted).sum())).tolist())
