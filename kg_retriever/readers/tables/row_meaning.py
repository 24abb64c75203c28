"""Whether a table's rows are records or edges, told by its header and its first rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import product

from kg_retriever.readers import names
from kg_retriever.readers.values import key_of

Rows = Sequence[Sequence[str]]

_EDGE_EXTRAS = {*names.COSTS, *names.WEIGHTS, *names.DESCRIPTIONS, *names.SOURCES}
RELATION_TITLES = (*names.RELATIONS, "p", "r")
_TITLE_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|[^\x00-\x7f]")
_PLACEHOLDER = re.compile(r"(col|column|field|entity|node|var|[a-z])?[\da-c]?|\d+")
_NUMBER_OR_DATE = re.compile(r"[-+−$€£¥(]?\s?\.?\d[\d\s.,:/–T+Z-]*[%)€]?")
_MEASURE = re.compile(r"(1[5-9]|20)\d\d|.*\d[-/.,:]\d+([-/.,: T].*)?|.*\b(1[5-9]|20)\d\d")
_IP_ADDRESS = re.compile(r"\d+(\.\d+){3}.*")
# As relations are spelled: acted_in, worksFor, WORKS_AT, born in, has part, ex:knows, P31.
_PREDICATE = re.compile(
    r"""(?i:(is|has|was|have)[ _].* | .*[ _](of|in|by|to|at|for|on|with|from))
    | [a-z]+([A-Z][a-z]+)+ | <?\w*[:/]\S*[a-z]\S* | P\d+""",
    re.VERBOSE,
)
_VERB = re.compile(r"(?i)[a-z]+(s|ed)|\w+_\w+")
# Titles that may head a relation, or an attribute of a record.
_ALSO_ATTRIBUTES = ("type", "label", "role", "action", "link", "property", "r", "p")
_LEAST_ROWS = 5  # to learn anything from the fact that no value repeats


class RowMeaning(IntEnum):
    RECORDS = 0
    PAIRS = 1  # likely edges, though the header does not say so
    EDGES = 2  # the header names both ends
    TRIPLES = 3  # and a relation


def find_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The columns that are called like the head and the tail of an edge."""
    keys = {key_of(name): at for at, name in reversed(list(enumerate(header)))}
    mixed = product(*zip(*names.USUAL_ENDS, strict=True))
    for (head, tail), suffix in product((*names.ENDS, *mixed), names.END_SUFFIXES):
        if head + suffix in keys and tail + suffix in keys:
            return keys[head + suffix], keys[tail + suffix]
    head, tail = names.NAMED_ENDS
    for suffix in ("index", "name"):
        if {f"{head}name", f"{tail}name", head + suffix, tail + suffix} <= keys.keys():
            return keys[head + suffix], keys[tail + suffix]
    return None


def row_meaning(header: Sequence[str] | None, rows: Rows) -> RowMeaning:
    if header is None:  # a wide table is triples only if its second column has relations
        is_narrow = all(sum(map(bool, row)) <= 4 for row in rows)
        is_triples = is_narrow or _mostly(_could_be_a_relation, _column(rows, 1))
        return RowMeaning.TRIPLES if is_triples else RowMeaning.RECORDS
    keys = list(map(key_of, header))
    columns = [_column(rows, at) for at in range(len(header))]
    has_relation = not set(keys).isdisjoint(names.SURE_RELATIONS)
    if ends := find_ends(header):
        if has_relation:
            return RowMeaning.TRIPLES
        return RowMeaning.RECORDS if _only_look_like_ends(keys, columns, ends) else RowMeaning.EDGES
    free = [at for at, key in enumerate(keys) if is_a_part(key)]
    if "id" in keys or len(free) not in (2, 3):
        return RowMeaning.RECORDS
    if len(free) == 3 and has_relation and keys[free[-1]] not in ("phone", "email", "age"):
        return RowMeaning.TRIPLES
    is_edges = _are_pairs if len(free) == 2 else _are_triples
    titles, values = [header[at] for at in free], [columns[at] for at in free]
    return RowMeaning.PAIRS if is_edges(titles, values) else RowMeaning.RECORDS


