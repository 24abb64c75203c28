"""Which reading of a question to go by, and whether to trust it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.language.parse import Parse
from kg_retriever.linking.mentions import Mention
from kg_retriever.linking.near_names import MissingName
from kg_retriever.queries.plan import Bounds, Select, Step, parts_of
from kg_retriever.queries.runner import Outcome
from kg_retriever.ranking.sets.candidates import Candidate
from kg_retriever.ranking.sets.scene import Scene
from kg_retriever.schema.fields import Field

TRUSTED = 0.4  # the chance from which an answer is stated; docs/queries.md has its calibration
LIKELY = 0.2  # and from which a query's facts go before those of paths


class Verdict(NamedTuple):
    select: Select
    chance: float
    outcome: Outcome | None = None  # on the graph of all times
    used: tuple[tuple[Mention, int], ...] = ()  # the names that it rests on, as the vertices taken
    claimed: frozenset[int] = frozenset()  # the places of all the words that it explains
    doubts: tuple[str, ...] = ()  # of how the question's values were read

    @property
    def is_trusted(self) -> bool:
        return self.chance >= TRUSTED

    def explains(self, name: MissingName, question: Parse) -> bool:
        """Whether a name that no entity has is a type, a column or a text to the query."""
        places = set(range(*question.locate(name.written) or (0, 0)))
        if not places or not places <= self.claimed:
            return False
        rest = places.difference(*(mention.places for mention, _ in self.used))
        return bool(rest) and (not name.stand_ins or all(question.words[p].isalpha() for p in rest))


def verdict_on(candidate: Candidate, scene: Scene | None, mentions: Sequence[Mention]) -> Verdict:
    select, draft, tested = candidate.select, candidate.draft, _tested_values(candidate, scene)
    named = tested.union(*(p.vertices or () for p in parts_of(select) if isinstance(p, Select)))
    claimed = frozenset(draft.claims if draft else ())
    tests = [binding.part for binding in draft.tree.bindings[1:]] if draft else []
    spans = {value.span for value in (scene.values if scene else ()) if value.span[0] in claimed}
    used: list[tuple[Mention, int]] = []
    for mention in sorted(mentions, key=lambda m: (-len(m.places), m.way != "name")):
        vertices = [vertex for vertex in mention.group.vertices if vertex in named]
        is_taken = not draft or (
            mention.span in spans and any(part.place == mention.places[0] for part in tests)
        )
        is_new = not any(mention.overlaps(other) or vertices[:1] == [v] for other, v in used)
        if vertices and is_taken and is_new and claimed.issuperset(mention.places if draft else ()):
            used.append((mention, vertices[0]))
    is_compared = any(isinstance(part.value, Bounds) for part in tests)
    doubts = [f"{q.doubt}." for q in (scene.quantities if scene and is_compared else ()) if q.doubt]
    chance = candidate.chance
    if scene and draft and any(doubt(scene, select, claimed) for doubt in _DOUBTS):
        chance = min(chance, LIKELY)
    return Verdict(select, chance, candidate.outcome, tuple(used), claimed, tuple(doubts))


def _drops_a_number(scene: Scene, _: Select, claimed: frozenset[int]) -> bool:
    """Then its set is wider than what was asked for, however likely it seems."""
    said = {scene.words[place] for place in claimed}
    return any(word.isdecimal() and word not in said for word in scene.words)


def _is_beyond(scene: Scene, select: Select, claimed: frozenset[int]) -> bool:
    """Whether the question asks for what no query gives: a median, a runner-up, a breakdown."""
    tops = {start for start, _ in scene.spans("most", "least")}
    spans = [*scene.spans("beyond"), *(span for span in scene.spans("ordinal") if span[1] in tops)]
    spans += scene.spans("grouped") if select.aggregate else []
    return any(not (start in claimed or scene.named[start] == 1) for start, _ in spans)


def _counts_a_guess(scene: Scene, select: Select, claimed: frozenset[int]) -> bool:
    """Whether only a name ties it to the question, which counts what the graph has no word for."""
    is_unnamed = not any(scene.named[place] for place in claimed)
    return select.aggregate == "count" and is_unnamed and "word" in scene.classes


_DOUBTS = (_drops_a_number, _is_beyond, _counts_a_guess)


def _tested_values(candidate: Candidate, scene: Scene | None) -> set[int]:
    parts = [binding.part for binding in candidate.draft.tree.bindings] if candidate.draft else []
    parts = [part for part in parts if isinstance(part.value, str)]
    return {
        value.vertices[0]
        for value in (scene.values if scene else ())
        if any(p.column is value.field is not None and p.place == value.span[0] for p in parts)
    }


def sample_of(scene: Scene) -> Verdict | None:
    """The members of the type, or the values of the field, that the question names best."""
    named = [(own[0].cover, -own[0].start, e) for e, own in scene.namings.items() if own[0].exact]
    if not named:
        return None
    element = max(named, key=lambda each: each[:2])[2]
    if isinstance(element, Field):
        return Verdict(Select(element.kind.number, path=(Step(2 * element.relation),)), 0)
    return Verdict(Select(element.number), 0)
