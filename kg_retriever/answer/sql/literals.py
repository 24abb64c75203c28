"""The texts in a statement that match no stored value, and the nearest ones that are stored."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz import fuzz, process
from sqlglot import exp

from kg_retriever.graph.arrow import text_array
from kg_retriever.query.sql.schema_text import FEW_VALUES, identifier, literal
from kg_retriever.query.sql.statement import SqlStatement, without_case
from kg_retriever.question.language.folding import fold

_CASE_FUNCTIONS: dict[type, Callable[[pa.Array], pa.Array]] = {
    exp.Lower: pc.utf8_lower,
    exp.Upper: pc.utf8_upper,
    exp.Trim: pc.utf8_trim_whitespace,
}
_MISSPELT = 80  # how alike a text and its misspelling are, of 100
_MOST_CHECKED, _MOST_COMPARED, _NEAREST = 50, 200_000, 5


class ComparedText(NamedTuple):
    text: str
    column: str  # with its table
    values: pa.Array
    is_stored: bool
    test: exp.Expr

    @property
    def is_an_absent_alternative(self) -> bool:
        """True if it is one of several values that would do, and is no misspelling of any."""
        has_others = _alternatives(self.test).find(exp.Or) or len(self.test.expressions) > 1
        texts = self.values.drop_null().unique()[:_MOST_COMPARED].to_pylist()
        near = process.extractOne(self.text, texts, scorer=fuzz.ratio, processor=fold)
        return bool(has_others) and not (near and near[1] >= _MISSPELT)

    def explanation(self, has_samples: bool) -> str:
        said = f"no value of {self.column} matches {literal(self.text)}."
        if not (has_samples and (known := self.values.drop_null().unique())):
            return said
        texts = known[:_MOST_COMPARED].to_pylist()
        count = FEW_VALUES if len(texts) <= FEW_VALUES else _NEAREST
        near = process.extract(self.text, texts, scorer=fuzz.WRatio, processor=fold, limit=count)
        return f"{said} The nearest are {', '.join(literal(text, 200) for text, _, _ in near)}."


def compared_texts(statement: SqlStatement) -> list[ComparedText]:
    """Those that are compared with a stored column of text."""
    found = []
    for text, other, test in list(statement.compared_texts())[:_MOST_CHECKED]:
        origin = statement.origin(without_case(other))
        if origin and pa.types.is_large_string((values := origin.column.read()).type):
            name = f"{identifier(origin.table.name)}.{identifier(origin.column.name)}"
            is_stored = _matches(_as_used(values, without_case(other)), text, test)
            found.append(ComparedText(text.name, name, values, is_stored, test))
    return found


def unmatched(texts: list[ComparedText], question: str) -> list[ComparedText]:
    """A writer may try several spellings of one value, of which one is enough. A spelling that
    the question has must match, since the result would otherwise lack what was asked for."""
    asked = f" {fold(question)} "

    def has_a_stored_alternative(compared: ComparedText) -> bool:
        is_asked = f" {fold(compared.text)} " in asked
        return any(
            other.is_stored
            and _alternatives(other.test) is _alternatives(compared.test)
            and (not is_asked or fold(compared.text) in fold(other.text))
            for other in texts
        )

    # To rule out the empty text is a precaution, and says nothing of the data.
    return [t for t in texts if not t.is_stored and t.text and not has_a_stored_alternative(t)]


def _alternatives(test: exp.Expr) -> exp.Expr:
    while isinstance(test.parent, exp.Or | exp.Paren):
        test = test.parent
    return test


def _as_used(values: pa.Array, node: exp.Expr) -> pa.Array:
    while node.parent and isinstance(node.parent, (*_CASE_FUNCTIONS, exp.Paren)):
        node = node.parent
        values = _CASE_FUNCTIONS[type(node)](values) if type(node) in _CASE_FUNCTIONS else values
    return values


def _matches(values: pa.Array, text: exp.Literal, test: exp.Expr) -> bool:
    wanted = _as_used(text_array([text.name]), text)
    if not isinstance(test, exp.Like | exp.ILike):
        return bool(pc.any(pc.is_in(values, wanted)).as_py())
    if isinstance(test.parent, exp.Escape) or without_case(test.this) is text:
        return True  # Arrow cannot tell
    pattern = wanted[0].as_py().replace("\\", "\\\\")
    hits = pc.match_like(values, pattern, ignore_case=isinstance(test, exp.ILike))
    return bool(pc.any(hits).as_py())
