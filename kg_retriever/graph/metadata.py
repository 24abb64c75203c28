"""A passage's metadata as JSON, with a tag on each value that JSON would not give back."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any
from uuid import UUID

import numpy as np

_TAG = "\x00type"
# By tag: the type, how it is written, and how it is read.
_TAGGED: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "time": (time, time.isoformat, time.fromisoformat),
    "decimal": (Decimal, str, Decimal),
    "path": (PurePath, str, Path),
    "uuid": (UUID, str, UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "tuple": (tuple, list, tuple),
    "set": (set, lambda items: sorted(items, key=repr), set),
    "mapping": (Mapping, lambda pairs: [list(pair) for pair in pairs.items()], dict),
}
_PLAIN = (str, int, float, bool, type(None))


def encoded(metadata: Mapping[Any, Any], on_other: Callable[[Any], object] = type) -> str:
    """A value of any other type becomes its text, and is passed to `on_other`."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, Mapping) and all(type(key) is str and key != _TAG for key in value):
            return {key: plain(item) for key, item in value.items()}
        for tag, (kind, write, _) in _TAGGED.items():
            if isinstance(value, kind):
                return {_TAG: tag, "value": plain(write(value))}
        on_other(value)
        return str(value)

    return json.dumps(plain(metadata)) if metadata else ""


def _untagged(record: dict[str, Any]) -> Any:
    return _TAGGED[record[_TAG]][2](record["value"]) if _TAG in record else record


_DECODER = json.JSONDecoder(object_hook=_untagged)


def decoded(text: str) -> dict[Any, Any]:
    return dict(_DECODER.decode(text)) if text else {}
