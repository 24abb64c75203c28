"""Checks that a model's SQL is about its question.

They catch what a weak model does: it drops a condition, copies a sample value, or reads another
column. No check can show that a statement is right, so the context always shows the statement.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from rapidfuzz import fuzz
from sqlglot import exp

from kg_retriever.answer.checks import Case, Reason
from kg_retriever.answer.sql.literals import ComparedText
from kg_retriever.query.schema.values import NO, YES
from kg_retriever.query.sql.database import SqlResult
from kg_retriever.query.sql.schema_text import SchemaText, roots_of
from kg_retriever.question.language.english import STOP_WORDS, is_common, is_filler, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.language.quantities import quantities
from kg_retriever.question.language.schema_names import is_contraction
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.near_names import is_another

_SCALES = (1, 7, 12, 24, 60, 100, 365, 1e3, 3600, 1e6, 1e9)  # a number may be in other units
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_NEGATION = re.compile(r"\b(not|no(?! of)|never|without|t|except)\b(?! \w+ than)")
_A_SPELLING_OF = 85  # how alike two spellings of one name must be, of 100
_A_FORM_OF = 65  # and "French" and "France"
_RANKS = (exp.Order, exp.Max, exp.Min, exp.ArgMax, exp.ArgMin, exp.Greatest, exp.Least, exp.All)
_ABOVE, _BELOW = "over|after|more than|greater than|at least", "under|before|less than|fewer than"
_GREATER, _LESS = (exp.GT, exp.GTE), (exp.LT, exp.LTE)
_COMPARES = (*_GREATER, *_LESS, exp.Between)
_NEGATES = (exp.Not, exp.NEQ, exp.NullSafeNEQ, exp.Except, exp.Is, exp.Boolean, *_COMPARES)


@dataclass
class SqlCase:
    """A model's SQL, beside all that is known of the question."""

    result: SqlResult
    texts: Sequence[ComparedText]
    case: Case
    operators: Operators
    schema: SchemaText
    terms: Mapping[str, str]  # the user's definitions of those that the question uses
    earlier: str  # the chat before the question
    keywords: Sequence[str]  # the entities that the model gave with its SQL

    def __post_init__(self) -> None:
        self._question, self._statement = self.case.question, self.result.statement
        self._words, self._tree = self._question.words, self._statement.tree
        self._quantities = quantities(self._question)
        self._said = " ".join((self._question.text, self.earlier, *self.terms.values()))
        self._asked_roots = set(map(root, self._words)).union(*map(roots_of, self._words))
        self._literals = {fold(node.name) for node in self._tree.find_all(exp.Literal)}
        self._literal_roots = {root(word) for text in self._literals for word in text.split()}
        self._name_roots = set[str]().union(*map(roots_of, self._names_read()))
        self._sql_roots = self._name_roots | self._literal_roots
        # The positions of the words that no name or literal of the SQL, and no term, explains.
        known = self._sql_roots.union(*map(roots_of, self.terms))
        self._unexplained = {
            position
            for position, word in enumerate(self._words)
            if word not in STOP_WORDS and root(word) not in known and word not in known
            if not roots_of(word) <= known  # a name such as "airline" is split into its parts
            if not (len(word) > 3 and word[:3] in self._literals)  # 'Mon' for "Mondays"
        }
        # The same, less the words that only count, compare or ask.
        idle = {p for spans in self.operators.values() for span in spans for p in range(*span)}
        self._left_over = {p for p in self._unexplained - idle if not is_filler(self._words[p])}

    def why_withheld(self) -> Reason | None:
        """The first reason that applies."""
        checks = (
            (Reason.INVENTED_VALUE, self._invents_its_result),
            (Reason.UNKNOWN_NAME, self._ignores_an_unknown_name),
            (Reason.OTHER_NAME, self._uses_another_name),
            (Reason.UNUSED_NAME, self._ignores_a_name),
            (Reason.UNUSED_NUMBER, self._ignores_a_number),
            (Reason.INVENTED_VALUE, self._invents_a_text),
            (Reason.INVENTED_VALUE, self._invents_a_number),
            (Reason.UNUSED_WORD, self._reads_another_column),
            (Reason.UNSUPPORTED_OPERATION, self._ignores_an_operation),
            (Reason.UNSUPPORTED_OPERATION, self._reverses_a_comparison),
        )
        return next((reason for reason, applies in checks if applies()), None)

    def uses(self, anchor: Mention) -> bool:
        """Whether a literal spells the name, its start, or the key of what it names."""
        columns, spellings = self.case.columns, {fold(anchor.keyword)}
        for vertex in anchor.group.vertices[:50]:
            id = columns.ids[vertex]
            spellings |= set(map(fold, (columns.label(vertex), id, id.rpartition(":")[2])))
        words = {root(word) for word in fold(anchor.keyword).split()} - self._name_roots
        starts = tuple(text for text in self._literals if len(text) > 2)
        is_begun = any(word.startswith(starts) for word in words)
        return is_begun or bool(spellings & self._literals or words & self._literal_roots)

    def _has(self, *node_types: type[exp.Expr]) -> bool:
        return self._tree.find(*node_types) is not None

    def _names_read(self) -> Iterator[str]:
        """Of the tables and columns that the SQL reads, and of what those refer to."""
        for table in self._statement.tables:
            yield from (table.name, (table.parent or table).name)
            for column in filter(self._statement.uses, self._statement.columns_of(table)):
                yield from (column.name, *column.refers_to)

    def _has_an_added_text(self) -> bool:
        """Whether it looks for a text that the question, the chat and the terms do not spell."""
        said, columns = fold(self._said), self.case.columns
        linked = [vertex for anchor in self.case.anchors for vertex in anchor.group.vertices[:50]]
        names = {fold(name) for v in linked for name in (columns.label(v), columns.ids[v])}
        for compared in self.texts:
            text, test = fold(compared.text), compared.test
            is_said = text in names or set(map(root, text.split())) <= set(map(root, said.split()))
            is_near = len(text) > 3 and fuzz.partial_ratio(text, said) >= _A_SPELLING_OF
            is_ruled_out = isinstance(test, exp.NEQ) or isinstance(test.parent, exp.Not)
            is_ruled_out |= bool(test.args.get("negate"))
            if not (is_said or is_near or is_ruled_out or compared.column.endswith(".relation")):
                return True
        return False

    def _invents_its_result(self) -> bool:
        """True if it reads no table, or gives only what it spells out itself."""
        is_constant = all(isinstance(item.unalias(), exp.Literal) for item in self._tree.selects)
        return is_constant or not self._statement.tables

    def _invents_a_text(self) -> bool:
        """A text may be the model's translation of a word that is left over, as 'F' of "women"."""
        return not (self._left_over or self.operators.get("not")) and self._has_an_added_text()

    def _invents_a_number(self) -> bool:
        """True if a column that no word names is compared with a number that is not meant for it.

        A word that is left over may stand for such a condition, as "adults" for `age >= 18`. It
        cannot stand for a key, or for a number that another column has taken.
        """
        said, asked = _NUMBER.findall(self._said), self._asked_roots
        names = [anchor for anchor in self.case.anchors if anchor.way in ("name", "typo")]
        keys = " ".join(self.case.columns.ids[v] for name in names for v in name.group.front)
        conditions = []
        for test in self._tree.find_all(exp.EQ, *_GREATER, *_LESS):
            origin = self._statement.origin(test.this)
            numbers = set(_NUMBER.findall(test.expression.name)) - {"0"}
            if origin and isinstance(test.expression, exp.Literal) and numbers:
                is_named = not asked.isdisjoint(roots_of(origin.column.name))
                conditions.append((origin.column, is_named, numbers))
        taken = [numbers for _, is_named, numbers in conditions if is_named]
        for column, is_named, numbers in conditions:
            if numbers.isdisjoint(said + _NUMBER.findall(keys)):
                is_a_key = column.entities and not column.holds_names
                is_a_flag = is_named and numbers == {"1"}
                if is_a_key or not (is_a_flag or self._left_over or self._quantities):
                    return True
            elif numbers in taken and not is_named:
                is_said_once = all(said.count(number) < 2 for number in numbers)
                if is_said_once and not self._has(exp.Or):
                    return True
        return False

    def _ignores_an_unknown_name(self) -> bool:
        """Without that name's condition, the result is of a wider set than was asked for.

        Another value may stand for the name if it looks like a form of it, as 'France' for
        "French", or if the model gave that value as the entity that the question means.
        """
        suspects = self._left_over - positions_of_all(self.case.anchors)
        suspects = {p for p in suspects if root(self._words[p]) not in self.schema.all_words}
        missing = {fold(name.written) for name in self.case.missing if not name.stand_ins}
        suggested, texts = set(map(fold, self.keywords)), [fold(each.text) for each in self.texts]
        for run in self._capitalised_runs():
            name = fold(self._question.written(run[0], run[-1] + 1))
            if suspects.isdisjoint(run) or self._is_glossed(run[-1]):
                continue
            if not self._unexplained.issuperset(run):  # the SQL has a part of it
                if name in missing:
                    return True
                continue
            is_translated = name not in suggested and not suggested.isdisjoint(texts)
            forms = (fuzz.ratio(t, name) >= _A_FORM_OF or is_contraction(t, name) for t in texts)
            if not (is_translated or any(forms)):
                return True
        return False

    def _capitalised_runs(self) -> list[list[int]]:
        """The positions of those that look like names: no dates, acronyms or German nouns."""
        question, words = self._question, self._words
        plain = [word for word, mark in zip(words, question.capitalised, strict=True) if not mark]
        if 2 * sum(word in STOP_WORDS or is_common(word) for word in plain) <= len(plain):
            return []
        dated = {position for quantity in self._quantities for position in range(*quantity.span)}

        def is_a_name(at: int) -> bool:
            opens_a_sentence = ". " in question.gap_before(at) and words[at - 1].isdigit()
            is_a_word = question.written(at, at + 1)[1:].islower() and words[at] not in YES + NO
            return question.capitalised[at] and is_a_word and not (at in dated or opens_a_sentence)

        return [list(run) for is_run, run in groupby(range(len(words)), is_a_name) if is_run]

    def _is_glossed(self, position: int) -> bool:
        """True of "Chicago" in "Chicago (ORD)", if the SQL has 'ORD'."""
        is_last = position + 1 == len(self._words)
        is_bracketed = not is_last and "(" in self._question.gap_before(position + 1)
        return is_bracketed and self._words[position + 1] in self._literals

    def _uses_another_name(self) -> bool:
        columns = self.case.columns
        for name in self.case.missing:
            is_used = set(map(root, fold(name.written).split())) <= self._sql_roots
            is_replaced = any(fold(columns.label(v)) in self._literals for v in name.stand_ins)
            if is_replaced and not is_used and name.way != "topic" and is_another(name, columns):
                return True
        return False

    def _ignores_a_name(self) -> bool:
        """A common word that happens to be a value may be left out, if a column has it too."""
        for anchor in self.case.anchors:
            positions = set(anchor.positions)
            is_marked = anchor.is_quoted or any(self._question.capitalised[p] for p in positions)
            is_a_name = anchor.way == "name" or (anchor.way == "typo" and is_marked)
            roots = {root(self._words[position]) for position in positions & self._left_over}
            is_a_phrase = is_marked and len(positions) > 1
            is_telling = roots if is_a_phrase else roots - self.schema.all_words
            if not (is_a_name and is_telling) or anchor.keyword.isdigit():
                continue
            is_data = self.schema.database.facts.is_data[anchor.group.front].any()  # and no class
            if is_data and not (self.uses(anchor) or self._is_glossed(max(positions))):
                return True
        return False

    def _ignores_a_number(self) -> bool:
        used = list(map(float, _NUMBER.findall(self._statement.one_line)))
        if not used and self._has(exp.Max, exp.Min, exp.Exists, exp.Join, exp.In):
            used = [1.0]  # as in "the top 1" and "at least 1"
        for quantity in self._quantities:
            if quantity.is_spelled or self._unexplained.isdisjoint(range(*quantity.span)):
                continue
            asked = list(map(float, _NUMBER.findall(self._question.written(*quantity.span))))
            if quantity.number is not None:
                asked.append(abs(quantity.number))
            if asked and not any(_are_alike(one, other) for one in asked for other in used):
                return True
        return False

    def _reads_another_column(self) -> bool:
        """True if the question spells out a table or a column, and the SQL reads another instead.

        Only a plain statement is judged, since the columns of a longer one serve its inner steps.
        """
        statement, asked = self._statement, self._asked_roots
        unused = {root(self._words[at]) for at in self._left_over} & self.schema.all_words
        if not unused or self._has(exp.Window, exp.Subquery, exp.CTE):
            return False
        calls = self._tree.find_all(exp.Sum, exp.Avg, exp.Max, exp.Min)
        origins = statement.outputs(self.result.table.columns)
        for origin in filter(None, origins + [statement.origin(call.this) for call in calls]):
            if not origin.column.entities and asked.isdisjoint(roots_of(origin.column.name)):
                others = (roots_of(column.name) for column in origin.table.listed_columns)
                if any(roots <= asked and roots & unused for roots in others):
                    return True
        return asked.isdisjoint(self._sql_roots)

    def _ignores_an_operation(self) -> bool:
        rows, words, has, asks = self.result.table.rows, self._words, self._has, self._asks
        has_a_number = not rows or any(_NUMBER.search(str(cell)) for cell in rows[0])
        is_one_total = has(exp.AggFunc) and len(rows) == 1 and not has(exp.Group)
        ranks = has(*_RANKS, *_COMPARES, exp.Mode, exp.Window) or {"max", "min"} & self._name_roots
        compares = has(*_COMPARES, *_RANKS, exp.Sub) or not any(map(str.isdigit, words))
        lacks = (
            words[:2] == ["how", "many"] and not has_a_number,
            "each" in words and asks("grouped") and is_one_total,
            asks("mean") and not has(exp.Avg, exp.Div),
            asks("most", "least") and not ranks,
            asks("more", "less", "at least", "at most") and not compares,
            asks("not") and _NEGATION.search(" ".join(words)) and not self._may_negate(),
        )
        return any(lacks)

    def _asks(self, *operators: str) -> bool:
        """False where the word is part of a name, as in "max_speed" or "last name"."""
        words = [*self._words, ""]
        return any(
            self._sql_roots.isdisjoint((root(words[stop - 1]), words[stop - 1][:3]))
            and root(words[stop]) != root("name")
            for name in operators
            for _, stop in self.operators.get(name, ())
        )

    def _may_negate(self) -> bool:
        """By an operator, by grouping into both cases, or by a value that says no."""
        return (
            self._has(*_NEGATES, exp.Case, exp.Filter, exp.If)
            or any(node.args.get("negate") for node in self._tree.walk())
            or (self._has(exp.Group) and "and" in self._words)
            or self._has_an_added_text()
            or any(text == "0" or _NEGATION.search(text) for text in self._literals)
        )

    def _reverses_a_comparison(self) -> bool:
        """True of `year > 1980` for "before 1980"."""
        if self.operators.get("not") or self._has(exp.Not, exp.Except, exp.Case):
            return False
        for phrases, wrong in ((_ABOVE, _LESS), (_BELOW, _GREATER)):
            for number in re.findall(rf"\b(?:{phrases}) (\d+)\b", " ".join(self._words)):
                tests = self._tree.find_all(*_GREATER, *_LESS)
                if {isinstance(t, wrong) for t in tests if t.expression.name == number} == {True}:
                    return True
        return False


def _are_alike(one: float, other: float) -> bool:
    """The same but for 1, as in `> 4` for "at least 5", or but for a change of unit."""
    small, large = sorted((one, other))
    return large - small <= 1 or any(abs(small * n - large) <= 1e-6 * large for n in _SCALES)
