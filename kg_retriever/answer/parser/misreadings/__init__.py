"""Signs that a query takes up a word of the question, but surely in a wrong way.

The parser gives its likeliest query even where the data cannot answer the question. Each check here
asks whether that query is of the sort that the words call for, and yields the positions of the
words that it misreads.
"""

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.misreadings import answers, joins, measures, outputs, steps

_OF_TREES = (*outputs.CHECKS, *measures.CHECKS, *joins.CHECKS)


def misread_words(query: Coverage) -> list[int]:
    if not query.words:  # the caller gave only keywords
        return []
    found = [at for check in (*answers.CHECKS, *steps.CHECKS) for at in check(query)]
    if hypothesis := query.candidate.hypothesis:
        found += [at for check in _OF_TREES for at in check(query, hypothesis.tree)]
    return found
