"""Messages name Python's arguments. On the command line they name the flags instead."""

import re

_SAME_NAME = (
    *("max_triples", "max_tokens", "max_hops", "as_of", "where", "distances"),
    *("weights", "solver", "embeddings", "avoid", "sql", "terms"),
)
_FLAGS = {
    **{name: name.replace("_", "-") for name in _SAME_NAME},
    **{"max_passages": "passages", "sources": "source"},
    **{"include_relations": "include-relation", "exclude_relations": "exclude-relation"},
}
_PHRASES = {
    "Name one, or pass keywords= or entities=.": "Name one.",
    "evidence=False": "--tree-only",
    "Open it with KGIndex.open.": "Give it alone, with no option for reading.",
    ", or raise DPBF(memory_limit=...)": "",
    " Pass the ids that your own vector store finds as entities=.": "",
    "as_of changes": "--as-of changes",
    "max_triples must": "--max-triples must",
    "max_hops must": "--max-hops must",
    "avoid: ": "--avoid: ",
    "max_tokens must": "--max-tokens must",
    "max_passages must": "--passages must",
}
_BOTH = re.compile(r"\b[a-z_]+=(?:'[^']*'|\w*) \((--[a-z][^()]*)\)")
_ARGUMENT = re.compile(rf"(?<!\S)({'|'.join(_FLAGS)})=(?:'([\w+-]*)'|(\d*))(?![\w'])")


def with_flags(message: str) -> str:
    for phrase, other in _PHRASES.items():
        message = message.replace(phrase, other)
    return _ARGUMENT.sub(
        lambda hit: f"--{_FLAGS[hit[1]]} {hit[2] or hit[3] or ''}".rstrip(),
        _BOTH.sub(r"\1", message),
    )
