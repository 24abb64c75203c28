"""Which words of a question a model's SQL accounts for, and which of its own it adds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rapidfuzz import fuzz
from sqlglot import exp

from kg_retriever.answer.checks import Case
from kg_retriever.answer.sql.literals import ComparedText
from kg_retriever.query.sql.database import SqlResult
from kg_retriever.query.sql.schema_text import SchemaText, roots_of
from kg_retriever.question.language.english import STOP_WORDS, is_filler, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.linking.mentions import Mention

_NEAR = 85  # how alike two spellings of one name are, of 100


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

    def uses(self, anchor: Mention) -> bool:
        """Whether a literal spells the name, or the key of what it names."""
        columns, spellings = self.case.columns, {fold(anchor.keyword)}
        for vertex in anchor.group.vertices[:50]:
            id = columns.ids[vertex]
            spellings |= set(map(fold, (columns.label(vertex), id, id.rpartition(":")[2])))
        words = {root(word) for word in fold(anchor.keyword).split()} - self.name_roots
        is_begun = any(
            len(own) > 2 and word.startswith(own) for own in self.literals for word in words
        )
        return is_begun or bool(spellings & self.literals or words & self.literal_roots)

    def has(self, *kinds: type[exp.Expr]) -> bool:
        return self.result.statement.tree.find(*kinds) is not None

    @cached_property
    def literals(self) -> set[str]:
        return {fold(node.name) for node in self.result.statement.tree.find_all(exp.Literal)}

    @cached_property
    def literal_roots(self) -> set[str]:
        return {root(word) for text in self.literals for word in text.split()}

    @cached_property
    def asked_roots(self) -> set[str]:
        words = self.case.question.words
        return set(map(root, words)).union(*map(roots_of, words))

    @cached_property
    def name_roots(self) -> set[str]:
        """Of the tables and columns that the SQL reads, and of what those refer to."""
        statement = self.result.statement
        columns = [c for table in statement.tables for c in statement.columns_of(table)]
        columns = list(filter(statement.uses, columns))
        tables = [own for table in statement.tables for own in (table, table.parent) if own]
        names = [own.name for own in tables] + [n for c in columns for n in (c.name, *c.refers_to)]
        return set().union(*map(roots_of, names))

    @cached_property
    def unexplained_positions(self) -> set[int]:
        """Of the question's words that no name or literal of the SQL, and no term, explains."""
        known = self.name_roots | self.literal_roots
        known = known.union(*map(roots_of, self.terms))
        return {
            position
            for position, word in enumerate(self.case.question.words)
            if word not in STOP_WORDS and root(word) not in known and word not in known
            if not roots_of(word) <= known  # a name such as "airline" is split into its parts
            if not (len(word) > 3 and word[:3] in self.literals)  # 'Mon' for "Mondays"
        }

    @cached_property
    def unexplained_words(self) -> set[int]:
        """The same, less the words that only count, compare or ask."""
        spans = (span for spans in self.operators.values() for span in spans)
        words, idle = self.case.question.words, {p for span in spans for p in range(*span)}
        return {
            position
            for position in self.unexplained_positions - idle
            if not is_filler(words[position])
        }

    @cached_property
    def added_texts(self) -> list[ComparedText]:
        """The compared texts that the question, the chat and the terms do not spell."""
        said = fold(" ".join((self.case.question.text, self.earlier, *self.terms.values())))
        roots, columns = set(map(root, said.split())), self.case.columns
        linked = [v for anchor in self.case.anchors for v in anchor.group.vertices[:50]]
        names = {fold(name) for v in linked for name in (columns.label(v), columns.ids[v])}
        return [
            own
            for own in self.texts
            if (text := fold(own.text)) and text not in names
            if not set(map(root, text.split())) <= roots
            if len(text) < 4 or fuzz.partial_ratio(text, said) < _NEAR
            if not (isinstance(own.test, exp.NEQ) or isinstance(own.test.parent, exp.Not))
            if not own.test.args.get("negate")
            if not own.column.endswith(".relation")
        ]

    def asks(self, *operators: str) -> bool:
        """False where the word is part of a name, as in "max_speed" or "last name"."""
        words, known = [*self.case.question.words, ""], self.name_roots | self.literal_roots
        return any(
            root(words[stop - 1]) not in known
            and words[stop - 1][:3] not in known
            and root(words[stop]) != root("name")
            for name in operators
            for _, stop in self.operators.get(name, ())
        )
