"""Who may ask: by the name that they call the server, the page they come from, and a token."""

from __future__ import annotations

import hmac
import secrets
from collections.abc import Mapping, Sequence
from ipaddress import ip_address
from urllib.parse import urlsplit

from kg_retriever.errors import KGRetrieverError

TOKEN_VARIABLE = "KG_RETRIEVER_TOKEN"
_SHORTEST_TOKEN = 16


class Access:
    def __init__(self, host: str, other_names: Sequence[str], token: str | None) -> None:
        self._is_local, self._token = _is_loopback(host), token
        self._names = {"localhost", host.lower(), *map(_name_in, other_names)} - {""}
        self.session = secrets.token_urlsafe()  # a browser's cookie, so that it keeps no token
        if token is not None and len(token) < _SHORTEST_TOKEN:
            raise KGRetrieverError(f"The token must have at least {_SHORTEST_TOKEN} characters.")
        if token is None and not self._is_local:
            raise KGRetrieverError(
                f"Other machines can reach {host!r}, so it needs a token. Set {TOKEN_VARIABLE} to "
                "a long random text, which clients send as 'Authorization: Bearer TOKEN'."
            )

    def knows_host(self, host: str) -> bool:
        """Another site can point its own name at us, but it cannot be called by an address."""
        name = _name_in(host)
        return name in self._names or (_is_loopback if self._is_local else _is_an_address)(name)

    def knows_origin(self, origin: str | None, host: str) -> bool:
        return origin is None or origin.lower() in (
            f"{s}://{host.lower()}" for s in ("http", "https")
        )

    def is_the_token(self, given: str) -> bool:
        return self._token is None or _same(given, self._token)

    def admits(self, headers: Mapping[str, str], session: str = "") -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        is_bearer = scheme.lower() == "bearer"
        return self.is_the_token(given.strip() * is_bearer) or _same(session, self.session)


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (one, other)))


def _name_in(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_an_address(name: str) -> bool:
    try:
        return bool(ip_address(name))
    except ValueError:
        return False


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_an_address(name) and ip_address(name).is_loopback)
