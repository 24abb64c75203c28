"""Who may ask: by the name that they call the server, the page they come from, and a token."""

import hmac
import secrets
import time
from collections.abc import Mapping, Sequence
from ipaddress import ip_address
from urllib.parse import urlsplit

from cachetools import TTLCache

from kg_retriever.errors import KGRetrieverError

TOKEN_VARIABLE = "KG_RETRIEVER_TOKEN"
SESSION_SECONDS = 14 * 24 * 3600
_SHORTEST_TOKEN = 16
_MOST_SIGNED_OUT = 10_000


class Access:
    def __init__(self, host: str, other_names: Sequence[str], token: str | None) -> None:
        token = token and token.strip()
        self._is_local = host == "localhost" or _is_an_address(host, must_be_loopback=True)
        self._token = token
        self._names = {"localhost", host.lower(), *map(_name_in, other_names)} - {""}
        self._signed_out = TTLCache[str, bool](_MOST_SIGNED_OUT, SESSION_SECONDS)
        if token is not None and len(token) < _SHORTEST_TOKEN:
            raise KGRetrieverError(f"The token must have at least {_SHORTEST_TOKEN} characters.")
        if token is None and not self._is_local:
            raise KGRetrieverError(
                f"Other machines can reach {host!r}, so it needs a token. Set {TOKEN_VARIABLE} to "
                "a long random text, which clients send as 'Authorization: Bearer TOKEN'."
            )

    def knows_host(self, host: str) -> bool:
        """Guards against DNS rebinding: another site can point its own name at this machine."""
        name = _name_in(host)
        return name in self._names or _is_an_address(name, must_be_loopback=self._is_local)

    def is_from_our_page(self, headers: Mapping[str, str]) -> bool:
        """False if another site's page makes the request. A link there may still be followed."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site == "same-origin":  # the browser's own word, which holds behind any proxy
            return True
        if origin is not None:
            return origin.lower().partition("://")[2] == headers.get("host", "").lower()
        return site in (None, "none") or headers.get("sec-fetch-dest") == "document"

    def is_the_token(self, given: str) -> bool:
        return self._token is None or _same(given.strip(), self._token)

    def has_the_token(self, headers: Mapping[str, str]) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        return self.is_the_token(given if scheme.lower() == "bearer" else "")

    def cookie_name(self, host: str) -> str:
        """Browsers share cookies among a host's ports, so each server needs a name of its own."""
        return f"kg-retriever-{self._signature('name', host)[:12]}"

    def new_session(self, host: str) -> str:
        """A cookie's value. It is signed with the token, so it survives a restart."""
        session = f"{int(time.time()) + SESSION_SECONDS}-{secrets.token_hex(8)}"
        return f"{session}.{self._signature(session, host)}"

    def is_signed_in(self, cookie: str, host: str) -> bool:
        session, _, signature = cookie.partition(".")
        if not _same(signature, self._signature(session, host)) or cookie in self._signed_out:
            return False
        return int(session.partition("-")[0]) > time.time()

    def sign_out(self, cookie: str, host: str) -> None:
        if self._token and self.is_signed_in(cookie, host):
            self._signed_out[cookie] = True

    def _signature(self, text: str, host: str) -> str:
        key = (self._token or "").encode(errors="replace")
        return hmac.digest(key, f"{host.lower()} {text}".encode(errors="replace"), "sha256").hex()


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (one, other)))


def _name_in(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_an_address(name: str, must_be_loopback: bool) -> bool:
    try:
        return ip_address(name).is_loopback or not must_be_loopback
    except ValueError:
        return False
