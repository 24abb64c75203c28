"""Questions that ask for no relation: what a thing is, and what the whole graph is about."""

from collections.abc import Collection, Sequence

from kg_retriever.question.language.english import STOP_WORDS, stem

_DEFINING = frozenset(
    """what whats who s is are was were the a an and or tell me us about describe description define
    definition of explain please exactly does do mean means meaning meant by you know give
    information info details on kind type sort thing summarize summarise summary overview can could
    show""".split()  # noqa: SIM905
)
_RECALLING = frozenset(  # these ask for all that is known only before "about X" or "on X"
    """i we my our have has got there that all everything anything known remember recall stored
    saved recorded notes facts""".split()  # noqa: SIM905
)
_SURVEYING = frozenset(
    map(stem, "theme topic overview summary summarize summarise gist takeaway".split())  # noqa: SIM905
)
_OF_THE_WHOLE = frozenset(
    map(
        stem,
        """story book document doc text data dataset set corpus collection graph knowledge base file
        content material source note report archive everything""".split(),  # noqa: SIM905
    )
)
_PROMINENT = frozenset(
    map(stem, "main major key top central important principal biggest core overall".split())  # noqa: SIM905
)
_THINGS = frozenset(map(stem, ("entity", "idea", "subject", "point", "thing", "concept")))
_BESIDE = frozenset(
    map(
        stem,
        """give show provide describe cover discuss contain recurring common general high level big
        picture brief short quick whole entire three five ten emerge appear write""".split(),  # noqa: SIM905
    )
)
_OF_AN_OVERVIEW = _SURVEYING | _OF_THE_WHOLE | _PROMINENT | _THINGS | _BESIDE


def asks_what_it_is(words: Sequence[str], named: Collection[int]) -> bool:
    """As "what is X", "tell me about X" and X alone do. `named` are the places of the names."""
    if not named:
        return False
    is_about = min(named) > 0 and not {"about", "on"}.isdisjoint(words[: min(named)][-2:])
    others = {word for position, word in enumerate(words) if position not in named} - _DEFINING
    return not others or (is_about and others <= _RECALLING)


def overview_words(words: Sequence[str]) -> list[str] | None:
    """The words by which it asks for the main themes, or None if it asks for anything else."""
    stems = {}
    for word in (word for word in words if word not in STOP_WORDS and not word.isdigit()):
        if stem(word) not in _OF_AN_OVERVIEW:
            return None
        stems[stem(word)] = word
    asking = stems.keys() & _SURVEYING or (stems.keys() & _PROMINENT and stems.keys() & _THINGS)
    if asking:
        return [stems[own] for own in asking]
    is_of_the_whole = stems.keys() & _OF_THE_WHOLE or "this" in words
    is_open = words[-1:] == ["about"] or not {"in", "cover", "contain"}.isdisjoint(words[1:])
    return (
        list(stems.values())
        if words[:1] in (["what"], ["whats"]) and is_of_the_whole and is_open
        else None
    )
