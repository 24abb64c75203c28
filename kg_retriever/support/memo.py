"""A cache that is freed with the object that it is about."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_on_first_argument(function: Function) -> Function:
    """Keeps the results as an attribute of that argument, by the other arguments.

    A cache at the level of the module would keep the argument alive. For a schema or a field, that
    is the whole graph of every filter that a server has ever been asked for.
    """
    attribute = f"_results_of_{function.__module__}.{function.__name__}"

    @wraps(function)
    def cached(owner: object, *arguments: object) -> object:
        try:
            return owner.__dict__[attribute][arguments]
        except KeyError:
            pass
        results = owner.__dict__.setdefault(attribute, {})
        return results.setdefault(arguments, function(owner, *arguments))

    return cast(Function, cached)
