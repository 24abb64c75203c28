"""What a record is called: the columns that people would name it by, or the user's template."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import concatenated, filled_or, from_numpy, is_filled, repeated, take
from kg_retriever.question.language.english import is_common, singular
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.values import first_named, key_of

_NAMES = ("name", "fullname", "displayname")
_TITLES = ("title", "label", "summary", "subject", "headline")
_GIVEN_NAMES = ("firstname", "givenname", "forename", "fname", "first", "vorname", "prénom")
_FAMILY_NAMES = ("lastname", "familyname", "surname", "lname", "last", "nachname", "nom")
# A column such as "ship_name" holds the name of something else than its row.
_OF_ANOTHER = ("contact", "owner", "manager", "ceo", "author", "parent", "user", "file", "host")
_OF_AN_ADDRESS = ("ship", "bill", "deliver", "recipient", "sender")
_MENTIONED = ("customer", "client", "city", "town", "country", "region", "status")
_REMARKS = re.compile(r"note|comment|descr|remark|detail|date|time")
_NO_NAMES = re.compile(rf"{_REMARKS.pattern}|url|mail|phone|sex|gender")
_WORD_BREAK = re.compile(r"[_.\s]+|(?<=[a-z])(?=[A-Z])")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_HASH = re.compile(r"(?=.*\d)[0-9a-fA-F-]{16,}")
_SAMPLED = 300
_LONGEST_COMMENT = 6  # words, to serve as a name
_LONGEST_NAME = 80  # characters, in a column's typical cell


def plain_words(name: str) -> str:
    """A column's or a table's name as words: "OrderDate" gives "order date"."""
    return _WORD_BREAK.sub(" ", name).strip().lower() or name


def name_from_comment(name: str, comment: str) -> str:
    """A short comment, if it stands for a name such as "c2" or "tb04" that has no known word."""
    words = re.split(r"[.,;:(\n]", comment)[0].lower().split()
    is_coded = not any(len(word) > 2 and is_common(word) for word in plain_words(name).split())
    return " ".join(words) if is_coded and len(words) <= _LONGEST_COMMENT else ""


def label_columns(table: LoadedTable, is_referred_to: bool) -> list[str]:
    """The columns whose values name a row, if any do."""
    foreign = table.referring_columns
    usable = [
        name
        for name, column in table.columns.items()
        if name not in foreign | table.hidden and not (column.is_list or column.part_of)
        if len(table.cells[name].rows) or not table.n_rows
    ]
    named = columns_called_names(table.name, usable)
    if named and table.is_ordered and key_of(named[0]) in _TITLES:  # unless it repeats, as a job's
        texts = _sample(table, named[0])
        named = named if 2 * len(set(texts)) > len(texts) else []
    if named:
        return named
    keys = [name for name in table.primary_key if name in usable and not _is_opaque(table, name)]
    # Rows that refer to others, and that nothing refers to, are events, which have no names.
    if (keys and not table.is_ordered) or (foreign and not is_referred_to):
        return keys[:1]
    texts = [n for n in usable if table.columns[n].type == "text" and n not in table.primary_key]
    has_a_schema = bool(table.primary_key) or not table.is_ordered
    if has_a_schema:
        texts = texts if table.is_ordered else texts[:1]  # in a database, a name comes first
        texts = [name for name in texts if not key_of(name).startswith(_OF_ANOTHER + _MENTIONED)]
    shares = {name: name_likeness(name, _sample(table, name)) for name in texts}
    least = max(0.8 * max(shares.values(), default=0), 0.9 if has_a_schema else 0.5)
    return ([name for name, share in shares.items() if share >= least] or keys)[:1]


def columns_called_names(type_name: str, columns: Collection[str]) -> list[str]:
    """By what the columns are called: "name", "company_name", or "first_name" and "surname"."""
    *before, last = plain_words(type_name).split() or [""]
    stems = [key_of(type_name).removesuffix("s"), "".join(before) + singular(last)]
    of_type = [stem + end for stem in stems for end in ("name", "title", "")]
    given, family = first_named(columns, _GIVEN_NAMES), first_named(columns, _FAMILY_NAMES)
    name = first_named(columns, (*_NAMES, *of_type, f"{singular(last)}name"))
    if name and key_of(name) == "name" and not (given and family):
        if family and key_of(family).endswith("name"):  # beside a surname, it is the first name
            return [name, family]
        if given and key_of(given).endswith("name"):
            return [given, name]
    if name:
        return [name]
    if given and family:
        return [given, family]
    if name := first_named(columns, _TITLES[:2]):
        return [name]
    named = [
        column
        for column in columns
        if key_of(column).endswith(("name", "title")) and "." not in column
        if not key_of(column).startswith(_OF_AN_ADDRESS) or key_of(type_name)[:4] in key_of(column)
    ]
    named.sort(key=lambda column: key_of(column).startswith(_OF_ANOTHER))
    return named[:1] or list(filter(None, [first_named(columns, _TITLES[2:3])]))


def name_likeness(name: str, texts: Sequence[str]) -> float:
    """The share of a column's cells that could be names: distinct, short, and mostly letters."""
    if not texts or _NO_NAMES.search(key_of(name)) or key_of(name).startswith(_OF_AN_ADDRESS):
        return 0.0
    names = {
        text
        for text in texts
        if len(text) <= _LONGEST_NAME and not _HASH.fullmatch(text) and text[:1] not in "{["
        if sum(map(str.isalpha, text)) > 2 * sum(map(str.isdigit, text))
    }
    return len(names) / len(texts)