def is_a_part(key: str) -> bool:
    """Whether a column so called could be an edge's head, relation or tail."""
    return not (key in _EDGE_EXTRAS or names.is_row_number(key))


def could_head_records(row: Sequence[str], below: Rows) -> bool:
    """Whether a row names columns, and is not the first of some triples that have no header."""
    cells = list(filter(None, row))
    below = [other for other in below if any(other) and list(other) != list(row)]
    numbers = [cell for cell in cells if is_number_or_date(cell)]
    if len(row) == 1:
        return bool(below) and names_a_kind(row[0], names.KINDS | names.ATTRIBUTES)
    if len(cells) < 2 or (numbers and not _are_periods(numbers) and 3 * len(numbers) > len(cells)):
        return False
    columns = [_column(below, at) for at in range(len(row))]
    recurs = [bool(cell) and cell in column for cell, column in zip(row, columns, strict=True)]
    if len(cells) > 4:
        return not recurs[1] or 3 * sum(recurs) < len(cells) > 6 or _names_columns(row, below)
    if any(not set(cells).isdisjoint(other) for other in below):
        return False
    if len(row) == 3 and _PREDICATE.fullmatch(row[1]) and all(map(str.islower, columns[1])):
        return _names_columns(row, below)
    for cell, column in zip(row, columns, strict=True):
        if cell and column and all(map(is_number_or_date, column)) and cell not in numbers:
            return True
    return _are_periods(numbers) or _names_columns(row, below) or _is_unlike(row, columns)


def names_a_kind(title: str, known: frozenset[str] = names.KINDS) -> bool:
    """As "Person", "actor_id", "col2" and "entity_a" do."""
    words = [word.lower() for word in _TITLE_WORD.findall(title)]
    if len(words) > 1 and words[-1] in ("a", "b"):
        words.pop()
    known = known.union(names.RELATIONS, names.LIKELY_RELATIONS)
    return words[-1:] == ["id"] or (bool(words) and known.issuperset(words))


def is_number_or_date(text: str) -> bool:
    return _NUMBER_OR_DATE.fullmatch(text) is not None


def _only_look_like_ends(keys: list[str], columns: list[list[str]], ends: tuple[int, int]) -> bool:
    """ "From" and "To" may be years, and "Target" an amount, in a table of something else."""
    heads, tails = (columns[at] for at in ends)
    are_measures = _mostly(_is_measure, heads) and _mostly(_is_measure, tails)
    is_usual = tuple(keys[at].removesuffix("id") for at in ends) in names.USUAL_ENDS[:3]
    if len(keys) == 2 or (not set(keys).isdisjoint(names.RELATIONS[-7:]) and is_usual):
        return False
    if are_measures and not (is_usual and all(map(str.isdigit, heads))):
        return True
    if not set(heads).isdisjoint(tails):
        return False
    named = [at for at, key in enumerate(keys) if key in ("name", "title") and at < min(ends)]
    is_letters = len(keys[ends[0]]) == 1 and min(ends) > 1
    return is_letters or any(_are_distinct(columns[at]) for at in named)


def _are_pairs(titles: list[str], columns: list[list[str]]) -> bool:
    heads, tails = columns
    if key_of(titles[0]) in ("name", "title"):
        return False
    if all(key_of(title).endswith("id") for title in titles):
        return True
    shared = len(set(heads) & set(tails))
    if any(_mostly(is_number_or_date, column) for column in columns):
        return all(map(str.isdigit, (*heads, *tails))) and 3 * shared >= len(set(tails))
    is_known = all(names_a_kind(title) or _PLACEHOLDER.fullmatch(key_of(title)) for title in titles)
    return bool(shared) or (is_known and not _are_distinct(heads))


