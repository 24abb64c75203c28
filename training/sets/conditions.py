"""Random conditions that a given entity meets, each with an English clause that says it."""

import numpy as np

from kg_retriever.query.plan import Bounds, Either, Hop, Measure, Select, Test
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.values import DATE, FLAG, TEXT, YES
from kg_retriever.question.language.dates import period_of, year_of
from kg_retriever.question.language.numbers import plain_number
from kg_retriever.question.language.phrasing import plural
from training.sets.verbaliser import Clause, Verbaliser
from training.sets.vocabulary import COMPARATORS, OF_DATES
from training.wordings import VERBS


class ConditionWriter(Verbaliser):
    def clause(self, entity_type: EntityType, member: int, depth: int = 0) -> Clause | None:
        odds = {self._named: 30, self._category: 20, self._number: 20, self._has: 10, self._flag: 8}
        if not depth:
            odds |= {
                self._nested: 12,
                self._how_many: 6,
                self._comparison: 6,
                self._two_names: 7,
                self._two_steps_away: 5,
                self._edge: 8,
            }
        for _ in range(6):
            (maker,) = self.rng.choices(list(odds), list(odds.values()))
            if clause := maker(entity_type, member):
                return clause
        return None

    def _named(self, entity_type: EntityType, member: int) -> Clause | None:
        link = self._pick(
            [each for each in self.links(entity_type) if self.schema.has_names(each.end)]
        )
        if link is None or (end := self._pick(self.ends(member, link.path))) is None:
            return None
        name = self.name(end)
        known = self.one_of(
            "{X}|{X}|{X}|{X}|the {T} {X}|the {X} {T}", X=name, T=self.noun(link.end)
        )
        clause = self.linked(link, entity_type, known, self._to(link, Select(vertices=(end,))))
        is_only = self.is_implied(link, entity_type) and link.end is not entity_type
        before = self.one_of("{X}|{X}'s", X=name)
        return clause._replace(before=before if is_only else "")

    def _two_steps_away(self, entity_type: EntityType, member: int) -> Clause | None:
        """A clause about something two steps away, which does not name the step between."""
        near = [each.end for each in self.links(entity_type)]
        if (first := self._pick(self.links(entity_type))) is None or near.count(first.end) > 1:
            return None
        onward = [
            each
            for each in self.links(first.end)
            if each.end not in (entity_type, first.end, *near)
        ]
        if (second := self._pick(onward)) is None or not self.schema.has_names(second.end):
            return None
        link = second._replace(path=first.path + second.path)
        if (end := self._pick(self.ends(member, link.path))) is None:
            return None
        test, name = self._to(link, Select(vertices=(end,))), self.name(end)
        worded = self._pick([first, second, link._replace(wording=None)])
        return self.linked(worded, entity_type, name, test)

    def _nested(self, entity_type: EntityType, member: int) -> Clause | None:
        link = self._pick(self.links(entity_type))
        if link is None or (end := self._pick(self.ends(member, link.path))) is None:
            return None
        if (inner := self.clause(link.end, end, 1)) is None:
            return None
        known = self.one_of("{S}|the {S}|any {S}", S=self.phrase(link.end, [inner]))
        return self.linked(
            link,
            entity_type,
            known,
            self._to(link, Select(link.end.number, where=(inner.condition,))),
        )

    def _has(self, entity_type: EntityType, member: int) -> Clause | None:
        if (link := self._pick(self.links(entity_type))) is None:
            return None
        noun, is_none = self.noun(link.end), not self.ends(member, link.path)
        test = self._to(link, None)._replace(is_negated=is_none)
        is_only = self.is_implied(link, entity_type) and link.end is not entity_type
        if is_only and self.rng.random() < 0.6:
            templates = (
                "with no {T}|without any {Ts}|without a {T}|that have no {Ts}"
                "|that don't have a {T}|with zero {Ts}"
            )
            after = self.one_of(
                templates if is_none else "with {Ts}|that have a {T}|with at least one {T}",
                T=noun,
                Ts=plural(noun),
            )
            verb = self.one_of(
                "have no {Ts}|have no {T}|don't have any {Ts}|lack a {T}"
                if is_none
                else "have {Ts}|have a {T}",
                T=noun,
                Ts=plural(noun),
            )
            return Clause(test, after, verb)
        word = link.wording and link.wording.word
        if (
            is_none
            and word
            and link.wording.word_class == "verb"
            and not link.step & 1 ^ link.wording.is_flipped
        ):
            templates = (
                "that nothing {present} {P}|that nobody {present} {P}|with nothing {ing} {P} them"
                "|not {participle} {P} by anything|that no {T} {present} {P}"
            )
            after = self.one_of(
                templates,
                **word._asdict(),
                P=word.preposition,
                ing=word.base.removesuffix("e") + "ing",
                T=noun,
            )
            return Clause(test, after)
        known = self.one_of(
            "no {T}|nothing|no {Ts}" if is_none else "a {T}|something|any {T}",
            T=noun,
            Ts=plural(noun),
        )
        if link.wording and link.wording.word_class != "noun":
            after = link.wording.clause(link.step, known, self.rng)
            if after.startswith(("of ", "in ")):
                return None
            if is_none and self.rng.random() < 0.6:
                known = self.one_of("anything|any {Ts}|a {T}", T=noun, Ts=plural(noun))
                return self.negated(self.linked(link, entity_type, known, self._to(link, None)))
            return (
                self.linked(link, entity_type, known, test)
                if self.rng.random() < 0.5
                else Clause(test, after)
            )
        return None

    def _how_many(self, entity_type: EntityType, member: int) -> Clause | None:
        link = self._pick(self.links(entity_type))
        if link is None or len(ends := self.ends(member, link.path)) < 2:
            return None
        inner = self.clause(link.end, ends[0], 1) if self.rng.random() < 0.3 else None
        path = link.path
        if inner:
            path = self._to(link, Select(link.end.number, where=(inner.condition,))).measure.path
        test, said = self.counted(path, len(self.ends(member, path)))
        known = f"{said} {self.phrase(link.end, [inner] if inner else [])}"
        if self.is_implied(link, entity_type) and self.rng.random() < 0.6:
            return Clause(test, f"with {known}", f"have {known}")
        return self.linked(link, entity_type, known, test)

    def _value(
        self, entity_type: EntityType, member: int, columns: list[Field]
    ) -> tuple[Field, str, Measure] | None:
        if (column := self._pick(columns)) is None:
            return None
        measure = Measure((Hop(2 * column.relation),))
        end = self._pick(self.ends(member, measure.path))
        return None if end is None else (column, self.label(end), measure)

    def _category(self, entity_type: EntityType, member: int) -> Clause | None:
        found = self._value(
            entity_type, member, [c for c in self.columns(entity_type) if c.form == TEXT]
        )
        if found is None or not 1 < len(found[1]) < 30:
            return None
        column, value, measure = found
        parts = {
            "C": self.word(column),
            "v": value,
            "V": self.rng.choice(self.rng.choice(VERBS)).participle,
        }
        after = self.one_of(
            "with {C} {v}|whose {C} is {v}|in {v}|on {v}|{V} in {v}|with the {v} {C}|still on {v}"
            "|using {v}|that are {v}",
            **parts,
        )
        verb = self.one_of(
            "have {C} {v}|are {v}|are in {v}|are {V} in {v}|have {v} as their {C}|use {v}"
            "|are {V} as {v}",
            **parts,
        )
        return Clause(Test(measure, "=", value), after, verb, value)

    def _flag(self, entity_type: EntityType, member: int) -> Clause | None:
        found = self._value(
            entity_type, member, [c for c in self.columns(entity_type) if c.form == FLAG]
        )
        if found is None or found[1].lower() not in YES:
            return None
        word = self.word(found[0]).removeprefix("is ").removesuffix(" yn")
        return Clause(Test(found[2], "=", found[1]), f"that are {word}", f"are {word}", word)

    def _number(self, entity_type: EntityType, member: int) -> Clause | None:
        if (
            found := self._value(entity_type, member, self.columns(entity_type, measures=True))
        ) is None:
            return None
        (column, text, measure), rng = found, self.rng
        word, number = self.word(column), rng.choice(column.values.numbers.tolist())
        if np.isnan(number):
            return None
        if column.form == DATE or column.is_year:
            year = int(number if column.is_year else year_of(number))
            operator = rng.choice(list(OF_DATES))
            if (period := period_of(str(year))) is None:
                return None
            bounds = Bounds(year, year) if column.is_year else Bounds(*period, True)
            said = f"{self.one_of(OF_DATES[operator])} {year}"
            if word.endswith("ed") or word == "built":
                return Clause(
                    Test(measure, operator, bounds), f"{word} {said}", f"were {word} {said}"
                )
            return Clause(
                Test(measure, operator, bounds), f"with a {word} {said}", f"have a {word} {said}"
            )
        if text == "0" and rng.random() < 0.7:
            verb = self.one_of("have no {C}|are out of {C}|have zero {C}", C=word)
            return Clause(Test(measure, ">", Bounds(0, 0), True), f"that {verb}", verb)
        if len(column.ends) < 7 and text.isdigit():
            test = Test(measure, "=", Bounds(int(text), int(text)))
            return Clause(
                test,
                self.one_of("with {C} {v}|in {C} {v}|at {C} {v}", C=word, v=text),
                f"are {word} {text}",
                f"{word} {text}",
            )
        number = plain_number(float(f"{number:.2g}"))
        thousands = [f"{number // 1000}k"] if number > 0 and number % 1000 == 0 else []
        said = rng.choice([f"{number}", f"{number:,}", *thousands])
        dimension = self.worded.dimensions.get(self.schema.store.relation_ids[column.relation])
        said = f"{said} {dimension.units[0].upper()}".strip() if dimension else said
        operator = rng.choices([*COMPARATORS, "="], (5, 3, 1, 1, 1))[0]
        if operator == "=":
            test = Test(measure, "=", Bounds(number // 2, number))
            return Clause(
                test, after := f"with {word} between {number // 2} and {said}", f"have{after[4:]}"
            )
        test = Test(measure, operator, Bounds(number, number))
        if dimension and dimension.much and operator in "<>" and rng.random() < 0.6:
            after = f"{(dimension.much if operator == '>' else dimension.little)[0]} than {said}"
            return Clause(test, after, f"are {after}")
        said = self.one_of(
            "a {C} {c} {n}|{c} {n} {C}|{C} {c} {n}|a {C} of {c} {n}|{c} {n} of {C}",
            C=word,
            c=self.one_of(COMPARATORS[operator]),
            n=said,
        )
        return Clause(test, f"with {said}", f"have {said}")

    def _comparison(self, entity_type: EntityType, member: int) -> Clause | None:
        if (found := self._value(entity_type, member, self.columns(entity_type))) is None:
            return None
        (column, _, measure), rng = found, self.rng
        word, operator, name = self.word(column), rng.choice("<>"), self.name(member)
        one, others = (
            Select(vertices=(member,), path=measure.path),
            [
                c
                for c in self.columns(entity_type, True)
                if c is not column and c.form == column.form
            ],
        )
        if not column.is_measure:
            test = Either(((Test(measure, "in", one), Test(Measure(), "in", one.members, True)),))
            said = f"the same {word} as {name}"
        elif column.form != DATE and rng.random() < 0.4:
            test = Test(
                measure, operator, Select(entity_type.number, path=measure.path, aggregate="mean")
            )
            said = self.one_of(
                "{a} average {C}|a {C} {a} the average|a {h} than average {C}",
                C=word,
                a=("below", "above")[operator == ">"],
                h=("lower", "higher")[operator == ">"],
            )
        elif others and rng.random() < 0.4:
            test = Test(
                measure, operator, Measure((Hop(2 * (other := rng.choice(others)).relation),))
            )
            said = f"a {word} {self.one_of(COMPARATORS[operator])} their {self.word(other)}"
        else:
            test = Test(measure, operator, one)
            said = self.one_of(
                "a {h} {C} than {X}|{m} {C} than {X}|a {C} {h} than {X}'s",
                C=word,
                X=name,
                h=("lower", "higher")[operator == ">"],
                m=("less", "more")[operator == ">"],
            )
        return (
            Clause(test, f"with {said}", f"have {said}")
            if self.schema.has_names(entity_type) or name not in said
            else None
        )

    def _two_names(self, entity_type: EntityType, member: int) -> Clause | None:
        """One clause with two names: either of them, or both."""
        link = self._pick(
            [each for each in self.links(entity_type) if self.schema.has_names(each.end)]
        )
        if link is None or not (held := self.ends(member, link.path)):
            return None
        is_both = len(held) > 1 and self.rng.random() < 0.7
        ends = (
            self.rng.sample(held, 2)
            if is_both
            else [held[0], int(self.rng.choice(link.end.members))]
        )
        known = self.one_of(
            "both {X} and {Y}|{X} and {Y}" if is_both else "{X} or {Y}|either {X} or {Y}",
            X=self.name(ends[0]),
            Y=self.name(ends[1]),
        )
        tests = tuple(self._to(link, Select(vertices=(end,))) for end in ends)
        return self.linked(
            link, entity_type, known, Either((tests,) if is_both else tuple((t,) for t in tests))
        )

    def _edge(self, entity_type: EntityType, member: int) -> Clause | None:
        """A name, with a condition on the edge that leads to it."""
        store = self.schema.store
        link = self._pick(
            [
                each
                for each in self.links(entity_type)
                if each.step >> 1 in store.ends_of and each.wording
            ]
        )
        if link is None:
            return None
        near, far = store.ends_of[link.step >> 1][:: 1 if link.step & 1 else -1]
        if (record := self._pick(self.ends(member, (Hop(2 * near + 1),)))) is None:
            return None
        records = self.schema.types[self.schema.bases[record]]
        if (inner := self.rng.choice((self._category, self._number))(records, record)) is None:
            return None
        (end,) = self.ends(record, (Hop(2 * far),))
        path = (
            Hop(2 * near + 1, Select(records.number, where=(inner.condition,))),
            Hop(2 * far, Select(vertices=(end,))),
        )
        clause = self.linked(link, entity_type, self.name(end), Test(Measure(path)))
        return clause._replace(
            after=f"{clause.after} {inner.after}",
            verb=clause.verb and f"{clause.verb} {inner.after}",
        )
