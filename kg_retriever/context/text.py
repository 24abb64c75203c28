"""One fact as one line, in a way that no label can break out of."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from json.encoder import encode_basestring

from kg_retriever.context.findings import Fact
from kg_retriever.question.language.phrasing import PREPOSITIONS

_HIDDEN = "\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069"
_HIDDEN_CHARACTER = re.compile(f"[{_HIDDEN}]")
_BREAKS_A_TRIPLE = re.compile(rf'[{_HIDDEN}]|-\[|\]->| \| |^["\s]|^(?:Note:|Passage \d)|\s$|^$')
_BREAKS_A_SENTENCE = re.compile(rf"{_BREAKS_A_TRIPLE.pattern}|\w{{3}}[.!?;]\s|[。！？].")
_BREAKS_A_LINE = re.compile(rf"{_BREAKS_A_TRIPLE.pattern}|: ")
_BREAKS_A_LIST = re.compile(rf"{_BREAKS_A_LINE.pattern}|;")
_AUXILIARIES = frozenset(("has", "have", "had", "is", "are", "was", "were", "can"))
_TOKEN_PART = re.compile(r"[A-Z]?[a-z]{1,2}|[^ ]|  ")
_ALL_SHOWN = re.compile(r'(: "?[\d,]*\d| in all), all shown(?=("\})?$)', re.MULTILINE)
_SOURCES_CITED = 3


def estimate_tokens(text: str) -> int:
    """A count that errs high: a token for two or three ASCII letters, for each other ASCII
    character, and for each byte of the rest, which no byte-level tokenizer exceeds."""
    extra_bytes = len(text.encode("utf-8", "replace")) - len(text)
    return len(_TOKEN_PART.findall(text)) + extra_bytes


def as_triple(fact: Fact, cite: bool) -> str:
    head, relation, tail = map(_safe_in_a_triple, _labels(fact))
    return f"{head} -[{relation}]-> {tail}{_notes(fact, cite)}"


def as_sentence(fact: Fact, cite: bool) -> str:
    head, relation, tail = (_guarded(part, _BREAKS_A_SENTENCE) for part in _labels(fact))
    words = relation.split()
    first, last = words[0], words[-1]
    is_participle = first.endswith("ed") or first in ("born", "written", "known", "made", "set")
    if first in _AUXILIARIES:
        sentence = f"{head} {relation} {tail}"
    elif is_participle and (last == "by" or first == "born"):
        sentence = f"{head} was {relation} {tail}"
    elif (last == "of" and not first.endswith("s")) or first in PREPOSITIONS:
        sentence = f"{head} is {relation} {tail}"
    elif is_participle or last in PREPOSITIONS:
        sentence = f"{head} {relation} {tail}"
    else:  # a noun, or a verb that looks like one: this wording is true of both
        sentence = f"{head}, {relation}: {tail}"
    return f"{sentence.removesuffix('.')}.{_notes(fact, cite)}"


def as_json(fact: Fact, cite: bool) -> str:
    record: dict[str, object] = dict(zip(("head", "relation", "tail"), _labels(fact), strict=True))
    if fact.description:
        record["description"] = fact.description
    return _as_object(record, fact.citations if cite else ())


def as_description(
    label: str, entity_type: str, description: str, sources: Sequence[str], style: str
) -> str:
    if style == "json":
        record = {"entity": label, "type": entity_type, "description": description}
        return _as_object({name: text for name, text in record.items() if text}, sources)
    typed = f" | type: {_safe_in_a_triple(entity_type)}" if entity_type else ""
    described = f" | {quoted(description)}" if description else ""
    return _safe_in_a_triple(label) + typed + described + _cited(sources)


def as_passage(
    heading: str, title: str, remarks: Sequence[str], text: str, sources: Sequence[str], style: str
) -> str:
    """One line, whatever `text` holds. Users' text in `remarks` is `quoted` already."""
    if style == "json":
        record = {"kind": heading, "title": title, "remarks": "; ".join(remarks), "text": text}
        return _as_object({name: value for name, value in record.items() if value}, sources)
    heading += f" {quoted(title)}" if title else ""
    heading += f" ({'; '.join(remarks)})" if remarks else ""
    looks_like_ours = "-[" in text or "]->" in text or " | " in text or text[:1] == '"'
    is_plain = text.isprintable() and not looks_like_ours
    return f"{heading}: {text if is_plain else quoted(text)}{_cited(sources)}"


def as_note(sentence: str, style: str) -> str:
    """Users' text in the sentence is `quoted` already."""
    return _as_object({"note": sentence}) if style == "json" else f"Note: {sentence}"


def as_result(reading: str, result: str, style: str) -> str:
    """Users' text in both is `inline` already."""
    record = {"reading": reading, "result": result}
    return _as_object(record) if style == "json" else f"{reading}: {result}"


def as_members(names: list[str], style: str, title: str = "") -> str:
    if style == "json":
        return _as_object({"some_of": title, "members": names} if title else {"members": names})
    opening = f"{title} include" if title else "Members"
    return f"{opening}: {'; '.join(_guarded(name, _BREAKS_A_LIST) for name in names)}"


def inline(text: str) -> str:
    """A user's text within a line of ours."""
    return _guarded(text, _BREAKS_A_LINE)


def standing_alone(text: str) -> str:
    """For one Document of several. The others may be dropped, so it cannot vouch for them."""
    if "all shown" not in text:  # far quicker than the pattern
        return text
    return _ALL_SHOWN.sub(lambda hit: hit[1] + " in all" * hit[1][-1].isdigit(), text)


def is_note(line: str) -> bool:
    return line.startswith(("Note: ", '{"note": '))


STYLES: dict[str, Callable[[Fact, bool], str]] = {
    "triples": as_triple,
    "sentences": as_sentence,
    "json": as_json,
    "plain": as_triple,  # it differs only in passages, which are then their own text
}


def _labels(fact: Fact) -> tuple[str, str, str]:
    return fact.head_label, fact.relation_label, fact.tail_label


def _notes(fact: Fact, cite: bool) -> str:
    notes = f" | {quoted(fact.description)}" if fact.description else ""
    return notes + _cited(fact.citations) if cite else notes


def _cited(sources: Sequence[str]) -> str:
    if not sources:
        return ""
    cited = [_safe_in_a_triple(source) for source in sources[:_SOURCES_CITED]]
    more = len(sources) - len(cited)
    return f" | source: {', '.join(cited)}" + (f" and {more} more" if more else "")


def _as_object(record: Mapping[str, object], sources: Sequence[str] = ()) -> str:
    cited = {"sources": sources[:_SOURCES_CITED]} if sources else {}
    return _visible(json.dumps({**record, **cited}, ensure_ascii=False))


@lru_cache(maxsize=1024)
def _safe_in_a_triple(text: str) -> str:
    return _guarded(text, _BREAKS_A_TRIPLE)


def _guarded(text: str, danger: re.Pattern[str]) -> str:
    return quoted(text) if danger.search(text) else text


def quoted(text: str) -> str:
    """A JSON string on one line, with no arrow in it."""
    quoted = _visible(encode_basestring(text))
    return quoted.replace("-[", "\\u002d[").replace("]->", "]\\u002d>")


def _visible(text: str) -> str:
    if text.isprintable():  # far quicker than the pattern, on a passage
        return text
    return _HIDDEN_CHARACTER.sub(lambda hit: f"\\u{ord(hit[0]):04x}", text)
