"""The ways to write where a database is, as one URL. No message here repeats what it is given."""

from __future__ import annotations

import re
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.credentials import holds_a_password

# A Path has made one slash of the two, and a Windows drive is a single letter.
_URL = re.compile(r"([A-Za-z][\w+.-]+):(//?)(.*)", re.DOTALL)
_DOWNLOADS = ("http", "https", "ftp", "s3", "gs")
_JDBC = re.compile(r"jdbc:(postgresql|mysql|mariadb)://?([^?;]*)(?:\?(.*))?", re.DOTALL)
_PAIR = r"(\w+)\s*=\s*('(?:[^'\\]|\\.)*'|[^\s';]*)"
_LIBPQ = re.compile(rf"\s*(?:{_PAIR}(?:\s+|$))++")
_LIBPQ_KEYS = {"host", "hostaddr", "dbname", "service"}
_KEPT_OF_JDBC = ("sslmode", "sslrootcert", "options")


def file_path(text: str) -> str:
    """The path of a `file:` URL, or else the text."""
    if not text.lower().startswith("file:"):
        return text
    from urllib.request import url2pathname

    return url2pathname(urlsplit(text).path)


def database_url(text: str) -> str | None:
    """From a URL, a JDBC URL or libpq's `host=... dbname=...`. None for what may be a path."""
    text = text.strip()
    if text.startswith("jdbc:sqlite:"):
        return f"sqlite:///{text.removeprefix('jdbc:sqlite:')}"
    if jdbc := _JDBC.fullmatch(text):
        given = dict(parse_qsl(jdbc[3] or ""))
        user = ":".join(quote(given[key], safe="") for key in ("user", "password") if key in given)
        user = f":{user}" if user and "user" not in given else user
        if schemas := given.get("currentSchema"):
            path = re.sub(r"[\\ ]", r"\\\g<0>", schemas)
            given["options"] = f"{given.get('options', '')} -c search_path={path}".strip()
        query = urlencode({key: given[key] for key in _KEPT_OF_JDBC if key in given})
        return f"{jdbc[1]}://{user and user + '@'}{jdbc[2]}?{query}"
    if url := _URL.fullmatch(text):
        if url[1].lower() in _DOWNLOADS:
            raise KGRetrieverError(
                "Nothing is fetched from the network. Download the file, and give its path."
            )
        return f"{url[1]}://{url[3]}"
    pairs = dict(re.findall(_PAIR, text)) if _LIBPQ.fullmatch(text) else {}
    if not _LIBPQ_KEYS.isdisjoint(pairs):
        values = {key: re.sub(r"\\(.)", r"\1", value.strip("'")) for key, value in pairs.items()}
        return f"postgresql:///{quote(values.pop('dbname', ''))}?{urlencode(values)}"
    if text.startswith("jdbc:") or holds_a_password(text):
        raise KGRetrieverError(
            "That looks like a connection string of a kind that is not read. Write it as a URL: "
            "postgresql://user:password@host:port/name, or mssql+pyodbc://..."
        )
    return None