def holds_remarks(name: str) -> bool:
    return _REMARKS.search(key_of(name)) is not None


def placeholders(template: str) -> list[str]:
    return _PLACEHOLDER.findall(template)


def row_labels(table: LoadedTable, naming: Sequence[str], reading: Reading) -> pa.Array:
    """A row that has no name is called by its table and its key: "orders 10248"."""
    visible = [name for name in table.columns if name not in table.hidden]
    shown = template_for(table.name, visible, reading)
    if shown:
        names = filled_template(shown, {name: table.texts(name) for name in placeholders(shown)})
    else:
        shown = " ".join(f"{{{name}}}" for name in naming)
        texts = [pc.utf8_trim_whitespace(table.texts(name)) for name in naming]
        texts = texts or [repeated("", table.n_rows).dictionary_decode()]
        names = pc.utf8_trim_whitespace(concatenated(*texts, separator=" "))
    numbered = ", ".join(f"{{{name}}}" for name in table.visible_key) or "1, 2, ..."
    reading.note("labels", f"{table.name} = {shown or f'{plain_words(table.name)} {numbered}'}")
    if is_filled(names).all():
        return names
    parts = [pc.utf8_rtrim(table.texts(name), " ") for name in table.visible_key]
    keys = concatenated(*parts, separator=", ") if parts else table.row_numbers()
    return filled_or(names, concatenated(f"{plain_words(table.name)} ", keys))


def template_for(type_name: str, columns: Collection[str], reading: Reading) -> str:
    """The user's template for a type, with its columns as they are spelled; or ""."""
    templates = dict(reading.options.label_templates or ())
    if (given := first_named(templates, [key_of(type_name)])) is None:
        return ""
    reading.listed.add(given)

    def spelled(hit: re.Match[str]) -> str:
        name = hit[1] if hit[1] in columns else first_named(columns, [key_of(hit[1])])
        if name is None:
            raise KGRetrieverError(
                f"The label of {type_name} in {option('label_templates', flag='label')} uses "
                f"{hit[0]}, which is withheld or is none of its columns: {', '.join(columns)}."
            )
        return f"{{{name}}}"

    return _PLACEHOLDER.sub(spelled, templates[given])


def filled_template(template: str, texts: Mapping[str, pa.Array]) -> pa.Array:
    """Empty for a row that has none of the template's values."""
    parts = _PLACEHOLDER.split(template)
    values = concatenated(*(texts[name] for name in parts[1::2]))
    whole = concatenated(*(texts[part] if at % 2 else part for at, part in enumerate(parts)))
    whole = pc.utf8_trim_whitespace(pc.replace_substring_regex(whole, r"\s+", " "))
    return pc.if_else(from_numpy(is_filled(values)), whole, values)


def _sample(table: LoadedTable, name: str) -> list[str]:
    rows = np.arange(0, table.n_rows, 1 + table.n_rows // _SAMPLED)
    return take(table.texts(name), rows).to_pylist()


def _is_opaque(table: LoadedTable, name: str) -> bool:
    is_a_number = table.columns[name].type in ("integer", "decimal", "float")
    return is_a_number or any(map(_HASH.fullmatch, table.cells[name].values[:1].to_pylist()))
