"""English for the types, columns, names and links of a graph."""

import random
import re
from typing import NamedTuple

import numpy as np

from kg_retriever.query.plan import Bounds, Condition, Hop, Measure, Path, Select, Test
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.question.language.numbers import NUMBER_WORDS
from kg_retriever.question.language.phrasing import plural
from kg_retriever.question.language.schema_names import name_words
from training.phrases import Wording
from training.sets.graphs import WordedGraph
from training.sets.vocabulary import OF_COUNTS
from training.wordings import NOUNS


class Link(NamedTuple):
    path: Path
    end: EntityType
    wording: Wording | None  # a database's keys have none
    step: int  # the step from `end` back to the first type, by which the wording is chosen


class Clause(NamedTuple):
    condition: Condition
    after: str  # what follows the noun: "with no owner"
    verb: str = ""  # the same as a predicate: "have no owner"
    before: str = ""  # or what stands before the noun


class Verbaliser:
    def __init__(self, worded: WordedGraph, rng: random.Random) -> None:
        self.worded, self.rng, self.schema = worded, rng, worded.schema
        self.runner, self.label = Runner(self.schema, 10**12), self.schema.store.columns.label

    def one_of(self, templates: str, **parts: object) -> str:
        return " ".join(self.rng.choice(templates.split("|")).format(**parts).split())

    def noun(self, entity_type: EntityType) -> str:
        nouns = self.worded.nouns.get(self.schema.store.columns.ids[entity_type.members[0]])
        if nouns is None:
            return self._or_synonym(" ".join(w for w in name_words(entity_type.name) if w != "ref"))
        return nouns[0] if self.rng.random() < 0.88 else self.rng.choice(nouns)

    def word(self, column: Field) -> str:
        relation = self.schema.store.relation_ids[column.relation]
        words = self.worded.words.get(relation) or " ".join(name_words(column.name))
        if column.entity_type.origin == "table" and self.rng.random() < 0.6:
            of_type = name_words(column.entity_type.name)
            words = (
                " ".join(w for w in words.split() if w not in of_type and f"{w}s" not in of_type)
                or words
            )
        return self._or_synonym(words)

    def name(self, vertex: int) -> str:
        label = self.label(vertex)
        return self.rng.choices(
            [label, label.lower(), f'"{label}"', label.replace("-", " ")], (14, 3, 2, 1)
        )[0]

    def columns(self, entity_type: EntityType, measures: bool | None = None) -> list[Field]:
        plain = [
            c
            for c in self.schema.fields_of[entity_type]
            if not (c.is_link or c.is_key or c.is_label)
        ]
        plain = [
            c
            for c in plain
            if self.schema.store.relation_ids[c.relation] not in self.worded.wordings
        ]
        return [
            c
            for c in plain
            if measures in (None, c.is_measure) and c.name not in ("type", "instance of")
        ]

    def links(self, entity_type: EntityType) -> list[Link]:
        schema, found = self.schema, []
        for column in schema.fields:
            wording = self.worded.wordings.get(schema.store.relation_ids[column.relation])
            if not column.targets or not (wording or column.entity_type.origin == "table"):
                continue
            step = 2 * column.relation
            if column.entity_type is entity_type:
                found.append(Link((Hop(step),), column.targets[0], wording, step + 1))
            if column.targets[0] is not entity_type:
                continue
            if not schema.is_link(column.entity_type):
                found.append(
                    Link(
                        (Hop(step + 1, Select(column.entity_type.number)),),
                        column.entity_type,
                        wording,
                        step,
                    )
                )
                continue
            for other in schema.link_ends(column.entity_type):
                if other is not column and other.targets[0] is not entity_type:
                    path = (
                        Hop(step + 1, Select(column.entity_type.number)),
                        Hop(2 * other.relation),
                    )
                    found.append(Link(path, other.targets[0], None, 0))
        ends = [link.end for link in found]  # with no word for it, a link must be the only one
        return [
            link
            for link in found
            if link.wording or (ends.count(link.end) == 1 and link.end is not entity_type)
        ]

    def is_implied(self, link: Link, entity_type: EntityType) -> bool:
        """True if a question may leave the link unsaid: no other between its types is common."""

        def size(other: Link) -> int:
            return np.count_nonzero(self.schema.store.columns.relations == other.path[0].step >> 1)

        others = [
            other for other in self.links(entity_type) if other.end is link.end and other != link
        ]
        return all(size(link) > 2 * size(other) for other in others)

    def ends(self, vertex: int, path: Path) -> list[int]:
        return self.runner.ends(np.array([vertex], np.int32), path).tolist()

    def phrase(self, entity_type: EntityType, clauses: list[Clause], noun: str = "") -> str:
        before = [c for c in clauses if c.before and self.rng.random() < 0.45][:1]
        after = self.rng.choice((" and ", " ")).join(c.after for c in clauses if c not in before)
        return " ".join(
            (*(c.before for c in before), noun or plural(self.noun(entity_type)), after)
        ).strip()

    def linked(self, link: Link, entity_type: EntityType, known: str, test: Test) -> Clause:
        rng, is_only = self.rng, self.is_implied(link, entity_type)
        if link.wording is None or (is_only and link.end is not entity_type and rng.random() < 0.3):
            template = (
                "{p} {X}"
                if known[:1].isupper() or "-" in known
                else "{p} {X}|that have {X}|with {X}"
            )
            after = self.one_of(
                template, p=rng.choice(("in", "of", "for", "on", "from", "at")), X=known
            )
        else:
            after = link.wording.clause(link.step, known, rng)
        verb = re.sub(r"^(that|who) (?=[a-z])", "", after)
        if verb == after:
            verb = "" if after.startswith(("whose", "where", "that", known)) else f"are {after}"
            verb = verb.replace("are with", "have")
        return Clause(test, after, "" if verb.startswith(known) else verb)

    def negated(self, clause: Clause) -> Clause:
        if not clause.verb or clause.condition.is_negated:
            return clause
        first, _, rest = clause.verb.partition(" ")
        templates = (
            "are not {r}|aren't {r}"
            if first in ("are", "is")
            else "do not {f} {r}|don't {f} {r}|never {f} {r}"
        )
        if first.endswith("ed"):
            templates = "have not {f} {r}|haven't {f} {r}|never {f} {r}"
        verb = self.one_of(templates, f=first, r=rest)
        after = self.one_of(
            "that {v}|which {v}|not {r}" if first == "are" else "that {v}", v=verb, r=rest
        )
        return Clause(clause.condition._replace(is_negated=True), after, verb)

    def counted(self, path: Path, count: int) -> tuple[Test, str]:
        """A test on the number of ends that `count` passes, and its words: "at least two"."""
        options = ((">", max(1, count - 1)), (">=", max(2, count)), ("<", count + 1), ("=", count))
        operator, n = self.rng.choices(options, (3, 3, 1, 1))[0]
        spelled = [word for word, number in NUMBER_WORDS.items() if number == n]
        said = self.one_of(OF_COUNTS[operator], n=self.rng.choice([n, *spelled[:1]]))
        return Test(Measure(path, "count"), operator, Bounds(n, n)), said

    def _pick(self, options: list):
        return self.rng.choice(options) if options else None

    def _or_synonym(self, words: str) -> str:
        groups = [group for group in NOUNS if words in group]
        return self.rng.choice(groups[0]) if groups and self.rng.random() < 0.15 else words

    def _to(self, link: Link, select: Select | None) -> Test:
        return Test(
            Measure((*link.path[:-1], link.path[-1]._replace(to=select or link.path[-1].to)))
        )
