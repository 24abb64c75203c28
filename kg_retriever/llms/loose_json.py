"""The one place where the JSON that models write is repaired.

A file is data, so `rapidjson` reads it: that allows comments and trailing commas, changes no value,
and finds any other fault. A live reply cannot be mended by hand, so `json_repair` reads it: that
also guesses at missing commas and stray quotes.
"""

from __future__ import annotations

import json
import re
from typing import Any

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


def strict_json(text: str) -> str:
    """Without comments and trailing commas. Raises `json.JSONDecodeError` for any other fault."""
    import rapidjson

    allowed = rapidjson.PM_COMMENTS | rapidjson.PM_TRAILING_COMMAS
    exact = rapidjson.NM_DECIMAL | rapidjson.NM_NAN
    try:
        value = rapidjson.loads(text, parse_mode=allowed, number_mode=exact)
    except ValueError as error:
        hit = re.match(r"Parse error at offset (\d+): (.*)\.", str(error))
        before = text.encode()[: int(hit[1]) if hit else 0].decode(errors="ignore")
        raise json.JSONDecodeError(hit[2] if hit else str(error), text, len(before)) from None
    return rapidjson.dumps(value, number_mode=exact)


def json_of_reply(text: str) -> Any:
    """The JSON within any text. Several values come as one list, and none as ""."""
    import json_repair

    try:
        return json_repair.loads(text)
    except (RecursionError, ValueError):
        return ""


def is_cut_short(text: str) -> bool:
    """Whether the JSON ends inside a list or an object."""
    marks = _STRING.sub("", text)
    return marks.count("[") + marks.count("{") > marks.count("]") + marks.count("}")
