"""Checks that a model's SQL is about its question.

They catch what a weak model does: it drops a condition, copies a sample value, or reads another
column. No check can show that a statement is right, so the context always shows the statement.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import groupby

from rapidfuzz import fuzz
from sqlglot import exp

from kg_retriever.answer.checks import Reason
from kg_retriever.answer.sql.case import SqlCase
from kg_retriever.answer.sql.literals import ComparedText
from kg_retriever.query.schema.values import NO, YES
from kg_retriever.query.sql.schema_text import FEW_VALUES, roots_of
from kg_retriever.question.language.english import STOP_WORDS, is_common, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.quantities import quantities
from kg_retriever.question.language.schema_names import is_contraction
from kg_retriever.question.linking.mentions import positions_of_all
from kg_retriever.question.linking.near_names import is_another

_SCALES = (1, 7, 12, 24, 60, 100, 365, 1e3, 3600, 1e6, 1e9)  # a number may be in other units
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_NEGATION = re.compile(r"\b(not|no(?! of)|never|without|t|except)\b(?! \w+ than)")
_A_FORM_OF = 65  # how alike "French" and "France" must be, of 100
_RANKS = (exp.Order, exp.Max, exp.Min, exp.ArgMax, exp.ArgMin, exp.Greatest, exp.Least, exp.All)
_ABOVE, _BELOW = "over|after|more than|greater than|at least", "under|before|less than|fewer than"
_GREATER, _LESS = (exp.GT, exp.GTE), (exp.LT, exp.LTE)
_COMPARES = (*_GREATER, *_LESS, exp.Between)
_NEGATES = (exp.Not, exp.NEQ, exp.NullSafeNEQ, exp.Except, exp.Is, exp.Boolean, *_COMPARES)


def why_withheld(sql: SqlCase) -> Reason | None:
    return next((reason for reason, applies in SQL_CHECKS if applies(sql)), None)


def _invents_its_result(sql: SqlCase) -> bool:
    """True if it reads no table, or gives only what it spells out itself."""
    statement = sql.result.statement
    outputs = [item.unalias() for item in statement.tree.selects]
    return not statement.tables or all(isinstance(item, exp.Literal) for item in outputs)


def _invents_a_condition(sql: SqlCase) -> bool:
    """A value may be the writer's translation of a word that is left over, as 'F' of "women".

    A sample from the schema is no translation, unless all of its column's values are shown.
    """
    return bool(sql.added_texts) and (
        not (sql.unexplained_words or sql.operators.get("not"))
        or any(_is_a_sample(own, sql) for own in sql.added_texts)
    )


def _invents_a_number(sql: SqlCase) -> bool:
    """True if a column that no word names is compared with a number that is not meant for it.

    A word that is left over may stand for such a condition, as "adults" for `age >= 18`. It cannot
    stand for a key, or for a number that another column has taken.
    """
    statement, asked = sql.result.statement, sql.asked_roots
    said = " ".join((sql.case.question.text, sql.earlier, *sql.terms.values()))
    names = [anchor for anchor in sql.case.anchors if anchor.way in ("name", "typo")]
    keys = " ".join(sql.case.columns.ids[v] for name in names for v in name.group.front)
    conditions = [
        (origin.column, numbers)
        for test in statement.tree.find_all(exp.EQ, *_GREATER, *_LESS)
        if isinstance(test.expression, exp.Literal) and (origin := statement.origin(test.this))
        if (numbers := set(_NUMBER.findall(test.expression.name)) - {"0"})
    ]
    named = [numbers for column, numbers in conditions if roots_of(column.name) & asked]
    for column, numbers in conditions:
        if numbers.isdisjoint(_NUMBER.findall(f"{said} {keys}")):
            is_a_flag = numbers == {"1"} and roots_of(column.name) & asked
            is_a_key = column.entities and not column.holds_names
            if is_a_key or not (
                is_a_flag or sql.unexplained_words or quantities(sql.case.question)
            ):
                return True
        elif numbers in named and asked.isdisjoint(roots_of(column.name)):
            is_said_once = all(_NUMBER.findall(said).count(number) < 2 for number in numbers)
            if is_said_once and not sql.has(exp.Or):
                return True
    return False


def _is_a_sample(own: ComparedText, sql: SqlCase) -> bool:
    is_missing = any(not name.stand_ins for name in sql.case.missing)
    is_shown = f"'{own.text}'" in sql.schema.stable and len(own.text) > 3
    return is_missing and is_shown and len(own.values[:5_000].unique()) > FEW_VALUES


def _ignores_an_unknown_name(sql: SqlCase) -> bool:
    """Without that name's condition, the result is of a wider set than was asked for.

    Another value may stand for the name if it looks like a form of it, as 'France' for "French",
    or if the model gave that value as the entity that the question means.
    """
    question, named = sql.case.question, positions_of_all(sql.case.anchors)
    suggested = {fold(keyword) for keyword in sql.keywords}
    for span in _capitalised_runs(question):
        name = fold(question.written(*span))
        unused = sql.unexplained_words & (set(range(*span)) - named)
        unused = {p for p in unused if root(question.words[p]) not in sql.schema.all_words}
        is_partly_used = len(sql.unexplained_positions & set(range(*span))) < span[1] - span[0]
        is_missing = any(
            fold(own.written) == name and not own.stand_ins for own in sql.case.missing
        )
        if not unused or (is_partly_used and not is_missing):
            continue
        stand_ins = [fold(own.text) for own in sql.texts] * (not is_partly_used)
        if not any(
            fuzz.ratio(text, name) >= _A_FORM_OF
            or is_contraction(text, name)
            or (text in suggested and name not in suggested)
            for text in stand_ins
        ) and not _is_glossed(span[1], sql):
            return True
    return False


def _capitalised_runs(question: Parse) -> Iterator[Span]:
    """Those that look like names: no dates, acronyms or headings, and no German nouns."""
    words, marks = question.words, list(question.capitalised)
    plain = [word for word, mark in zip(words, marks, strict=True) if not mark]
    if 2 * sum(word in STOP_WORDS or is_common(word) for word in plain) <= len(plain):
        return
    dated = {position for quantity in quantities(question) for position in range(*quantity.span)}
    for position in range(len(words)):
        opens_a_sentence = ". " in question.gap_before(position) and words[position - 1].isdigit()
        is_a_word = (
            question.written(position, position + 1)[1:].islower()
            and words[position] not in YES + NO
        )
        marks[position] &= is_a_word and position not in dated and not opens_a_sentence
    for is_marked, group in groupby(range(len(words)), marks.__getitem__):
        start, stop = (positions := list(group))[0], positions[-1] + 1
        before = {*words[max(0, start - 2) : start]}
        is_listed = question.around(start, stop)[0] in ("the", "and", ",", "its", "their")
        is_a_heading = is_listed and before.isdisjoint(PREPOSITIONS) and is_common(words[start])
        if is_marked and not is_a_heading:
            yield start, stop


def _is_glossed(stop: int, sql: SqlCase) -> bool:
    """True of "Chicago" in "Chicago (ORD)", if the SQL has 'ORD'."""
    question = sql.case.question
    is_bracketed = stop < len(question.words) and "(" in question.gap_before(stop)
    return is_bracketed and question.words[stop] in sql.literals


def _uses_another_name(sql: SqlCase) -> bool:
    columns = sql.case.columns
    others = [n for n in sql.case.missing if n.way != "topic" and is_another(n, columns)]
    return any(
        fold(columns.label(vertex)) in sql.literals
        for name in others
        if not {root(word) for word in fold(name.written).split()}
        <= sql.literal_roots | sql.name_roots
        for vertex in name.stand_ins
    )


def _ignores_a_name(sql: SqlCase) -> bool:
    """A common word that happens to be a value is left out, if it could be a column's word too."""
    question = sql.case.question
    for anchor in sql.case.anchors:
        positions = set(anchor.positions)
        is_marked = anchor.is_quoted or any(
            question.capitalised[position] for position in positions
        )
        if anchor.way not in ("name", "typo") or (anchor.way == "typo" and not is_marked):
            continue
        if not sql.schema.database.facts.is_data[anchor.group.front].any():
            continue  # a class of an ontology
        roots = {root(question.words[position]) for position in positions & sql.unexplained_words}
        is_a_value = roots - sql.schema.all_words or (roots and is_marked and len(positions) > 1)
        is_glossed = bool(positions) and _is_glossed(max(positions) + 1, sql)
        if is_a_value and not (anchor.keyword.isdigit() or sql.uses(anchor) or is_glossed):
            return True
    return False


