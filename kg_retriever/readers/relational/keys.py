"""The keys of tables that declare none, found from the names of columns and their values."""

from __future__ import annotations

from collections import defaultdict
from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import text_array
from kg_retriever.graph.catalogue import ForeignKey
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.schema_names import KEY_WORDS
from kg_retriever.readers.labels import columns_called_names, plain_words
from kg_retriever.readers.options import NO_COLUMN, option
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.relational.model import LoadedTable

_KEY_WORDS = KEY_WORDS | {"uuid", "guid", "nr", "ref", "sku", "isbn", "pk"}
# Any table may have columns of these names, which therefore tell nothing of a join.
_GENERIC = _KEY_WORDS | {"name", "title", "label", "index", "rank", "row", "date", "year"}
_OF_A_SUPERIOR = {"parent", "manager", "supervisor", "boss", "report", "mentor", "superior"}
_KEY_TYPES = ("integer", "text")
_LEAST_SHARE_NAMED, _LEAST_SHARE_UNNAMED = 0.6, 0.95  # of a column's values, found in the key
_LEAST_VALUES_UNNAMED = 3
_PROBED, _SAMPLED = 5, 1_000  # values, to find a key that has them, and to check it


class _Key(NamedTuple):
    table: LoadedTable
    column: str


def find_primary_key(table: LoadedTable) -> tuple[str, ...]:
    """A column that is called a key and has no two values alike. Failing one, rows are numbered."""
    of_table = _words(table.name)

    def rank(name: str) -> int:
        words = _words(name)
        if not words or words[-1] not in _KEY_WORDS:
            return 0
        if words[:-1] in ((), of_table, of_table[-1:]):
            return 3 if words[-1] == "id" else 2
        return name == next(iter(table.columns))

    for name in sorted(filter(rank, table.columns), key=rank, reverse=True):
        is_usable = table.columns[name].type in _KEY_TYPES and name not in table.hidden
        if is_usable and table.is_unique(name):
            return (name,)
    return ()


def find_joins(tables: dict[str, LoadedTable], reading: Reading) -> None:
    """Add a foreign key to each column whose name and values point to another table's key.

    Values alone join only texts, since any two lists of small numbers overlap.
    """
    stated = apply_stated_joins(tables, reading)
    is_unique = cache(LoadedTable.is_unique)
    keys = {table: _possible_keys(table) for table in tables.values()}
    # Indexes, so that the work does not grow with the square of the number of tables.
    by_word, by_value = defaultdict(list), defaultdict(list)
    firsts = {
        (table, name): table.cells[name].values[:_PROBED].to_pylist()
        for table in tables.values()
        for name, column in table.columns.items()
        if column.type in _KEY_TYPES and len(table.cells[name].rows)
        if (table.name, name) not in stated
    }
    probes = text_array(list({value for values in firsts.values() for value in values}))
    for key in chain.from_iterable(keys.values()):
        for word in {*_words(key.table.name)[-1:], *_words(key.column)} - _GENERIC:
            by_word[word].append(key)
        if len(tables) > 1 and key.table.columns[key.column].type == "text":
            values = key.table.cells[key.column].values
            for value in pc.unique(values.filter(pc.is_in(values, probes))).to_pylist():
                by_value[value].append(key)
    for (table, name), values in firsts.items():
        near = [key for word in _words(name) for key in by_word.get(word, ())]
        near += [key for value in values for key in by_value.get(value, ())]
        scores = {
            key: score
            for key in dict.fromkeys(near + keys[table])
            if (score := _score(table, name, key)) and is_unique(*key)
        }
        best = [key for key, score in scores.items() if score == max(scores.values())]
        if len(best) == 1:
            target, column = best[0]
            mirror = (column,), table.name, (name,)  # two tables with one key are joined once
            if all((k.columns, k.table, k.referred) != mirror for k in target.foreign_keys):
                table.foreign_keys.append(ForeignKey((name,), target.name, (column,), "", True))
                reading.note("joins", f"{table.name}.{name} = {target.name}.{column}")
        elif len(best) > 1 and (name,) != table.primary_key:
            reading.warn(
                f"{table.name}.{name} could refer to {' or '.join(k.table.name for k in best)}"
                f", and was not joined. State the join with {option('joins', flag='join')}."
            )


