"""What looks like a secret, in a column or in the address of a database."""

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
    r"""\$(2[abxy]?|argon2\w*|scrypt|pbkdf2[\w-]*|[156y])\$\S{12,} | (pbkdf2[_:]|scrypt:)\S{20,}
    | -----BEGIN\ [A-Z\ ]*PRIVATE\ KEY | eyJ[\w-]{8,}\.[\w-]{8,}\. | AKIA[A-Z0-9]{16}
    | (sk|rk)[-_](live|test|proj|ant)[-_][\w-]{8,} | sk-\w{20,} | gh[pousr]_\w{20,}
    | xox[abp]-[\w-]{10,} | [\w+]{2,30}://[^\s/:@]*:[^\s/@]+@""",
    re.VERBOSE,
)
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


def is_credential(name: str, values: Iterable[object]) -> bool:
    """By its name, or by the first of its values."""
    if is_secret_name(name):
        return True
    texts = [value for value in islice(values, _SAMPLED) if isinstance(value, str) and value]
    if 2 * sum(map(is_secret_value, texts)) >= max(len(texts), 1):
        return True
    return bool(texts and _PERHAPS.search(_words(name))) and all(map(_RANDOM.fullmatch, texts))


def holds_a_password(address: str) -> bool:
    return _IN_AN_ADDRESS.search(address[:2_000]) is not None


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return "_".join(_WORD.findall(name[:200])).lower()
