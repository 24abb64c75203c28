"""Every stretch of a question that might be one of the graph's names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from kg_retriever.index.name_keys import SHORT_NAME
from kg_retriever.question.language.english import STOP_WORDS, is_rare, place_names_of, singular
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.abbreviations import abbreviated, with_initials
from kg_retriever.question.linking.matcher import (
    RESPACED,
    Matcher,
    Scores,
    merged,
    scaled,
    typo_score,
)

_LONGEST_NAME = 24  # in words
_MOST_SPANS = 40_000  # so in a question of thousands of words, only shorter names are sought
_LONGEST_PART = 5
_DEMONYM = 0.9
_TYPO_WINDOW = 12
_TYPO_RUN = 4  # neighbouring words that are looked up together
_MOST_NAME_LIKE = 48
_UNBROKEN = re.compile(r"[^\s,;?!\"'()]+")
_ID_LIKE = re.compile(r"(?=.*[^\W\d_]).*[\d_/:]")
_LONGEST_ID = 300


def candidate_spans(question: Parse, matcher: Matcher) -> dict[tuple[Span, str], Scores]:
    """The scored entities, by span and way of matching.

    Exact names are sought everywhere. The other ways are tried only around words that look like
    names (capitalised or rare) and are not part of an exact name of several words.
    """
    words, capitalised = question.words, question.capitalised
    whole_names = _exact(words, matcher)
    for span, scores in _ids(question, matcher):
        whole_names[span] = merged(whole_names.get(span, {}), scores)
    for span in [span for span in whole_names if _is_a_list(question, span, whole_names, matcher)]:
        del whole_names[span]
    exact = {span for span, scores in whole_names.items() if 1 in scores.values()}
    settled = {
        at
        for start, stop in exact
        if sum(word not in STOP_WORDS for word in words[start:stop]) > 1
        for at in range(start, stop)
    }
    unsettled = [at for at in range(len(words)) if at not in settled]
    name_like = [at for at in unsettled if capitalised[at] or is_rare(words[at])]
    if not name_like and not settled:
        name_like = [at for at in unsettled if words[at] not in STOP_WORDS]
    name_like = name_like[:_MOST_NAME_LIKE]
    # A word that is a name by itself is no typo, unless another such word stands beside it.
    maybe_misspelt = [
        at
        for at in name_like
        if (at, at + 1) not in exact or not {at - 1, at + 1}.isdisjoint(name_like)
    ]
    by_initials = [
        (span, scores)
        for span, scores in with_initials(question, name_like, matcher)
        if not any(start <= span[0] and span[1] <= stop for start, stop in whole_names)
    ]
    found = {(span, "name"): scores for span, scores in whole_names.items()}
    for way, matches in (
        ("typo", _misspelt(words, maybe_misspelt, matcher)),
        ("part", _partial(words, name_like, matcher)),
        ("abbreviation", abbreviated(question, maybe_misspelt, matcher)),
        ("abbreviation", by_initials),
    ):
        for span, scores in matches:
            if span in exact and way != "part":
                continue
            if not _is_several_names(question, span, exact) or _has_a_comma(scores, matcher):
                new = {
                    v: score for v, score in scores.items() if v not in whole_names.get(span, ())
                }
                found[span, way] = merged(found.get((span, way), {}), new)
    explained = {at for (span, _), scores in found.items() if scores for at in range(*span)}
    for at in name_like:
        if at not in explained and len(words[at]) > 5 and is_rare(words[at]):
            found[(at, at + 1), "typo"] = matcher.misspelt_part(words[at])
    # Initials pick out their bearer, so the surname within them no longer stands for the others.
    return {
        (span, way): scores
        for (span, way), scores in found.items()
        if scores
        and not any(
            start <= span[0] and span[1] <= stop and (span, way) != ((start, stop), "abbreviation")
            for (start, stop), _ in by_initials
        )
    }


def _is_a_list(question: Parse, span: Span, found: dict[Span, Scores], matcher: Matcher) -> bool:
    """Whether "Ann, Lee" is two names in a list, though there is also an Ann Lee."""
    start, stop = span
    cuts = [at for at in range(start + 1, stop) if question.has_comma_before(at)]
    if not cuts or not all(part in found for part in pairwise([start, *cuts, stop])):
        return False
    is_in_a_list = not {",", "and", "or"}.isdisjoint(question.around(start, stop))
    return is_in_a_list and not _has_a_comma(found[span], matcher)


def _has_a_comma(scores: Scores, matcher: Matcher) -> bool:
    return any("," in matcher.graph.columns.label(vertex) for vertex in scores)


def _is_several_names(question: Parse, span: Span, exact: set[Span]) -> bool:
    """Whether an inexact match runs across a comma, or joins two codes, as "n1 n2" to "n12"."""
    start, stop = span
    if any(question.has_comma_before(at) for at in range(start + 1, stop)):
        return any(start <= first and last <= stop for first, last in exact)
    codes = (
        (at, at + 1) in exact and not question.words[at].isalpha() for at in range(start, stop)
    )
    return stop > start + 1 and all(codes)


def _exact(words: list[str], matcher: Matcher) -> dict[Span, Scores]:
    spans, texts = [], []
    longest = min(_LONGEST_NAME, max(_MOST_SPANS // max(len(words), 1), 3))
    for start, text in enumerate(words):
        for stop in range(start + 1, min(len(words), start + longest) + 1):
            text = text if stop == start + 1 else f"{text} {words[stop - 1]}"
            spans.append((start, stop))
            texts.append(text)
    variants = [
        (span, text.removesuffix(last) + form, score)
        for span, text in zip(spans, texts, strict=True)
        if span[1] - span[0] < 4 and (last := words[span[1] - 1]) not in STOP_WORDS
        for form, score in _other_forms(last)
    ]
    scores = matcher.exact(texts + [text for _, text, _ in variants])
    found = {span: hit for span, hit in zip(spans, scores, strict=False) if hit}
    for (span, _, score), hit in zip(variants, scores[len(spans) :], strict=True):
        # Where there is an "Aliens", that word is no plural of Alien.
        if hit and (score == _DEMONYM or 1 not in found.get(span, {}).values()):
            found[span] = merged(found.get(span, {}), scaled(hit, score))
    # "X's" is not "Xs", and "is a" is not "Isa".
    return {
        (start, stop): hit
        for (start, stop), hit in found.items()
        if 1 in hit.values() or not _ends_in_a_stop_word(words[start:stop])
    }


@lru_cache(maxsize=4096)
def _other_forms(word: str) -> list[tuple[str, float]]:
    forms = [(singular(word), RESPACED), *((name, _DEMONYM) for name in place_names_of(word))]
    return [(form, score) for form, score in forms if form != word]


def _ends_in_a_stop_word(words: list[str]) -> bool:
    if all(len(word) == 1 for word in words):  # initials: "U.S."
        return False
    return words[-1] in STOP_WORDS or (len(words) == 2 and words[0] in STOP_WORDS)


def _ids(question: Parse, matcher: Matcher) -> Iterator[tuple[Span, Scores]]:
    runs = dict.fromkeys(run for run in _UNBROKEN.findall(question.text) if len(run) < _LONGEST_ID)
    written = [run.rstrip(".:") for run in runs if _ID_LIKE.match(run)]
    if written:
        for text, vertex in zip(written, matcher.graph.vertices(written).tolist(), strict=True):
            if vertex >= 0 and (span := question.locate(text)):
                yield span, {vertex: 1.0}


def _misspelt(
    words: list[str], name_like: list[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    """Looks up candidates for a few neighbouring words at once, and then compares them with
    every span around those words."""
    while name_like:
        batch = name_like[:1]
        for position in name_like[1:_TYPO_RUN]:
            if position > batch[-1] + 1:
                break
            batch.append(position)
        name_like = name_like[len(batch) :]
        low, high = max(0, batch[0] - 7), min(len(words), batch[-1] + 8)
        spans = [
            (start, stop)
            for start in range(low, high)
            for first in [next((position for position in batch if position >= start), high)]
            for stop in range(first + 1, min(high, start + _TYPO_WINDOW) + 1)
        ]
        texts = ["".join(words[start:stop]) for start, stop in spans]
        short = [text for text in texts if 3 < len(text) <= SHORT_NAME + 1]
        run = "".join(words[batch[0] : batch[-1] + 1])
        candidates = matcher.lookalikes([run, "".join(words[low:high])], short)
        if not candidates:
            continue
        names = [name.replace(" ", "") for name, _ in candidates]
        edits = process.cdist(texts, names, scorer=OSA.distance, score_cutoff=3, dtype=np.uint8)
        allowed = np.array([1 + len(text) // 7 for text in texts]).clip(max=3)
        for row, column in np.argwhere((edits > 0) & (edits <= allowed[:, None])).tolist():
            start, stop = spans[row]
            name, vertex = candidates[column]
            score = typo_score(" ".join(words[start:stop]), name)
            if score and _may_be_a_typo(words[start:stop], name, edits[row, column]):
                yield (start, stop), {vertex: score}


def _may_be_a_typo(words: list[str], name: str, edits: int) -> bool:
    """Whether the words read as a mistyped name, and not as other words that resemble it."""
    parts = name.split()
    wrong = [word for word in words if word not in parts]
    content = [word for word in words if word not in STOP_WORDS]
    if _swallows_a_word(words, name) or not content:
        return False
    if len(content) == 1 and len(parts) <= len(words):
        typed, letters = "".join(words), "".join(parts)
        keeps_start = typed[0] == letters[0] or typed[:2] == letters[1::-1] or len(typed) > 7
        if not keeps_start or (edits > 1 and len(content[0]) < 9):
            return False
    return edits == 1 or any(map(is_rare, wrong))


def _swallows_a_word(words: list[str], name: str) -> bool:
    """Whether the "typo" is only a neighbouring word of the sentence, such as "of" or "in"."""
    parts = name.split()
    ends = ((words[0], parts[0]), (words[-1], parts[-1]))
    return len(words) > len(parts) and any(
        (word in STOP_WORDS or is_unspaced(word)) and not part.startswith(word)
        for word, part in ends
    )


def _partial(
    words: list[str], name_like: list[int], matcher: Matcher
) -> Iterator[tuple[Span, Scores]]:
    """Runs of words that all occur in some name."""
    if not name_like:
        return
    in_names = matcher.word_counts(words)
    for start in range(max(0, name_like[0] - _LONGEST_PART), min(name_like[-1] + 1, len(words))):
        for stop in range(start + 1, min(len(words), start + _LONGEST_PART) + 1):
            last = words[stop - 1]
            if not in_names[stop - 1] or words[start] in STOP_WORDS:
                break
            if last in STOP_WORDS or not any(start <= position < stop for position in name_like):
                continue
            if stop == start + 1 and (len(last) < 3 or last.isdigit() or is_unspaced(last)):
                continue
            if not (scores := matcher.partial(" ".join(words[start:stop]))):
                break
            yield (start, stop), scores
