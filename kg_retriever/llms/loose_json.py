"""The one place where the JSON that models write is repaired.

A file is data, so `jsonyx` reads it: that allows comments and trailing commas, changes no value,
and names the line of any other fault. A live reply cannot be mended by hand, so `json_repair` reads
it: that also guesses at missing commas and stray quotes.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


def json_of_file(text: str, parse_number: Callable[[str], Any]) -> Any:
    """Raises a SyntaxError, with the lines of the fault."""
    import jsonyx
    from jsonyx.allow import COMMENTS, NAN_AND_INFINITY, SURROGATES, TRAILING_COMMA

    allowed = COMMENTS | TRAILING_COMMA | NAN_AND_INFINITY | SURROGATES
    return jsonyx.loads(text, allow=allowed, hooks={"int": parse_number, "float": parse_number})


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