def _ignores_a_number(sql: SqlCase) -> bool:
    statement, question = sql.result.statement, sql.case.question
    used = [float(number) for number in _NUMBER.findall(statement.one_line)]
    if not used:
        used = [1.0] * sql.has(exp.Max, exp.Min, exp.Exists, exp.Join, exp.In)
    for quantity in quantities(question):
        positions = set(range(*quantity.span))
        if quantity.is_spelled or not positions & sql.unexplained_positions:
            continue
        written = [float(n) for n in _NUMBER.findall(question.written(*quantity.span))]
        wanted = [abs(quantity.number)] if quantity.number is not None else []
        if (wanted or written) and not any(
            abs(asked - own) <= 1 or any(_is_close(asked, own, scale) for scale in _SCALES)
            for asked in (*wanted, *written)
            for own in used
        ):
            return True
    return False


def _is_close(one: float, other: float, scale: float) -> bool:
    small, large = sorted((one, other))
    return abs(small * scale - large) <= 1e-6 * large


def _ignores_the_schema_words(sql: SqlCase) -> bool:
    """True if the question spells out a table or a column, and the SQL reads another instead.

    Only a plain statement is judged, since the columns of a longer one serve its inner steps.
    """
    statement, asked, words = sql.result.statement, sql.asked_roots, sql.case.question.words
    unused = {root(words[position]) for position in sql.unexplained_words} & sql.schema.all_words
    if not unused or sql.has(exp.Window, exp.Subquery, exp.CTE):
        return False
    calls = statement.tree.find_all(exp.Sum, exp.Avg, exp.Max, exp.Min)
    results = [
        *statement.outputs(sql.result.table.columns),
        *(statement.origin(c.this) for c in calls),
    ]
    is_the_wrong_column = any(
        (roots := roots_of(column.name)) <= asked and roots & unused
        for own in results
        if own and not own.column.entities and asked.isdisjoint(roots_of(own.column.name))
        for column in own.table.listed_columns
    )
    return is_the_wrong_column or asked.isdisjoint(sql.name_roots | sql.literal_roots)


