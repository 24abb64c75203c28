"""Whether a question asks for a connection, and what it says of the paths that it wants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kg_retriever.question.language.english import STOP_WORDS, content_words, root, root_set
from kg_retriever.question.language.patterns import pattern
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.language.word_lists import word_list
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion

_REACHING = root_set("reaching")
_LINKING = _REACHING | root_set("linking")
# These ask for a connection only where the graph has no relation or type of that name.
_LINKING_NOUNS = root_set("linking nouns")
_MAY_LINK = _LINKING | _LINKING_NOUNS
_INDIRECT = root_set("indirectly")
_NEUTRAL = _INDIRECT | root_set("neutral in a connection")
_SHARING = root_set("in common")
# Relations that carry along a chain: what a dependency depends on is a dependency too.
_TRANSITIVE = root_set("transitive relations")
_BEFORE_A_TITLE = STOP_WORDS - {"what", "who"}  # as "the" is in "the vehicle X"


@dataclass
class ConnectionQuestion:
    """Names are given as indexes into the linked mentions, in the order of the question."""

    ends: list[int]
    avoided: list[int] = field(default_factory=list)  # "other than through X"
    avoided_relations: list[int] = field(default_factory=list)
    max_hops: int | None = None
    steps: list[int] = field(default_factory=list)  # of the named relations, towards the last name
    is_directed: bool = False  # the question says which way those steps go
    follows_any_arrows: bool = False  # "Can A reach B?"
    is_explicit: bool = False  # it says "connected" or the like, and not just "how" or "why"
    is_yes_or_no: bool = False
    needs_one_fact: bool = False  # "Does A know B?": a friend's friend does not make it so
    is_understood: bool = True  # no word is left over that could change a yes into a no
    wants_the_shortest: bool = False
    wants_what_is_shared: bool = False


def connection_question(
    linked: LinkedQuestion, anchors: Sequence[int]
) -> ConnectionQuestion | None:
    """None if the question asks for something else. It may have fewer than two `ends`."""
    words = _Words(linked, anchors)
    limit, avoided = words.cut("limits"), words.cut("avoids")
    asks_how, may_share = words.has("asks how"), words.has("asks what is shared")
    asks_whether = words.has("asks whether") and not asks_how
    may_link = not _MAY_LINK.isdisjoint(words.roots)
    if not (asks_how or asks_whether or may_share or may_link) or words.has("compares"):
        return None

    content = words.content()
    links = [position for position in content if words.is_linking(position)]
    is_linked = bool(links) and not words.text.startswith("whose")
    if is_linked:  # only by its first words; and "Who is linked to A and B?" asks for a list
        is_second = links[0] == content[0] + 1 and words.has_at("linking noun", links[0])
        is_a_list = words.all[links[0]].endswith("ed") and not (asks_how or asks_whether)
        is_linked = (links[0] == content[0] or is_second) and not is_a_list
    content = [position for position in content if position not in links]
    is_shared = may_share and all(words.roots[position] in _SHARING for position in content)
    named = {} if is_shared else words.relations_named(content)
    ends = words.names_at(words.left) + words.given_apart
    is_indirect = any(words.roots[at] in _INDIRECT for at in words.left if at not in words.name_at)
    is_a_fact = asks_whether and 0 < len(named) == len(content) and len(ends) == 2
    is_explicit = is_shared or is_linked or is_a_fact or (asks_whether and is_indirect)
    if not (asks_how or is_explicit):
        return None

    asked = ConnectionQuestion(ends, words.names_at(avoided))
    if avoided and not asked.avoided:
        excluded = words.relations_named([p for p in avoided[1:] if words.all[p] not in STOP_WORDS])
        asked.avoided_relations = sorted({r for group in excluded.values() for r in group})
    if bound := pattern("limits").search(" ".join(words.all[position] for position in limit)):
        count, numbers = bound["count"], word_list("zero to twenty")
        asked.max_hops = int(count) if count.isdigit() else numbers.index(count)
        asked.max_hops -= bool(bound["under"])
    elif words.has("directly") and asks_whether and not is_indirect:
        asked.max_hops = 1
    asked.steps, asked.is_directed = words.steps(named, links)
    asked.follows_any_arrows, asked.is_explicit = bool(asked.steps) and not named, is_explicit
    is_transitive = all(words.roots[position] in _TRANSITIVE for position in named)
    asked.needs_one_fact = is_a_fact and not (is_linked or is_indirect or is_transitive)
    asked.is_yes_or_no, asked.wants_what_is_shared = asks_whether, is_shared
    asked.wants_the_shortest = words.has("asks for the shortest")
    is_all_read = is_shared or all(words.is_in_name_of(p, named.get(p, ())) for p in content)
    avoids_the_unknown = bool(avoided) and not (asked.avoided or asked.avoided_relations)
    asked.is_understood = is_all_read and not (words.has("qualifies") or avoids_the_unknown)
    return asked


class _Words:
    """The question's words by position, of which clauses are cut out as they are read."""

    def __init__(self, linked: LinkedQuestion, anchors: Sequence[int]) -> None:
        self._linked, self.all, mentions = linked, linked.question.words, linked.links.mentions
        self.roots = list(map(root, self.all))
        self._hints = {position: row for row, position in enumerate(linked.hints.positions)}
        anchors = [anchor for anchor in anchors if not self._is_an_ordinary_word(anchor)]
        self._vertices = [mentions[anchor].group.vertices[0] for anchor in anchors]
        self.given_apart = [anchor for anchor in anchors if not mentions[anchor].span]
        self.name_at = names = {p: anchor for anchor in anchors for p in mentions[anchor].positions}
        self._keep([p for p in range(len(self.all)) if names.get(p, -1) != names.get(p - 1)])

    def _keep(self, positions: list[int]) -> None:
        """`text` has "@" in place of each name, of which only the first word is `left`."""
        self.left = positions
        self.text = " ".join(["@" if p in self.name_at else self.all[p] for p in positions])

    def has(self, name: str) -> bool:
        return pattern(name).search(self.text) is not None

    def has_at(self, name: str, position: int) -> bool:
        """Whether the pattern matches that word and the next."""
        return pattern(name).match(" ".join(self.all[position : position + 2])) is not None

    def cut(self, name: str) -> list[int]:
        """Removes what the pattern matches, and returns the positions of those words."""
        taken = []
        for hit in pattern(name).finditer(self.text):
            first = self.text.count(" ", 0, hit.start())
            taken += self.left[first : first + hit[0].count(" ") + 1]
        if taken:
            self._keep([position for position in self.left if position not in taken])
        return taken

    def names_at(self, positions: Sequence[int]) -> list[int]:
        return [self.name_at[position] for position in positions if position in self.name_at]

    def content(self) -> list[int]:
        """The words that say something, unlike "show me" or the noun of "the vehicle X"."""
        columns, names, found = self._linked.index.graph.columns, self.name_at, []
        types = " ".join(columns.types.get(v) for v in self._vertices if v < columns.n_entities)
        type_roots = set(map(root, content_words(types)))
        for position in self.left:
            word, before = self.all[position], self.all[position - 1] if position else ""
            if position in names or word in STOP_WORDS or root(word) in type_roots:
                continue
            is_a_title = position + 1 in names and position - 1 not in names
            is_a_title &= before in _BEFORE_A_TITLE or root(before) in _LINKING
            is_a_verb = self._lies_between_names(position) and self._is_in_a_relation(position)
            is_neutral = root(word) in _NEUTRAL and (word.endswith("ly") or not is_a_verb)
            if self.is_linking(position) or not (is_a_title or is_neutral):
                found.append(position)
        return found

    def is_linking(self, position: int) -> bool:
        if self.roots[position] in _LINKING:
            return True
        row = self._hints.get(position)
        is_in_the_graph = row is not None and self._linked.hints.peaks[row] > ASKED
        is_a_verb = position - 1 in self.name_at  # "Did A join B?"
        return self.roots[position] in _LINKING_NOUNS and not (is_in_the_graph or is_a_verb)

    def is_in_name_of(self, position: int, relations: Sequence[int]) -> bool:
        """Whether the word itself is in one of their names, and not just a word like it."""
        names = " ".join(self._linked.relations.names[relation] for relation in relations)
        return self.roots[position] in map(root, names.lower().split())

    def relations_named(self, positions: Sequence[int]) -> dict[int, list[int]]:
        """For each word that names any, the relations that it and the other words fit best."""
        positions = [position for position in positions if self._is_in_a_relation(position)]
        table = self._linked.hints.strengths[[self._hints[position] for position in positions]]
        table = np.maximum(table[:, ::2], table[:, 1::2])
        fits = (table > ASKED) * (table >= 0.6 * table.max(axis=1, keepdims=True, initial=0))
        return {
            position: np.flatnonzero(row >= 0.6 * row.max()).tolist()
            for position, row in zip(positions, fits * table.sum(axis=0), strict=True)
            if row.any()
        }

    def steps(self, named: dict[int, list[int]], links: Sequence[int]) -> tuple[list[int], bool]:
        """The steps from the first name to the last, and whether grammar told their direction."""
        relations, steps = self._linked.relations, set[int]()
        last = max(self.name_at.keys() & self.left, default=0)
        reaching = [position for position in links if self.roots[position] in _REACHING]
        if reaching and not named:
            is_backward = "from" in self.all[reaching[0] : last]
            return list(range(is_backward, relations.n_steps, 2)), True
        is_directed = bool(named) and all(map(self._lies_between_names, named))
        for position, fitting in named.items():
            is_active = not is_directed or self.has_at("active by its preposition", position)
            for relation in fitting:
                name = relations.names[relation]
                is_forward = is_active or head_is_subject(name, self.all, position, last)
                steps.add(2 * relation + (not is_forward))
        return sorted(steps), is_directed

    def _is_in_a_relation(self, position: int) -> bool:
        return position in self._hints and bool(self._linked.hints.in_names[self._hints[position]])

    def _lies_between_names(self, position: int) -> bool:
        names = self.name_at.keys() & self.left
        return bool(names) and min(names) < position < max(names)

    def _is_an_ordinary_word(self, anchor: int) -> bool:
        """A graph may well have an entity called "link" or "3"."""
        mention = self._linked.links.mentions[anchor]
        if mention.is_quoted or len(mention.positions) != 1:
            return False
        position = mention.positions[0]
        is_ours = self.roots[position] in _LINKING or self.has_at("never a name", position)
        is_lower_case = not self._linked.question.capitalised[position]
        return (is_ours and is_lower_case) or self.has_at("is a count of hops", position)