def _are_triples(titles: list[str], columns: list[list[str]]) -> bool:
    keys = list(map(key_of, titles))
    called = (*RELATION_TITLES, *names.LIKELY_RELATIONS, "attribute", "did")
    at = next((at for at in (1, 2, 0) if keys[at] in called), 1)
    heads, tails = (column for other, column in enumerate(columns) if other != at)
    relations, overlaps = list(set(columns[at])), not set(heads).isdisjoint(tails)
    if not relations or _mostly(is_number_or_date, relations):
        return not relations or (all(map(_PLACEHOLDER.fullmatch, keys)) and overlaps)
    if _mostly(_PREDICATE.fullmatch, relations) and keys[at] not in ("status", "state", "url"):
        return keys[at] in called or not _are_distinct(columns[at])
    is_numbered = _mostly(is_number_or_date, heads) and keys[at] not in called
    if is_numbered or keys[0] in ("name", "title"):
        return False
    if all(map(_PLACEHOLDER.fullmatch, keys)):
        return not _are_distinct(relations) or not _are_distinct(heads)
    if keys[at] in called:
        is_measured = _mostly(is_number_or_date, tails) and keys[at] != "property"
        is_doubtful = keys[at] in _ALSO_ATTRIBUTES and (_are_distinct(heads) or is_measured)
        return overlaps or not is_doubtful
    return overlaps and _mostly(_VERB.fullmatch, relations) and not _are_distinct(heads)


def _names_columns(row: Sequence[str], below: Rows) -> bool:
    """Whether its first cell, or most of its cells, are usual titles, unlike the rows below."""

    def is_title(cell: str) -> bool:
        return cell in ("", "#") or names_a_kind(cell, names.KINDS | names.ATTRIBUTES)

    def has_titles(cells: Sequence[str]) -> bool:
        is_a_triple = len(cells) == 3 and key_of(cells[1]) in (*names.RELATIONS, "name")
        are_mostly = 2 * sum(map(is_title, cells)) > len(cells)
        return is_title(cells[0]) or (are_mostly and not is_a_triple)

    return has_titles(row) and 2 * sum(map(has_titles, below)) < max(len(below), 1)


def _is_unlike(row: Sequence[str], columns: list[list[str]]) -> bool:
    """Whether it is in lower case above names, or its second column holds no relations."""
    if all(cell == cell.lower() for cell in row) and len(columns[0]) > 1:
        return any(column and all(cell != cell.lower() for cell in column) for column in columns)
    relations = [row[1], *columns[1]]
    could_relate = [_could_be_a_relation(text) for text in relations]
    is_repetitive = 3 * len(set(columns[1])) <= len(columns[1])
    has_names = len(columns[1]) >= _LEAST_ROWS and 2 * sum(could_relate) < len(relations)
    return len(row) > 2 and (has_names or (is_repetitive and not could_relate[0]))


def _could_be_a_relation(text: str) -> bool:
    """True of "knows", "KNOWS" and "Works_at", but not of a name or a number."""
    is_a_word = text[:1].isalpha() and (not text[0].isupper() or (text.isupper() and len(text) > 3))
    return is_a_word or "_" in text or _PREDICATE.fullmatch(text) is not None


def _are_periods(numbers: list[str]) -> bool:
    """Whether they are years or months in order, as those that head a pivot table."""
    is_sorted = sorted(set(numbers)) in (numbers, numbers[::-1])
    return len(numbers) > 1 and is_sorted and all(_MEASURE.fullmatch(number) for number in numbers)


def _is_measure(text: str) -> bool:
    return bool(_MEASURE.fullmatch(text)) and not _IP_ADDRESS.fullmatch(text) and len(text) < 40


def _are_distinct(texts: Sequence[str]) -> bool:
    return len(set(texts)) == len(texts) >= _LEAST_ROWS


def _mostly(test: Callable[[str], object], texts: Sequence[str]) -> bool:
    return 3 * sum(bool(test(text)) for text in texts) > 2 * len(texts)


def _column(rows: Rows, at: int) -> list[str]:
    return [row[at][:200] for row in rows if at < len(row) and row[at]]