def _ignores_an_operation(sql: SqlCase) -> bool:
    rows, words = sql.result.table.rows, sql.case.question.words
    has_a_number = not rows or any(_NUMBER.search(str(cell)) for cell in rows[0])
    is_one_total = sql.has(exp.AggFunc) and len(rows) == 1 and not sql.has(exp.Group)
    ranks = sql.has(*_RANKS, *_COMPARES, exp.Mode, exp.Window) or {"max", "min"} & sql.name_roots
    compares = sql.has(*_COMPARES, *_RANKS, exp.Sub) or not any(map(str.isdigit, words))
    lacks = (
        words[:2] == ["how", "many"] and not has_a_number,
        "each" in words and sql.asks("grouped") and is_one_total,
        sql.asks("mean") and not sql.has(exp.Avg, exp.Div),
        sql.asks("most", "least") and not ranks,
        sql.asks("more", "less", "at least", "at most") and not compares,
        sql.asks("not") and _NEGATION.search(" ".join(words)) and not _may_negate(sql),
    )
    return any(lacks)


def _may_negate(sql: SqlCase) -> bool:
    """By an operator, or by a value that says no."""
    tree = sql.result.statement.tree
    has_both_groups = sql.has(exp.Group) and "and" in sql.case.question.words
    return bool(
        sql.has(*_NEGATES, exp.Case, exp.Filter, exp.If)
        or any(node.args.get("negate") for node in tree.walk())
        or has_both_groups
        or sql.added_texts
        or any(text == "0" or _NEGATION.search(text) for text in sql.literals)
    )


def _reverses_a_comparison(sql: SqlCase) -> bool:
    """True of `year > 1980` for "before 1980"."""
    if sql.operators.get("not") or sql.has(exp.Not, exp.Except, exp.Case):
        return False
    text = " ".join(sql.case.question.words)
    for phrases, right, wrong in ((_ABOVE, _GREATER, _LESS), (_BELOW, _LESS, _GREATER)):
        for number in re.findall(rf"\b(?:{phrases}) (\d+)\b", text):
            tests = sql.result.statement.tree.find_all(*right, *wrong)
            own = [test for test in tests if test.expression.name == number]
            if own and all(isinstance(test, wrong) for test in own):
                return True
    return False


# The first that applies is the reason given.
SQL_CHECKS: tuple[tuple[Reason, Callable[[SqlCase], bool]], ...] = (
    (Reason.INVENTED_VALUE, _invents_its_result),
    (Reason.UNKNOWN_NAME, _ignores_an_unknown_name),
    (Reason.OTHER_NAME, _uses_another_name),
    (Reason.UNUSED_NAME, _ignores_a_name),
    (Reason.UNUSED_NUMBER, _ignores_a_number),
    (Reason.INVENTED_VALUE, _invents_a_condition),
    (Reason.INVENTED_VALUE, _invents_a_number),
    (Reason.UNUSED_WORD, _ignores_the_schema_words),
    (Reason.UNSUPPORTED_OPERATION, _ignores_an_operation),
    (Reason.UNSUPPORTED_OPERATION, _reverses_a_comparison),
)
