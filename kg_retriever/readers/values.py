"""Other libraries' values as text, and their field names in one spelling."""

from __future__ import annotations

import datetime
import json
import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from kg_retriever.graph.raw import is_missing
from kg_retriever.question.language.units import clock
from kg_retriever.readers.limits import MAX_NESTING, nested_too_deep

LONGEST_VECTOR = 64  # a longer list of floats is an embedding
_LISTS = (list, tuple, set, frozenset, np.ndarray)
_PRINTED_ITEM = re.compile(r"'([^'\\]*)'" r'|"([^"\\]*)"')
_PRINTED_LIST = re.compile(rf"\[(?:(?:{_PRINTED_ITEM.pattern})[,\s]*)+\]")


class JsonNumber(str):
    """A number as the file spelled it, so that an id such as 1e5 or 1.10 stays what it is."""


@lru_cache(maxsize=4096, typed=True)
def key_of(name: Hashable) -> str:
    """One spelling for "Source ID", "source_id" and "sourceId"."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def first_named(names: Iterable[str], wanted: Iterable[str]) -> str | None:
    """The name that spells the earliest of the `wanted` keys."""
    by_key = {key_of(name): name for name in reversed(list(names))}
    return next((by_key[key] for key in wanted if key in by_key), None)


def is_embedding(name: str) -> bool:
    return key_of(name).endswith(("embedding", "embeddings"))


def is_list(value: object) -> bool:
    return isinstance(value, _LISTS) and getattr(value, "ndim", 1) > 0


def as_text(value: Any) -> str:
    """As a person would write it: 1999 and not 1999.0, a date without midnight."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.datetime) and str(value).endswith(" 00:00:00"):
        return value.date().isoformat()
    if isinstance(value, datetime.timedelta):
        return clock(Fraction(value // datetime.timedelta(microseconds=1), 10**6))
    if isinstance(value, Decimal):
        return f"{value:f}" if abs(value.adjusted()) < 100 else str(value)
    if isinstance(value, bytes | memoryview):
        return bytes(value).hex()
    if isinstance(value, Mapping):
        return json.dumps({str(k): v for k, v in value.items()}, ensure_ascii=False, default=str)
    return ", ".join(as_texts(value)) if is_list(value) else str(value)


def as_texts(value: Any, depth: int = 0) -> list[str]:
    """Each value of a list, or the one value; none that is blank."""
    if not is_list(value):
        text = as_text(value)
        return [text] if text.strip() else []
    if depth > MAX_NESTING:
        raise nested_too_deep("A list of values")
    texts = [text for each in value for text in as_texts(each, depth + 1)]
    return sorted(texts) if isinstance(value, set | frozenset) else texts


def split_list(text: str) -> list[str]:
    """The items of one cell: `a|b`, LightRAG's `a<SEP>b`, or a list as JSON or pandas has it."""
    if text.startswith('["'):
        try:
            return as_texts(json.loads(text))
        except (ValueError, RecursionError):
            pass
    if _PRINTED_LIST.fullmatch(text):
        return as_texts(["".join(either) for either in _PRINTED_ITEM.findall(text)])
    return [item for part in text.replace("<SEP>", "|").split("|") if (item := part.strip())]


def field_of(holder: Any, name: str) -> Any:
    """A field of an object or of its JSON form, or None."""
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)


def properties_of(holder: Any) -> dict[Any, Any]:
    properties = field_of(holder, "properties")
    return dict(properties) if isinstance(properties, Mapping) else {}
