"""The one error type that users meet, and the checks that many stages share."""

import difflib
from collections.abc import Iterable
from importlib import import_module
from numbers import Integral
from types import ModuleType


class KGRetrieverError(Exception):
    """Bad input or settings. The message names the cause and the mend.

    Examples:
        >>> try:
        ...     KGRetriever(index=index, style="jsn")
        ... except KGRetrieverError as error:
        ...     print(str(error)[:41])
        Unknown style 'jsn'. Did you mean 'json'?
    """


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> KGRetrieverError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = list(choices)
    near = difflib.get_close_matches(str(given), known, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    choice = f" Choose from: {listed}." if known else ""
    return KGRetrieverError(f"Unknown {what} {given!r}.{hint}{choice}")


def require_count(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise KGRetrieverError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise KGRetrieverError(
            f"{purpose} needs the {extra!r} extra. In the kg_retriever checkout, run: "
            f'pip install ".[{extra}]" (the requirement is kg-retriever[{extra}]).'
        ) from error
