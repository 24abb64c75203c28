"""Labels the parser's choices on one question as right or wrong, for each head to learn from."""

from collections.abc import Iterator

from kg_retriever.answer.parser.candidates import Candidate, gives
from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.parser.parts import Part
from kg_retriever.answer.parser.search import Beam
from kg_retriever.learning.fit.queries import Example
from kg_retriever.learning.fit.query_targets import Exercise, choice_among, steps_to
from kg_retriever.question.linking.linker import Linker
from training.sets.cases import Case

_UNWANTED, _WANTED = -5, 3  # the search's bonus for a part that the right query lacks, or has


class Labeller:
    def __init__(self, case: Case, linker: Linker) -> None:
        """Links the question once, since the heads for that do not change in this training."""
        self.case, example = case, Example.of(linker, case.text, case.answers)
        self.question, _, self.mentions, self.lookups, self.is_read = example

    def exercises(self, parser: QueryParser, is_first: bool) -> Iterator[Exercise]:
        context = parser.context(self.question, self.mentions) if self.is_read else None
        right, wrong = self.judged(parser, parser.candidates(context, self.lookups, Beam(24, 7)))
        if (right or wrong) and not is_first:
            yield choice_among(right, wrong)
        if context and self.case.answers and (is_first or not any(c.hypothesis for c in right)):
            guide = self._guide if self.case.gold else None
            right, _ = self.judged(parser, parser.candidates(context, (), Beam(60, 14, guide)))
        yield from steps_to(right)

    def judged(
        self, parser: QueryParser, found: list[Candidate]
    ) -> tuple[list[Candidate], list[Candidate]]:
        """The right candidates and the wrong ones. Those that are right by luck are in neither."""
        right, wrong = [], []
        for candidate in found:
            is_right = self.is_right(parser, candidate)
            if not is_right:
                wrong.append(candidate)
            elif self._fits_the_gold_query(candidate):
                right.append(candidate)
        lucky = [c for c in found if c not in right and c not in wrong]
        if not right and lucky and self._is_hard_to_guess():
            right = lucky[:2]
        return (right, wrong) if right or not lucky else ([], [])

    def is_right(self, parser: QueryParser, candidate: Candidate) -> bool:
        is_about_the_graph = bool(self.case.answers or self.case.gold)
        return is_about_the_graph and gives(candidate, self.case.answers, parser.schema)

    def _is_hard_to_guess(self) -> bool:
        """True if a wrong query would seldom give this answer by luck."""
        return len(self.case.answers) > 1 or any("." in answer for answer in self.case.answers)

    def _fits_the_gold_query(self, candidate: Candidate) -> bool:
        gold, hypothesis = self.case.gold, candidate.hypothesis
        if gold is None or hypothesis is None:
            return gold is None or not gold.clauses
        parts = [binding.part for binding in hypothesis.tree.bindings]
        n_tests = sum(part.role == "test" for part in parts)
        n_tests += sum(
            part.operator == "in" and not part.compared and len(part.claims) > 1 for part in parts
        )
        n_tests += sum(part.role == "top" and (part.n or 0) > 1 for part in parts)
        has = {
            "top": any(part.role == "top" or part.compared in ("min", "max") for part in parts),
            "not": any(n.is_negated for n in hypothesis.tree.nodes)
            or any(b.mode == "not" for b in hypothesis.tree.bindings),
            "deep": any(node.repeats for node in hypothesis.tree.nodes),
        }
        is_sort = any(
            word.startswith(("sort", "order", "alphabet")) for word in self.question.words
        )
        agrees = all(
            is_there == (name in gold.clauses) or (name == "top" and is_sort)
            for name, is_there in has.items()
        )
        return agrees and n_tests >= gold.n_tests and all(self._guide(part) >= 0 for part in parts)

    def _guide(self, part: Part) -> float:
        gold, column = self.case.gold, part.column
        assert gold is not None
        is_meant = (part.entity_type or part.base).id.lower() in gold.names or part.role == "noun"
        if column is not None:
            is_key = column.is_key or column.is_label
            is_meant |= is_key  # a join may stand for its key
            is_meant &= is_key or column.store.relation_ids[column.relation].lower() in gold.names
        is_meant |= part.operator == "in" or part.edge is not None
        if not is_meant or (part.aggregate and part.aggregate not in gold.clauses):
            return _UNWANTED
        if part.role == "top":
            return _WANTED if "top" in gold.clauses else _UNWANTED
        return _WANTED * (part.role == "test" and gold.n_tests > 0)
