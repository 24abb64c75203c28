"""Whether a question asks for a connection, and what it says of the paths that it wants."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from kg_retriever.question.language.english import STOP_WORDS, content_words, root, root_set
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.language.word_lists import word_list
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion


def _roots(words: str) -> frozenset[str]:
    return frozenset(map(root, words.split()))


_REACHING = root_set("reaching")
_LINKING = _REACHING | root_set("linking")
# These ask for a connection only where the graph has no relation or type of that name.
_LINKING_NOUNS = root_set("linking nouns")
_INDIRECT = root_set("indirectly")
_NEUTRAL = _INDIRECT | root_set("neutral in a connection")
_SHARING = root_set("in common")
# Relations that carry along a chain: what a dependency depends on is a dependency too.
_TRANSITIVE = root_set("transitive relations")
_NUMBERS = word_list("zero to twenty")[1:11]

# The patterns read the question's words, with "@" in place of each name.
_HELPER = "(?:is|are|was|were|do|does|did|can|could|would|will|might|may|has|have|had)"
_HOPS = "(?:hops?|steps?|links?|edges?|degrees?|connections?)"
_ASKS_HOW = re.compile(
    rf"\bwhy\b|\bhow (?:\w+ly |else )?(?:{_HELPER}\b|come|to |(?:the |an? )?@|the \w+ @)"
    rf"|\bhow many {_HOPS}|\b(?:through|via) (?:whom?|what|which)\b.*@|\bwho(?:m)? .*@ through$"
    r"|\b(?:by|in) (?:what|which) (?:way|means|route|path|mechanism|chain)|\bto do with\b"
)
_ASKS_WHETHER = re.compile(rf"^{_HELPER} (?!you\b)|\b(?:whether|if) (?:there|(?:the )?(?:\w+ )?@)")
_COMPARES = re.compile(r"\b(?:than|compared?|differ|different|versus|vs)\b")
_IN_COMMON = re.compile(
    r"\bcommon\b|\bsimilar(?:ity|ities)\b|@ (?:both )?share$|@ (?:alike|similar)$"
)
_NAMES = r"(?: (?:the |an? )?(?:\w+ )?@(?: (?:and|or|nor)(?: through| via)?)?)+"
_AVOIDS = re.compile(
    r"\b(?:other than|apart from|aside from|besides|except(?: for)?|excluding|avoid(?:s|ing)?"
    r"|bypass(?:es|ing)?|ignoring|skipping|leaving out|without|not counting|but not"
    r"|(?:\w+n t|not|never)(?=(?: \w+)? (?:through|via|by way|us|involv|includ)))"
    r"(?: (?:go|pass|run|us|involv|includ|touch)\w*)?(?: through| via| by way of| by)?"
    rf"(?:{_NAMES}|(?: (?:the|their|its|his|her|an?|any))? \w+(?: \w+)?$)"
)
_LIMITS = re.compile(
    r"\b(?:within|in|by|of|at most|up to|no more than|(?P<under>(?:fewer|less) than|under))"
    rf" (?P<count>\d{{1,6}}|{'|'.join(_NUMBERS)}) {_HOPS}(?: or (?:fewer|less))?"
)


@dataclass
class ConnectionQuestion:
    """Names are given as indexes into the linked mentions, in the order of the question."""

    ends: list[int]
    avoided: list[int] = field(default_factory=list)  # "other than through X"
    avoided_relations: list[int] = field(default_factory=list)
    max_hops: int | None = None
    steps: list[int] = field(
        default_factory=list
    )  # of the named relations, from first name to last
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
    limit, avoided = words.cut(_LIMITS), words.cut(_AVOIDS)
    text, content = words.text(), words.content()
    links = [p for p in content if words.is_linking(p)]
    opens_with_a_link = bool(links) and (
        links[0] == content[0] or (links[0] == content[0] + 1 and words.is_a_noun(links[0]))
    )
    content = [p for p in content if p not in links]
    is_shared = bool(_IN_COMMON.search(text)) and all(map(words.is_about_sharing, content))
    asks_how = bool(_ASKS_HOW.search(text))
    asks_whether = bool(_ASKS_WHETHER.search(text)) and not asks_how
    named = {} if is_shared else words.relations_named(content)
    is_indirect = any(root(word) in _INDIRECT for word in text.split())
    # "Who is linked to A and B?" and "Whose links ...?" ask for a list.
    is_linked = opens_with_a_link and not text.startswith("whose")
    is_linked = is_linked and (asks_how or asks_whether or not words.all[links[0]].endswith("ed"))
    is_a_fact = asks_whether and 0 < len(named) == len(content) and len(words.names()) == 2
    is_explicit = is_shared or is_linked or is_a_fact or (asks_whether and is_indirect)
    if not (asks_how or is_explicit) or _COMPARES.search(text):
        return None

    asked = ConnectionQuestion(words.names(), words.names(avoided))
    if avoided and not asked.avoided:
        excluded = words.relations_named([p for p in avoided[1:] if words.all[p] not in STOP_WORDS])
        asked.avoided_relations = sorted({r for group in excluded.values() for r in group})
    if bound := _LIMITS.search(" ".join(words.all[position] for position in limit)):
        count = bound["count"]
        asked.max_hops = int(count) if count.isdigit() else 1 + _NUMBERS.index(count)
        asked.max_hops -= bool(bound["under"])
    elif re.search(r"\bdirect(?:ly)?\b", text) and asks_whether and not is_indirect:
        asked.max_hops = 1
    asked.steps, asked.is_directed = words.steps(named, links)
    asked.follows_any_arrows, asked.is_explicit = bool(asked.steps) and not named, is_explicit
    is_transitive = all(root(words.all[position]) in _TRANSITIVE for position in named)
    asked.needs_one_fact = is_a_fact and not (is_linked or is_indirect or is_transitive)
    asked.is_yes_or_no, asked.wants_what_is_shared = asks_whether, is_shared
    asked.wants_the_shortest = bool(re.search(r"shortest|cheapest|quickest|fewest|how many", text))
    asked.is_understood = (
        (
            is_shared
            or all(position in named and words.is_spelled(position, named) for position in content)
        )
        and not re.search(
            r"\b(?:not|no|never|t|only|without|except|or(?! in| not| dir))\b(?!$)", text
        )
        and not (avoided and not (asked.avoided or asked.avoided_relations))
    )
    return asked


class _Words:
    """The question's words by position, of which clauses are cut out as they are read."""

    def __init__(self, linked: LinkedQuestion, anchors: Sequence[int]) -> None:
        self._linked, self.all = linked, linked.question.words
        self._rows = {position: row for row, position in enumerate(linked.hints.positions)}
        self._mentions = linked.links.mentions
        # A graph may well have an entity called "link" or "3".
        self._anchors = [anchor for anchor in anchors if not self._is_an_ordinary_word(anchor)]
        self._name_at = {
            p: anchor for anchor in self._anchors for p in self._mentions[anchor].positions
        }
        self._left = [
            position
            for position in range(len(self.all))
            if position not in self._name_at
            or self._name_at.get(position - 1) != self._name_at[position]
        ]

    def text(self) -> str:
        return " ".join(
            "@" if position in self._name_at else self.all[position] for position in self._left
        )

    def cut(self, pattern: re.Pattern[str]) -> list[int]:
        """Removes what the pattern matches, and returns the positions of those words."""
        text = self.text()
        spans = [
            (text.count(" ", 0, hit.start()), hit[0].count(" ")) for hit in pattern.finditer(text)
        ]
        taken = [
            position for first, more in spans for position in self._left[first : first + more + 1]
        ]
        self._left = [position for position in self._left if position not in taken]
        return taken

    def names(self, positions: Collection[int] | None = None) -> list[int]:
        """Those at some positions; or else those that are left, or were given apart."""
        written = [
            self._name_at[p]
            for p in (self._left if positions is None else positions)
            if p in self._name_at
        ]
        apart = (
            [a for a in self._anchors if not self._mentions[a].span] if positions is None else []
        )
        return written + apart

    def content(self) -> list[int]:
        """The words that say something, unlike "show me" or the noun of "the vehicle X"."""
        columns = self._linked.index.graph.columns
        vertices = (self._mentions[anchor].group.vertices[0] for anchor in self._anchors)
        types = " ".join(columns.types.get(v) for v in vertices if v < columns.n_entities)
        type_roots, found = _roots(" ".join(content_words(types))), []
        for position in self._left:
            word, before = self.all[position], self.all[position - 1] if position else ""
            if position in self._name_at or word in STOP_WORDS or root(word) in type_roots:
                continue
            is_a_title = position + 1 in self._name_at and position - 1 not in self._name_at
            is_a_title &= before in STOP_WORDS - {"what", "who"} or root(before) in _LINKING
            is_a_verb = self._lies_between_names(position) and self._is_in_a_relation(position)
            is_neutral = root(word) in _NEUTRAL and (word.endswith("ly") or not is_a_verb)
            if self.is_linking(position) or not (is_a_title or is_neutral):
                found.append(position)
        return found

    def is_linking(self, position: int) -> bool:
        if (word := root(self.all[position])) in _LINKING:
            return True
        is_in_the_graph = (
            position in self._rows and self._linked.hints.peaks[self._rows[position]] > ASKED
        )
        is_a_verb = position - 1 in self._name_at  # "Did A join B?"
        return word in _LINKING_NOUNS and not (is_in_the_graph or is_a_verb)

    def is_a_noun(self, position: int) -> bool:
        return not self.all[position].endswith("ed") and self.all[position + 1 : position + 2] in (
            ["from"],
            ["between"],
        )

    def is_about_sharing(self, position: int) -> bool:
        return root(self.all[position]) in _SHARING

    def is_spelled(self, position: int, named: dict[int, list[int]]) -> bool:
        """Whether the word itself is in its relation's name, and not just a word like it."""
        names = " ".join(self._linked.relations.names[relation] for relation in named[position])
        return root(self.all[position]) in _roots(names.lower())

    def relations_named(self, positions: Sequence[int]) -> dict[int, list[int]]:
        """For each word that names any, the relations that it and the other words fit best."""
        positions = [position for position in positions if self._is_in_a_relation(position)]
        table = self._linked.hints.strengths[[self._rows[position] for position in positions]]
        table = np.maximum(table[:, ::2], table[:, 1::2])
        fits = (table > ASKED) * (table >= 0.6 * table.max(axis=1, keepdims=True, initial=0))
        fits = fits * table.sum(axis=0)
        return {
            position: np.flatnonzero(row >= 0.6 * row.max()).tolist()
            for position, row in zip(positions, fits, strict=True)
            if row.any()
        }

    def steps(self, named: dict[int, list[int]], links: Sequence[int]) -> tuple[list[int], bool]:
        """The steps from the first name to the last, and whether grammar told their direction."""
        relations, steps = self._linked.relations, set[int]()
        last = max((position for position in self._left if position in self._name_at), default=0)
        is_directed = bool(named) and all(map(self._lies_between_names, named))
        for position, fitting in named.items():
            is_active = not is_directed or self.all[position + 1] in ("on", "upon")
            for relation in fitting:
                name = relations.names[relation]
                is_forward = is_active or head_is_subject(name, self.all, position, last)
                steps.add(2 * relation + (not is_forward))
        reaching = [p for p in links if root(self.all[p]) in _REACHING]
        if reaching and not named:
            is_backward = "from" in self.all[reaching[0] : last]
            return list(range(is_backward, relations.n_steps, 2)), True
        return sorted(steps), is_directed

    def _is_in_a_relation(self, position: int) -> bool:
        return position in self._rows and bool(self._linked.hints.in_names[self._rows[position]])

    def _lies_between_names(self, position: int) -> bool:
        names = [start for start in self._left if start in self._name_at]
        return bool(names) and names[0] < position < names[-1]

    def _is_an_ordinary_word(self, anchor: int) -> bool:
        mention, question = self._mentions[anchor], self._linked.question
        if mention.is_quoted or len(mention.positions) != 1:
            return False
        position = mention.positions[0]
        word, after = self.all[position], "".join(self.all[position + 1 : position + 2])
        if re.fullmatch(_HOPS, after) and (word.isdigit() or word in _NUMBERS):
            return True
        is_ours = root(word) in _LINKING or word in (
            "common",
            "shortest",
            "mechanism",
            "why",
            "how",
        )
        return is_ours and not question.capitalised[position]
