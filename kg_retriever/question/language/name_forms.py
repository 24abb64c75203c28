"""The other ways to write one name: plural, with a legal form, as an acronym, with initials."""

from collections.abc import Sequence

from kg_retriever.question.language.english import singular

# Left out of an acronym, as in "Food and Drug Administration".
SMALL_WORDS = ("of", "the", "and", "for", "in", "on", "at", "de", "s")
_LEGAL_FORMS = (
    *("inc", "incorporated", "corp", "corporation", "co", "company", "ltd", "limited"),
    *("llc", "llp", "plc", "gmbh", "ag", "sa", "bv", "nv"),
)


def bare_name(folded: str) -> str:
    """Without an article, a legal form or a plural."""
    words = _without_legal_form(folded)
    return " ".join([*words[len(words) > 1 and words[0] == "the" : -1], singular(words[-1])])


def spellings(folded: str) -> list[str]:
    """The folded names that may be duplicates of this one."""
    words = _without_legal_form(folded)
    name, bare = " ".join(words), bare_name(folded)
    plurals = (f"{bare}s", f"{bare}es", f"{bare.removesuffix('y')}ies")
    return [folded, name, bare, f"the {bare}", *plurals, *(f"{name} {end}" for end in _LEGAL_FORMS)]


def acronym(words: Sequence[str]) -> str:
    return "".join(word[0] for word in words if word not in SMALL_WORDS)


def agree_by_initials(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two names differ only in that one has initials: "J. K. Rowling", "JK Rowling" and
    "Joanne Kathleen Rowling". A middle name may be missing from either."""
    if len(first) < 2 or len(second) < 2 or first[-1] != second[-1] or first == second:
        return False
    given = [_letters_apart(name[:-1]) for name in (first, second)]
    pairs = list(zip(*given, strict=False))
    has_initial = any(len(word) == 1 for name in given for word in name)
    return has_initial and all(a == b or a == b[0] or a[0] == b for a, b in pairs)


def _without_legal_form(folded: str) -> list[str]:
    words = folded.split() or [folded]
    while len(words) > 1 and words[-1] in _LEGAL_FORMS:
        words.pop()
    return words


def _letters_apart(words: Sequence[str]) -> list[str]:
    is_initials = len(words) == 1 and len(words[0]) < 4 and set(words[0]).isdisjoint("aeiouy")
    return list(words[0]) if is_initials else list(words)
