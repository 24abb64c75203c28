"""Which of the matches in a question are meant as names, and which only happen to be some."""

from __future__ import annotations

from kg_retriever.graph.columns import Columns
from kg_retriever.language.english import STOP_WORDS, is_filler, is_rare, root
from kg_retriever.language.parse import Parse
from kg_retriever.linking.matcher import RESPACED
from kg_retriever.linking.mentions import Mention, left_over
from kg_retriever.linking.relations import CUES
from kg_retriever.linking.vocabulary import Vocabulary

SURE = 0.45  # an exact mention this heavy is a name, whatever else the question holds
_SURE_IF_INEXACT = 0.75
_PLAUSIBLE = 0.15

# What stands before and after a name. "" is either end of the question.
_JOINERS = frozenset((",", "and", "or", "between"))
_OPENERS = _JOINERS | {"", "is", "are", "was", "do", "does", "did", "from", "to", "with", "of"}
_OPENERS |= {"about", "by", "in", "on"}
_CLOSERS = _JOINERS | {"", "to", "have", "both", "s"}
_NEVER_NAMES = frozenset(("who", "whom", "what", "which", "where", "when", "how", "why", "the"))


def firm_mentions(
    question: Parse, chosen: list[Mention], vocabulary: Vocabulary, columns: Columns
) -> list[Mention]:
    """Of mentions that do not overlap, those that the tree must connect, in reading order."""
    empty = [m for m in chosen if m.span and m.weight < SURE and _is_empty(question, m.span)]
    solid = [mention for mention in chosen if mention not in empty]
    heaviest = max((mention.weight for mention in solid), default=0.0)
    rest = left_over(question, [mention for mention in solid if mention.weight >= SURE])
    asks = any(vocabulary.is_relation_word(word) or root(word) in CUES for word in rest)
    has_capitals = any(question.capitalised)

    def is_firm(mention: Mention) -> bool:
        is_exact = mention.group.scores[0] >= RESPACED
        if mention.span is None or mention.weight == heaviest:
            return is_exact or mention.weight > _PLAUSIBLE
        if has_capitals and mention.keyword.islower() and not is_exact:
            return mention.weight > 1
        if mention.weight >= (SURE if is_exact else _SURE_IF_INEXACT):
            return True
        if not is_exact and (mention.weight < 2 * _PLAUSIBLE or len(mention.keyword) < 4):
            return False
        # An everyday word is a name when it is listed with one, or nothing else is asked.
        is_plain = not any(map(vocabulary.is_relation_word, question.words[slice(*mention.span)]))
        is_listed = "and" in question.around(*mention.span)
        return is_plain and mention.weight > _PLAUSIBLE and (is_listed or not asks)

    firm = list(filter(is_firm, solid))
    is_last_resort = not firm and not any(
        is_rare(word) and not vocabulary.is_relation_word(word) for word in rest
    )
    for mention in empty:
        is_label = columns.label(mention.group.vertices[0]).lower() == mention.keyword.lower()
        if is_label and _stands_as_a_name(question, mention, is_last_resort):
            firm.append(mention)
    return sorted(firm, key=lambda mention: mention.span or (0, 0))


def _is_empty(question: Parse, span: tuple[int, int]) -> bool:
    return all(word in STOP_WORDS for word in question.words[slice(*span)])


def _stands_as_a_name(question: Parse, mention: Mention, is_last_resort: bool) -> bool:
    """Whether stop words stand where only a name can: "how are a and d connected"."""
    start, stop = mention.span or (0, 0)
    word = mention.keyword.lower()
    if question.gap_before(start).endswith(("'", "’")) or word in _NEVER_NAMES:
        return False
    before, after = question.around(start, stop)
    is_closed = after in _CLOSERS or is_filler(after)
    if (
        before in _OPENERS
        and is_closed
        and (len(word) == 1 or {before, after} & {"and", "between"})
    ):
        return True
    if before == "," and after == ",":
        return True
    is_article = word in ("a", "an") and stop < len(question.words) - 2
    is_closed |= after not in STOP_WORDS and not is_article
    return is_last_resort and is_closed and (before in _OPENERS or before not in STOP_WORDS)
