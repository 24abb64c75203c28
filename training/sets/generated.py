"""Questions about sets, generated from templates, with the queries that answer them."""

import random
import re

from kg_retriever.query.answers import answers_of, comparable
from kg_retriever.query.plan import Hop, Measure, Select, Test, TopN, parts_of
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.values import DATE
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.phrasing import plural
from training.sets import vocabulary as templates
from training.sets.cases import Case, GoldQuery
from training.sets.conditions import ConditionWriter
from training.sets.graphs import WordedGraph
from training.sets.verbaliser import Clause
from training.small_graphs import COMMON_WORDS
from training.wordings import NOUNS, VERBS

_MOST_ANSWERS = 60
Asked = tuple[str, Select | None] | None


class SetQuestionGenerator(ConditionWriter):
    def __init__(self, worded: WordedGraph, rng: random.Random) -> None:
        super().__init__(worded, rng)
        schema, ids = self.schema, self.schema.store.columns.ids
        bases = [
            each
            for each in schema.types
            if each in schema.bases_of(each)[:1] and len(each.members) > 1
        ]
        self._entity_types = [
            k for k in bases if k.origin == "table" or ids[k.members[0]] in worded.nouns
        ]
        self._entity_types = [k for k in self._entity_types if not schema.is_link(k)]
        names = (*schema.store.relation_names, *(each.name for each in schema.types))
        self._known_words = {
            w[:4]
            for text in (*names, *map(" ".join, worded.nouns.values()))
            for w in fold(text).split()
        }

    def case(self) -> Case | None:
        if not self._entity_types:
            return None
        rng, entity_type = self.rng, self.rng.choice(self._entity_types)
        odds = {self._list: 24, self._count: 11, self._column: 5, self._total: 6, self._top: 13}
        odds |= {
            self._of_top: 4,
            self._commonest: 2,
            self._frequent: 2,
            self._lookup: 16,
            self._of_one: 5,
        }
        odds |= {
            self._transitive: 25 * bool(self.worded.hierarchies),
            self._shared: 9,
            self._unanswerable: 9,
        }
        if rng.random() < 0.15:  # people are asked about most
            entity_type = (
                self._pick(list(filter(self._is_person, self._entity_types))) or entity_type
            )
        (maker,) = rng.choices(list(odds), list(odds.values()))
        if (asked := maker(entity_type, int(rng.choice(entity_type.members)))) is None:
            return None
        text, select = asked
        if (
            select is not None
            and rng.random() < 0.08
            and (other := self._with_an_absent_name(text, select))
        ):
            text, select = other, None
        text = rng.choice(templates.PADDING.split("|")).format(text).replace("??", "?")
        text = text[0].upper() + text[1:] if rng.random() < 0.3 else text
        if select is None:
            return Case(self.worded.index, text, frozenset(), source="generated")
        answers = answers_of(self.schema, select, self.runner.run(select))
        if len(answers) > _MOST_ANSWERS or (not answers and rng.random() < 0.6):
            return None
        return Case(
            self.worded.index,
            text,
            comparable(a.value for a in answers),
            GoldQuery.of_select(select, self.schema),
            source="generated",
        )

    def _clauses(self, entity_type: EntityType, member: int, odds: tuple[int, ...]) -> list[Clause]:
        count = self.rng.choices(range(len(odds)), odds)[0]
        clauses = list(
            {
                c.condition[0]: c
                for c in (self.clause(entity_type, member) for _ in range(count))
                if c
            }.values()
        )
        if clauses and self.rng.random() < 0.18:
            clauses[-1] = self.negated(clauses[-1])
        return clauses

    def _set(self, entity_type: EntityType, clauses: list[Clause]) -> Select:
        return Select(entity_type.number, where=tuple(clause.condition for clause in clauses))

    def _asking(
        self, entity_type: EntityType, clauses: list[Clause], openings: str, others: str
    ) -> str:
        if clauses and clauses[-1].verb and self.rng.random() < 0.6:
            subject = self.phrase(entity_type, clauses[:-1])
            if (
                "who" in openings
                and all(c.after.startswith(("in ", "at ", "from ", "on ")) for c in clauses[:-1])
                and self._is_person(entity_type)
                and self.rng.random() < 0.75
            ):
                subject = " ".join(clause.after for clause in clauses[:-1])
                verb = re.sub("^are", "is", re.sub("^have", "has", clauses[-1].verb))
                return f"who {subject} {verb}"
            return f"{self.one_of(openings.removesuffix('|who'))} {subject} {clauses[-1].verb}"
        return self.one_of(others, S=self.phrase(entity_type, clauses))

    def _is_person(self, entity_type: EntityType) -> bool:
        nouns = self.worded.nouns.get(self.schema.store.columns.ids[entity_type.members[0]], [""])
        return any(nouns[0] in group for group in templates.PEOPLE)

    def _list(self, entity_type: EntityType, member: int) -> Asked:
        clauses = self._clauses(entity_type, member, (2, 9, 5))
        text = self._asking(
            entity_type, clauses, "which|which|what|which of the|which of our|who", templates.LISTS
        )
        return (
            (text, self._set(entity_type, clauses)) if self.schema.has_names(entity_type) else None
        )

    def _count(self, entity_type: EntityType, member: int) -> Asked:
        clauses = self._clauses(entity_type, member, (1, 9, 3))
        return self._asking(
            entity_type, clauses, "how many|how many of the", templates.COUNTS
        ), self._set(entity_type, clauses)._replace(aggregate="count")

    def _column(self, entity_type: EntityType, member: int) -> Asked:
        if (column := self._pick(self.columns(entity_type))) is None:
            return None
        clauses, word = self._clauses(entity_type, member, (2, 8, 1)), self.word(column)
        select, phrase = (
            self._set(entity_type, clauses)._replace(path=(Hop(2 * column.relation),)),
            self.phrase(entity_type, clauses),
        )
        if self.rng.random() < 0.2:
            return f"how many different {plural(word)} do {phrase} have", select._replace(
                aggregate="count"
            )
        return self.one_of(templates.COLUMNS, C=word, S=f"the {phrase}"), select

    def _total(self, entity_type: EntityType, member: int) -> Asked:
        if (
            column := self._pick([c for c in self.columns(entity_type, True) if c.form != DATE])
        ) is None:
            return None
        clauses, aggregate = (
            self._clauses(entity_type, member, (3, 8, 1)),
            self.rng.choice(["sum", "mean", *templates.TOTALS]),
        )
        text = self.one_of(
            templates.TOTALS[aggregate], C=self.word(column), S=self.phrase(entity_type, clauses)
        )
        return text, self._set(entity_type, clauses)._replace(
            path=(Hop(2 * column.relation),), aggregate=aggregate
        )

    def _extreme(self, entity_type: EntityType) -> tuple[TopN, str, str, str] | None:
        """A random ordering, and three ways to say its first member. Any of them may be empty:
        an adjective, a phrase to follow "with", and a predicate."""
        rng, is_most = self.rng, self.rng.random() < 0.7
        column, link = (
            self._pick(self.columns(entity_type, True)),
            self._pick(self.links(entity_type)),
        )
        if link and (column is None or rng.random() < 0.45):
            known = self.one_of(
                "the most {T}|the most {T}|the largest number of {T}"
                if is_most
                else "the fewest {T}|the least {T}",
                T=plural(self.noun(link.end)),
            )
            top, verb = (
                TopN(Measure(link.path, "count"), is_most),
                self.linked(link, entity_type, known, Test(Measure())).verb,
            )
            if (
                (summed := self._pick(self.columns(link.end, True)))
                and summed.form != DATE
                and rng.random() < 0.2
            ):
                aggregate, word = rng.choice((("sum", "total"), ("mean", "average")))
                top = TopN(Measure((*link.path, Hop(2 * summed.relation)), aggregate), is_most)
                known, verb = (
                    f"the {('lowest', 'highest')[is_most]} {word} "
                    f"{self.noun(link.end)} {self.word(summed)}",
                    "",
                )
            is_only = self.is_implied(link, entity_type)
            return (top, "", known if is_only else "", verb) if is_only or verb else None
        if column is None:
            return None
        dimension = self.worded.dimensions.get(self.schema.store.relation_ids[column.relation])
        adjective = (
            "".join((dimension.much if is_most else dimension.little)[1:]) if dimension else ""
        )
        said = self.one_of(templates.SUPERLATIVES[is_most])
        if column.form == DATE or column.is_year:
            said = self.one_of("latest|most recent" if is_most else "earliest")
            adjective = self.one_of("newest|most recent|latest" if is_most else "oldest|earliest")
        return (
            TopN(Measure((Hop(2 * column.relation),)), is_most),
            adjective,
            f"the {said} {self.word(column)}",
            "",
        )

    def _superlative(
        self, entity_type: EntityType, member: int, n: int = 1
    ) -> tuple[str, str, Select] | None:
        """For the first `n` members of some ordering: a noun phrase, a question and the query."""
        if (extreme := self._extreme(entity_type)) is None:
            return None
        (top, adjective, having, verb), clauses = (
            extreme,
            self._clauses(entity_type, member, (6, 4)),
        )
        noun, count = (
            (self.noun(entity_type), "")
            if n == 1
            else (plural(self.noun(entity_type)), self.one_of("{n}|top {n}", n=n))
        )
        subject, select = (
            self.phrase(entity_type, clauses, noun),
            self._set(entity_type, clauses)._replace(top=top._replace(n=n)),
        )
        if adjective and self.rng.random() < 0.6:
            return (
                f"the {count} {adjective} {subject}",
                f"which {count} {subject} is the {adjective}",
                select,
            )
        verb = verb if verb and (not having or self.rng.random() < 0.5) else f"has {having}"
        phrase = f"the {count} {subject} " + (f"with {having}" if having else f"that {verb}")
        is_who = self._is_person(entity_type) and not clauses and n == 1 and self.rng.random() < 0.6
        return (
            phrase,
            f"who {verb}" if is_who else f"{self.one_of('which|what')} {count} {subject} {verb}",
            select,
        )

    def _top(self, entity_type: EntityType, member: int) -> Asked:
        if not (
            found := self._superlative(entity_type, member, self.rng.choice((1, 1, 1, 1, 1, 3, 5)))
        ) or not self.schema.has_names(entity_type):
            return None
        phrase, question, select = found
        return self.one_of(
            "{q}|{q}|what is {p}|{p}|show {p}|what's {p}", q=question, p=phrase
        ), select

    def _of_top(self, entity_type: EntityType, member: int) -> Asked:
        column, link = self._pick(self.columns(entity_type)), self._pick(self.links(entity_type))
        if not (found := self._superlative(entity_type, member)):
            return None
        if link and link.wording and self.rng.random() < 0.6:
            return link.wording.question(
                link.step ^ 1, found[0], self.noun(link.end), self.rng
            ).replace("how many", "which"), found[2]._replace(path=link.path)
        return column and (
            self.one_of(templates.COLUMNS, C=self.word(column), S=found[0]),
            found[2]._replace(path=(Hop(2 * column.relation),)),
        )

    def _commonest(self, entity_type: EntityType, member: int) -> Asked:
        if (column := self._pick(self.columns(entity_type, False))) is None:
            return None
        back, nouns = (
            Hop(2 * column.relation + 1, Select(entity_type.number)),
            plural(self.noun(entity_type)),
        )
        text = self.one_of(
            "what is the most common {C} of {T}|which {C} has the most {T}"
            "|most popular {C} among our {T}|which {C} do most {T} have",
            C=self.word(column),
            T=nouns,
        )
        return text, Select(
            source=Select(entity_type.number, path=(Hop(2 * column.relation),)),
            top=TopN(Measure((back,), "count")),
        )

    def _frequent(self, entity_type: EntityType, member: int) -> Asked:
        """A question for the values that at least some number of members share."""
        if (column := self._pick(self.columns(entity_type, False))) is None:
            return None
        clauses, forth = self._clauses(entity_type, member, (1, 1)), (Hop(2 * column.relation),)
        back = (Hop(2 * column.relation + 1, self._set(entity_type, clauses)),)
        if (count := len(self.ends(member, forth + back))) < 2:
            return None
        test, said = self.counted(back, count)
        parts = {"C": plural(self.word(column)), "S": f"{said} {self.phrase(entity_type, clauses)}"}
        text = self.one_of(templates.FREQUENT, **parts)
        is_sound = test.operator != "<" or not clauses
        return (
            (text, Select(source=Select(entity_type.number, path=forth), where=(test,)))
            if is_sound
            else None
        )

    def _lookup(self, entity_type: EntityType, member: int) -> Asked:
        rng, start = self.rng, Select(vertices=(member,))
        if (link := self._pick([each for each in self.links(entity_type) if each.wording])) is None:
            return None
        known, path = self.name(member), link.path
        onward = self._pick(
            [o for o in self.links(link.end) if o.wording and o.step != link.step ^ 1]
        )
        if onward and rng.random() < 0.4:
            is_said = rng.random() < 0.4 or any(
                each.step >> 1 == onward.step >> 1 for each in self.links(entity_type)
            )
            if not is_said and [each.end for each in self.links(entity_type)].count(link.end) > 1:
                return None
            known = (
                link.wording.phrase(link.step ^ 1, known, self.noun(link.end), rng)
                if is_said
                else known
            )
            link, path = onward, path + onward.path
        text = link.wording.question(link.step ^ 1, known, self.noun(link.end), rng)
        if self.noun(link.end) not in text:  # then any type will do
            path = (*path[:-1], path[-1]._replace(to=None))
            text = re.sub(
                r"^who\b",
                "who" if self._is_person(link.end) else rng.choice(("who", *["what"] * 5)),
                text,
            )
        aggregate = "count" if text.startswith("how many") else ""
        return text, start._replace(path=path, aggregate=aggregate)

    def _of_one(self, entity_type: EntityType, member: int) -> Asked:
        if (column := self._pick(self.columns(entity_type))) is None or not self.schema.has_names(
            entity_type
        ):
            return None
        word, options = self.word(column), templates.OF_ONE
        if column.form == DATE or column.is_year:
            options = "when was {X} {C}|what year was {X} {C}" if word.endswith("ed") else options
        elif column.is_measure:
            options += f"|{templates.OF_ONE_NUMBER}"
        text = self.one_of(
            options,
            C=word,
            X=self.name(member),
            V=self.rng.choice(self.rng.choice(VERBS)).participle,
        )
        return text, Select(vertices=(member,), path=(Hop(2 * column.relation),))

    def _transitive(self, entity_type: EntityType, member: int) -> Asked:
        ids = self.schema.store.relation_ids
        link = self._pick(
            [
                each
                for each in self.links(entity_type)
                if ids[each.step >> 1] in self.worded.hierarchies
            ]
        )
        if link is None:
            return None
        verb, above, below = self.worded.hierarchies[ids[link.step >> 1]]
        forms = {
            form: f"{getattr(verb, form, '')} {getattr(verb, 'preposition', '')}"
            for form in ("base", "present")
        }
        text = self.one_of(
            above if link.step & 1 else below,
            X=self.name(member),
            T=self.noun(entity_type),
            **forms,
        )
        select = Select(vertices=(member,), path=(Hop(-1, repeats=(Hop(link.step ^ 1),)),))
        return (text, select) if member not in self.runner.vertices(select) else None

    def _shared(self, entity_type: EntityType, member: int) -> Asked:
        """A question for what two entities are both linked to."""
        links = [self._pick(self.links(entity_type)) for _ in range(2)]
        links[1] = links[self.rng.random() < 0.5]
        ends = [self._pick(self.ends(member, link.path)) if link else None for link in links]
        if (
            None in ends
            or ends[0] == ends[1]
            or not all(self.schema.has_names(k) for k in (entity_type, links[0].end, links[1].end))
        ):
            return None
        if self.rng.random() < 0.25:
            return self._far_apart(ends[0], ends[1], links[1].end)
        is_typed = links[0] == links[1] and self.rng.random() < 0.6
        text = self.one_of(
            templates.SHARED if is_typed else templates.CONNECTIONS,
            X=self.name(ends[0]),
            Y=self.name(ends[1]),
            T=self.noun(entity_type),
        )
        tests = tuple(
            self._to(link, Select(vertices=(end,))) for link, end in zip(links, ends, strict=True)
        )
        return text, Select(entity_type.number, where=tests)

    def _far_apart(self, first: int, second: int, entity_type: EntityType) -> Asked:
        """A question on how two entities with no shared neighbour are connected. No query fits."""
        link = self._pick(self.links(entity_type))
        if link is None or (third := self._pick(self.ends(second, link.path))) is None:
            return None
        offsets, _, ends, _ = self.worded.index.graph.incidence
        near = [{v, *ends[offsets[v] : offsets[v + 1]].tolist()} for v in (first, third)]
        if entity_type.origin == "table" or near[0] & near[1]:
            return None
        return self.one_of(templates.CONNECTIONS, X=self.name(first), Y=self.name(third)), None

    def _unanswerable(self, entity_type: EntityType, member: int) -> Asked:
        """A question about something that the graph does not hold."""
        rng = self.rng
        nouns, verbs = rng.choice([*NOUNS, *templates.THINGS]), rng.choice(VERBS)
        if not self._known_words.isdisjoint(
            word[:4] for word in (*nouns, *(verb.base for verb in verbs))
        ):
            return None
        if rng.random() < 0.2:
            adjective = self.one_of(templates.ABSENT_ADJECTIVES)
            noun = f"{adjective} {plural(self.noun(entity_type))}"
            phrase = self.phrase(entity_type, self._clauses(entity_type, member, (1, 2)), noun)
            text = self.one_of(f"{templates.LISTS}|{templates.COUNTS}", S=phrase)
            return None if adjective[:4] in self._known_words else (text, None)
        noun = (
            rng.choice(nouns) if rng.random() < 0.85 else "".join(rng.sample("ABCDEFGILMPRST", 3))
        )
        verb = rng.choice(verbs)
        return self.one_of(
            templates.UNANSWERABLE,
            N=noun,
            X=self.name(member),
            T=self.noun(entity_type),
            V=verb.participle,
            B=verb.base,
        ), None

    def _with_an_absent_name(self, text: str, select: Select) -> str | None:
        """The question about an entity that the graph lacks, whose name is like one that it has."""
        named = [
            part.vertices[0]
            for part in parts_of(select)
            if isinstance(part, Select) and part.vertices
        ]
        if len(named) != 1 or (label := self.label(named[0])) not in text:
            return None
        word = self.rng.choice(self.rng.choice(NOUNS))
        if self.rng.random() < 0.35:
            other = " ".join(self.rng.sample(COMMON_WORDS, self.rng.choice((1, 2, 2))))
            other = other.title() if self.rng.random() < 0.4 else f"the {other}"
        elif re.search(r"\d", label):
            other = re.sub(r"\d+", str(self.rng.randrange(71, 99)), label)
        else:
            parts = re.split(r"([ -])", label)
            parts[self.rng.choice((0, -1))] = word.title() if label[0].isupper() else word
            other = "".join(parts)
        return (
            None
            if self.worded.index.graph.vertices([other])[0] >= 0
            else text.replace(label, other)
        )
