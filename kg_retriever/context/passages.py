"""Writes the passages into what is left of the budget. A passage that is cut says so."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

from kg_retriever.context.assembly import PackedContext
from kg_retriever.context.findings import Excerpt, Piece
from kg_retriever.context.packer import Contents, Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import as_note, as_passage, quoted
from kg_retriever.evidence.items import NEEDED, ChosenPassage
from kg_retriever.graph.passages import IS_OF_A_FILE, Passages, is_a_hash
from kg_retriever.index.passage_words import path_words
from kg_retriever.question.language.english import content_words, stem
from kg_retriever.question.language.folding import fold

_LEAST = 80  # characters, under which a cut passage is not worth showing
_OPENING = 60
_MOST_NAMES = 3
_SENTENCE = re.compile(r"[^\n.!?。]*(?:[\n.!?。]+\s*|$)")


@dataclass
class PassageContext:
    """The passages go after the packed `facts`, or before them. The notes end the context."""

    passages: Passages
    chosen: Sequence[ChosenPassage]
    question: str
    settings: SearchSettings
    facts: PackedContext
    are_passages_first: bool = False

    def __post_init__(self) -> None:
        shown = tuple(piece for piece in self.facts.pieces if piece.kind != "note")
        self._n_facts, self._read = len(shown), [self.passages[each.row] for each in self.chosen]
        self._packer = Packer(self.settings, self._framed, Contents(shown))
        self._entities = _entities_in(self.passages, self.chosen, shown)
        self._remarks = _origin_remarks(self.passages, self.chosen, self.question, self.settings)

    def pack(self) -> PackedContext:
        k, warnings = self.settings.k, list(self.facts.cut_warnings)
        sizes = [len(passage.text) for passage in self._read]
        whole = sizes[: None if k is None else max(k - self._n_facts, 0)]
        lengths = whole if self._fits(whole) else self._cut(whole)
        self._packer.take(self._pieces(lengths))
        if lengths != whole:
            n_cut = sum(length < size for length, size in zip(lengths, sizes, strict=False))
            warnings.append(
                f"The passages were cut to fit max_tokens={self.settings.max_tokens}: {n_cut} "
                f"shortened, and {len(whole) - len(lengths)} left out."
            )
        return self.facts._replace(pieces=self._packer.finished(), cut_warnings=warnings)

    def _framed(self, contents: Contents) -> list[Piece]:
        facts, passages = contents.pieces[: self._n_facts], contents.pieces[self._n_facts :]
        pieces = [*passages, *facts] if self.are_passages_first else [*facts, *passages]
        notes = [piece.text for piece in self.facts.pieces if piece.kind == "note"]
        if passages and self.settings.notes and self.settings.style != "plain":
            remarks = _notes_on_names(self.chosen[len(passages) - 1])
            notes += [as_note(text, self.settings.style) for text in remarks]
        return [*pieces, Piece("note", (), "\n".join(notes))] if pieces and notes else pieces

    def _cut(self, sizes: list[int]) -> list[int]:
        """The length to show of each passage. Those that are likely to be needed share the room
        equally, and any others follow while they fit."""
        count = max(sum(each.chance >= NEEDED for each in self.chosen[: len(sizes)]), 1)
        while count and not self._fits([min(size, _LEAST) for size in sizes[:count]]):
            count -= 1
        n_whole = 0
        if self._fits(sizes[:count]):
            while count < len(sizes) and self._fits(sizes[: count + 1]):
                count += 1
            if count == len(sizes) or not self._fits([*sizes[:count], min(sizes[count], _LEAST)]):
                return sizes[:count]
            n_whole, count = count, count + 1

        def capped(most: int) -> list[int]:
            return sizes[:n_whole] + [min(size, most) for size in sizes[n_whole:count]]

        caps = range(_LEAST, max(_LEAST, *sizes) + 1, 8)
        first_too_long = bisect(caps, False, 1, key=lambda most: not self._fits(capped(most)))
        return capped(caps[first_too_long - 1])

    def _fits(self, lengths: list[int]) -> bool:
        return self.settings.max_tokens is None or self._packer.would_fit(self._pieces(lengths))

    def _pieces(self, lengths: list[int]) -> list[Piece]:
        return [self._piece(number, length, len(lengths)) for number, length in enumerate(lengths)]

    def _piece(self, number: int, length: int, count: int) -> Piece:
        passage, chosen, settings = self._read[number], self.chosen[number], self.settings
        links = [(other, name) for other, name in chosen.links if other < count][:_MOST_NAMES]
        entities = self._entities.get(chosen.row, {})
        remarks = [f"linked to passage {other + 1} by {quoted(name)}" for other, name in links]
        if entities or (chosen.asked and not links):
            names = ", ".join(map(quoted, [*(entities.values() or chosen.asked)][:_MOST_NAMES]))
            remarks.append(f"linked to the {'facts' if entities else 'question'} by {names}")
        remarks[:0] = self._remarks[number]
        text = passage.text
        if is_cut := length < len(text):
            text = _excerpt(text, length, " ".join([self.question, *(name for _, name in links)]))
            remarks.append("cut to fit")
        title = passage.title.replace("\n", " > ")
        cited = tuple(self.passages.citations(chosen.row)) if passage.sources else ()
        excerpt = Excerpt(
            id=passage.own_id,
            title=title,
            text=text,
            opening=passage.text[:_OPENING],
            metadata=passage.metadata,
            chance=chosen.chance,
            links=tuple((name, self._read[at].own_id) for at, name in links),
            asked=chosen.asked,
            entities=tuple(entities),
            citations=cited,
            is_cut=is_cut,
        )
        if settings.style != "plain":
            sources = cited if settings.cite_sources else ()
            heading = f"Passage {number + 1}"
            text = as_passage(heading, title, remarks, text, sources, settings.style)
        return Piece("passage", (), text, excerpt)


def _notes_on_names(last: ChosenPassage) -> list[str]:
    lacking = [f"the name {quoted(name)} is in none of these passages." for name in last.lacking]
    return lacking + [
        f"no passage has the name {quoted(typed)}; the nearest spelling is {quoted(found)}."
        for typed, found in last.corrections
        if not typed.islower()
    ]


def _origin_remarks(
    passages: Passages, chosen: Sequence[ChosenPassage], question: str, settings: SearchSettings
) -> list[list[str]]:
    """For each passage, remarks that say which file it is from, and where else its text stands.

    A path is shown if it has words that the title lacks. That of a given Document may be any
    address, so it is shown only if the question has one of those words.
    """
    if not (len(passages.sources.values) or any(each.copies for each in chosen)):
        return [[] for _ in chosen]

    def added_words(row: int) -> set[str]:
        paths = [path for path in passages.sources.get(row)[:1] if not is_a_hash(path)]
        words = {word for path in paths for word in path_words(path).split()}
        return words and words - {*path_words(passages.titles[row] + " ").split()}

    added = {row: added_words(row) for each in chosen for row in (each.row, *each.copies)}
    asked = set(path_words(question + " ").split()) if any(added.values()) else set()
    is_asked = any(
        word not in passages.texts[row].lower() for row in added for word in added[row] & asked
    )

    def path(row: int) -> str:
        is_shown = added[row] and (is_asked or passages.traits[row] & IS_OF_A_FILE)
        return passages.sources.get(row)[0] if is_shown else ""

    found = []
    for each in chosen:
        its_path, others = path(each.row), set()
        for copy in each.copies:
            title = (
                "" if passages.titles[copy] == passages.titles[each.row] else passages.titles[copy]
            )
            others.add(", ".join(filter(None, (path(copy), title.replace("\n", " > ")))))
        remarks = [f"in {quoted(its_path)}"] if its_path and not settings.cite_sources else []
        if names := sorted(others - {"", its_path}):
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            remarks.append(f"also in {', '.join(map(quoted, names[:_MOST_NAMES]))}{more}")
        found.append(remarks)
    return found


def _entities_in(
    passages: Passages, chosen: Sequence[ChosenPassage], pieces: Sequence[Piece]
) -> dict[int, dict[str, str]]:
    """For each passage, the entities of the facts that it names: their labels, by id."""
    facts = [fact for piece in pieces for fact in piece.facts]
    labels = {fact.head: fact.head_label for fact in facts}
    labels |= {fact.tail: fact.tail_label for fact in facts if not fact.tail_is_literal}
    found = {}
    for each in chosen if labels else ():
        text = f" {fold(f'{passages.titles[each.row]} {passages.texts[each.row]}')} "
        found[each.row] = {id: label for id, label in labels.items() if f" {fold(label)} " in text}
    return found


def _excerpt(text: str, length: int, asked: str) -> str:
    """The stretch of that length, from a sentence's start, that holds most of the asked words."""
    wanted = set(map(stem, content_words(asked)))
    sentences = [
        (hit.start(), hit.end(), wanted.intersection(map(stem, content_words(hit[0]))))
        for hit in _SENTENCE.finditer(text)
        if hit[0]
    ]

    def held(first: int) -> int:
        start, words = sentences[first][0], set(sentences[first][2])
        for _, end, later in sentences[first + 1 : first + length // 20]:
            words |= later if end <= start + length else set()
        return len(words)

    start = min(sentences[max(range(len(sentences)), key=held)][0], len(text) - length)
    is_ended = start + length < len(text)
    part = text[start : start + length]
    part = part.rpartition(" ")[0] if is_ended and " " in part[-20:] else part
    return f"{'… ' if start > 0 else ''}{part.strip()}{' …' if is_ended else ''}"
