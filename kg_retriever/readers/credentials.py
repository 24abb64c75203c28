"""What looks like a secret, in a column, a fact, a text or the address of a database."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SECRET_NAME = re.compile(
    r"""pass_?(word|wd|phrase|code) | (^|_)pass_hash$ | (user|db|admin|login|smtp)_pass$
    | (^|_)(pwd|pw|pswd|psw|pwhash|cvv|cvc|credentials?|passwort|jwt)(_|$)
    | (^|_)secrets?(_(key|token|hash|value|answer|code)s?)?$
    | (api|access|secret|private|priv|signing|encryption|auth|ssh|session)_?keys?(_|$)
    | (api|access|auth|refresh|session|reset|bearer|csrf|id|bot|remember|confirmation
        |verification|security|secret|invite|invitation|authentication|unlock)_?tokens?(_|$)
    | (token|key|pin)_(hash|digest)$ | hashed_(token|key|pin) | (card|login)_pin$
    | (^|_)(totp|otp)(_(seed|key|code))?$ | (recovery|backup)_codes?$
    | connection_string$ | security_answer$""",
    re.VERBOSE,
)
_ABOUT_A_SECRET = re.compile(
    r"""_(at|on|date|time|count|length|policy|required|enabled|expires|expiry|expired|changed
    |updated|attempts|id|name|type|strength|age|version)$ | ^(has|is|needs|requires|uses?|num)_""",
    re.VERBOSE,
)
# Secrets only if their values are random: salt is in recipes too, and tokens are in sentences.
_PERHAPS = re.compile(r"(^|_)(token|salt|pass)$")
_RANDOM = re.compile(r"(?=\D*\d)(?=[^a-zA-Z]*[a-zA-Z])[\w+/=.$-]{8,}")
_SECRET_VALUE = re.compile(
    r"""\$(2[abxy]?|argon2\w*|scrypt|pbkdf2[\w-]*|[156y])\$[^\s"']{12,}
    | (pbkdf2[_:]|scrypt:)[^\s"']{20,}
    | -----BEGIN\ [A-Z\ ]*PRIVATE\ KEY (-----[\w\s+/=\\:,]*+(-----END[A-Z\ ]*-----)?)?
    | eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]* | AKIA[A-Z0-9]{16}
    | (sk|rk)[-_](live|test|proj|ant)[-_][\w-]{8,} | sk-\w{20,} | gh[pousr]_\w{20,}
    | xox[abp]-[\w-]{10,} | [\w+]{2,30}://[^\s/:@]*:(?P<password>[^\s/@]+)@""",
    re.VERBOSE,
)
_SECRET_IN_TEXT = re.compile(rf"(?<![\w-])(?:{_SECRET_VALUE.pattern})", re.VERBOSE | re.DOTALL)
# As in `api_key=abc`, `password: abc` or `'token': 'abc'`.
_ASSIGNMENT = re.compile(
    r"""(?<![\w-]) (?P<name>[\w-]{0,40}(?:pass|pwd|secret|key|token)[\w-]{0,20})
    (?P<quote>["']?) [ \t]{0,4}[=:][ \t]{0,4} (?P<open>["']?)
    (?P<value>[^\s"'&;,<>(){}\[\]]++) (?![(\[])""",
    re.VERBOSE | re.IGNORECASE,
)
_PLACEHOLDER = re.compile(r"(?i)pass(word)?|[*x.]+|[$<{%].*|(your|my)[_-].*")
# Any text that may hold a secret matches this. It is for Arrow, whose syntax is RE2.
HINT = (
    r"\$[\w-]{1,30}\$|pbkdf2|scrypt:|-----BEGIN|eyJ|AKIA|\b[sr]k[-_]|gh[pousr]_|xox[abp]-|://[^/@]*@"
    r"|(?i:(pass|pw|psw|secret|key|token|credential|cv[vc]|jwt|otp|pin|code|salt|connection|answer)"
    r"[\w -]{0,20}(\\?[\"']|\x1f|\s*[=:]))"
)
SETTING_NAMES = ("key", "name", "setting", "settingname", "settingkey", "optionname", "metakey")
# In a table of tokens or sessions, these columns hold the tokens themselves.
_TABLE_OF_SECRETS = re.compile(r"(token|session|secret|credential|api_?key)s?$")
_HOLDS_THE_SECRET = re.compile(r"(^|_)(key|value|hash|digest|code|sid|data|id)$")
_LONG_TOKEN = re.compile(r"(?=\D*\d)(?=[^a-zA-Z]*[a-zA-Z])[\w+/=.:$-]{20,}")
_UUID = re.compile(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# These may name a relation between entities, as in "keeps_secret", and not hold a value.
_SPOKEN_OF = re.compile(r"(?<!client)(?<!app)(?<!api)(?<!jwt)_(secret|credential)s?$")
_TRUTH_VALUES = ("true", "false", "yes", "no", "0", "1", "none", "")
_SAMPLED = 200
_IN_AN_ADDRESS = re.compile(
    r"(?:^|[\s;?&:])(?:\w*password|pwd|passwd|secret|token)\s*=|^\w{2,}[:/][^\s/]+@/*[\w.-]+[:/]",
    re.IGNORECASE,
)


def is_secret_name(name: str) -> bool:
    words = _words(name)
    return bool(_SECRET_NAME.search(words)) and not _ABOUT_A_SECRET.search(words)


def is_secret_value(value: object) -> bool:
    return isinstance(value, str) and _SECRET_VALUE.match(value) is not None


def is_credential(name: str, values: Iterable[object], table: str = "") -> bool:
    """Whether a column holds secrets: by its name and its table's, or by its first values."""
    if is_secret_name(name):
        return True
    texts = [value for value in islice(values, _SAMPLED) if isinstance(value, str) and value]
    if not texts:
        return False
    if 2 * sum(map(is_secret_value, texts)) >= len(texts):
        return True
    words = _words(name)
    if _TABLE_OF_SECRETS.search(_words(table)) and _HOLDS_THE_SECRET.search(words):
        is_row_id = words.endswith("_id") or (words == "id" and _UUID.fullmatch(texts[0]))
        return not is_row_id and all(map(_LONG_TOKEN.fullmatch, texts))
    return bool(_PERHAPS.search(words)) and all(map(looks_random, texts))


@lru_cache(maxsize=4096)
def may_be_secret(name: str) -> bool:
    """A quick filter: False if this name alone can never make its value a secret."""
    words = _words(name)
    return bool(_SECRET_NAME.search(words) or _PERHAPS.search(words))


def is_secret_fact(name: str, value: str, is_literal: bool) -> bool:
    """Whether one value is a secret, given the name of its relation, property or key."""
    words = _words(name)
    if _PERHAPS.search(words) and looks_random(value):
        return True
    if not is_literal and _SPOKEN_OF.search(words):
        return looks_random(value)
    if words.startswith("has_") and value.lower() not in _TRUTH_VALUES:
        words = words.removeprefix("has_")
    return is_secret_name(words)


def looks_random(value: str) -> bool:
    return _RANDOM.fullmatch(value) is not None


def redacted(text: str) -> str:
    """The text with *** for each secret within it."""

    def without_secret(hit: re.Match[str]) -> str:
        if hit["password"] is None:
            return "***"
        return hit[0] if _PLACEHOLDER.fullmatch(hit["password"]) else _starred(hit, "password")

    def without_value(hit: re.Match[str]) -> str:
        name, value = hit["name"], hit["value"]
        is_data = bool(hit["quote"] and hit["open"]) or looks_random(value.rstrip("."))
        is_secret = is_data and is_secret_fact(name, value, is_literal=True)
        return _starred(hit, "value") if is_secret and not _PLACEHOLDER.fullmatch(value) else hit[0]

    return _ASSIGNMENT.sub(without_value, _SECRET_IN_TEXT.sub(without_secret, text))


def _starred(hit: re.Match[str], group: str) -> str:
    start, end = hit.span(group)
    return f"{hit.string[hit.start() : start]}***{hit.string[end : hit.end()]}"


def holds_a_password(address: str) -> bool:
    return _IN_AN_ADDRESS.search(address[:2_000]) is not None


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return "_".join(_WORD.findall(name[:200])).lower()