def apply_stated_joins(tables: dict[str, LoadedTable], reading: Reading) -> set[tuple[str, str]]:
    """Returns the columns that the user has joined, or has forbidden to be joined."""
    stated, columns = set(), dict[str, _Key]()
    for table in tables.values() if reading.options.joins else ():
        columns |= {f"{table.name}.{name}".lower(): _Key(table, name) for name in table.columns}
    for ours, theirs in reading.options.joins or ():
        if ours.lower() not in columns:
            continue  # it may be of another input, and is reported at the end if it is not
        reading.listed.add(ours)
        table, name = columns[ours.lower()]
        stated.add((table.name, name))
        table.foreign_keys = [key for key in table.foreign_keys if key.columns != (name,)]
        if theirs.lower() == NO_COLUMN:
            continue
        if (key := columns.get(theirs.lower())) is None:
            raise KGRetrieverError(
                f"{option('joins', flag='join')} has {shown(theirs)}, which names no column. "
                "Write it as table.column, or as none to forbid the join."
            )
        values = key.table.cells[key.column].values
        if len(pc.unique(values)) < len(values):
            raise KGRetrieverError(
                f"{ours} cannot refer to {theirs}, in which values repeat. Write the column that "
                "refers first, and the key second."
            )
        table.foreign_keys.append(ForeignKey((name,), key.table.name, (key.column,)))
        reading.note("joins", f"{table.name}.{name} = {key.table.name}.{key.column} (stated)")
    return stated


def _possible_keys(table: LoadedTable) -> list[_Key]:
    named = columns_called_names(table.name, table.columns)
    called_keys = [name for name in table.columns if not _KEY_WORDS.isdisjoint(_words(name)[-1:])]
    named = named if len(named) == 1 else []
    names = (*table.primary_key, *named, *list(table.columns)[:1], *called_keys)
    return [
        _Key(table, name)
        for name in dict.fromkeys(names)
        if table.columns[name].type in _KEY_TYPES and len(table.cells[name].rows) == table.n_rows
    ]


def _score(table: LoadedTable, name: str, key: _Key) -> tuple[int, bool, bool] | None:
    """How likely a join is, as something to sort by; None if there is none."""
    if (evidence := _name_evidence(table, name, key)) is None:
        return None
    values = pc.unique(table.cells[name].values[:: 1 + table.n_rows // _SAMPLED])
    share = pc.mean(pc.is_in(values, key.table.cells[key.column].values)).as_py()
    if not evidence and (share < _LEAST_SHARE_UNNAMED or len(values) < _LEAST_VALUES_UNNAMED):
        return None
    is_primary = key.table.primary_key == (key.column,)
    return (evidence, share == 1, is_primary) if share >= _LEAST_SHARE_NAMED else None


def _name_evidence(table: LoadedTable, name: str, key: _Key) -> int | None:
    """From 3, for `clinic_id` and the table clinics, to 0, if only the values can tell. None if
    the names rule a join out."""
    ours, theirs, of_table = _words(name), _words(key.column), _words(key.table.name)
    stem = ours[:-1] if ours[-1:] == theirs[-1:] or {*ours[-1:]} <= _KEY_WORDS else ours
    is_text, is_our_key = key.table.columns[key.column].type == "text", table.primary_key == (name,)
    if key.table is table:  # manager_id and reports_to, but not parent_age
        role = [word for word in stem if word not in ("to", "by")][-1:]
        return 1 if name != key.column and not is_our_key and {*role} & _OF_A_SUPERIOR else None
    is_a_count = stem == ours and not is_text and name.lower().endswith("s")  # "clinics"
    if is_a_count or (_words(table.name) == stem and table.is_unique(name)):
        return None
    if stem and stem in (of_table, of_table[-1:]):
        return 3
    if stem[-1:] == of_table[-1:] and (stem != ours or is_text):  # shipping_address_id
        return 2
    if is_our_key and (not is_text or table.columns.keys() == key.table.columns.keys()):
        return None  # two files may each number their own rows
    if ours[-len(theirs) :] == theirs and not _GENERIC.issuperset(theirs):
        return 1 if key.column in (*key.table.primary_key, next(iter(key.table.columns))) else None
    return 0 if is_text and not is_our_key and not _GENERIC.issuperset(ours) else None


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    """In the singular, and with the "id" of "customerid" apart."""
    words = plain_words(name.replace("-", " ").replace("#", " no")).split()
    if words and len(words[-1]) > 5 and words[-1].endswith("id"):
        words[-1:] = [words[-1][:-2], "id"]
    return tuple("person" if word == "people" else singular(word) for word in words)
