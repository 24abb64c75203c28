"""Reads the word lists in question/words, which hold all the vocabulary that the rules know."""

from importlib.resources import files


def word_lines(name: str) -> list[str]:
    """The lines of one file, without comments. An indented line is joined to the one above."""
    text = (files("kg_retriever.question") / "words" / name).read_text(encoding="utf-8")
    return [line for line in text.replace("\n ", "").splitlines() if line and line[0] != "#"]


_LISTS = dict(line.split(": ") for line in word_lines("lists.txt"))


def word_list(name: str) -> tuple[str, ...]:
    """One of the lists in lists.txt, in its order."""
    return tuple(word.replace("_", " ") for word in _LISTS[name].split())


def word_set(name: str) -> frozenset[str]:
    return frozenset(word_list(name))


def word_map(name: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in word_list(name))
