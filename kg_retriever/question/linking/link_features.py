"""The features that tell a name from a plain word, and one of its entities from another."""

from __future__ import annotations

from math import log, log1p
from typing import Any

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import first_above
from kg_retriever.question.language import grammar
from kg_retriever.question.language.english import STOP_WORDS, is_filler, is_rare
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.schema_linker import SchemaLinker
from kg_retriever.support.jit import kernel

IN_CONTEXT = dict.fromkeys(("has_asked_step", "any_step_is_asked", "words_in_description"), 0.0)


def of_entity(graph: Graph, mention: Mention, written: str, rank: int) -> dict[str, float]:
    offsets, (vertices, scores) = graph.incidence.offsets, mention.group
    vertex, best = vertices[rank], vertices[0]
    label, degree = graph.columns.label(vertex), offsets.item(vertex + 1) - offsets.item(vertex)
    name = fold(label[:200])
    return {
        "score": scores[rank],
        "score_less_best": scores[rank] - scores[0],
        "rank": log1p(rank),
        "degree": log1p(degree),
        "degree_less_first": log1p(degree) - log1p(offsets.item(best + 1) - offsets.item(best)),
        "is_literal": vertex >= graph.columns.n_entities,
        "is_the_label": name == written,
        "has_its_case": label == mention.keyword,
        "label_is_lower_case": label.islower(),
        "share_of_label": min(1, len(written) / max(1, len(name))),
        "ends_the_label": name.endswith(written),
    }


def of_mentions(
    question: Parse, mentions: list[Mention], schema_linker: SchemaLinker
) -> list[dict[str, Any]]:
    words, capitalised = question.words, question.capitalised
    spans = [(*m.span, m.group.scores[0], m.way == "name") for m in mentions if m.span]
    rare = [is_rare(word) and not schema_linker.is_relation_word(word) for word in words]
    # How much each exact name stands out: by its capitals, its rare words and its length.
    exact = [
        (start, stop, any(capitalised[start:stop]) + any(rare[start:stop]) + (stop > start + 1))
        for start, stop, _, is_exact in spans
        if is_exact
    ]
    in_a_name = {at for start, stop, salience in exact if salience for at in range(start, stop)}
    unknown = {at for at, is_unusual in enumerate(rare) if is_unusual} - in_a_name
    n_content = sum(word not in STOP_WORDS for word in words)
    noun = grammar.answer_noun(words, ())
    shared = {
        "question_has_capitals": any(capitalised),
        "question_has_suggestions": any(mention.is_suggested for mention in mentions),
        "question_words": log1p(n_content),
        "asks_for_a_connection": grammar.asks_for_a_connection(words),
    }
    gaps = (question.gap_before(at) in (" ", "-") for at in range(1, len(words)))
    runs_on, records = [False, *gaps, False], []  # whether each word runs on from the one before
    for mention in mentions:
        start, stop = mention.span or (0, 0)
        written = words[start:stop] or fold(mention.keyword).split() or [""]
        content = [word for word in written if word not in STOP_WORDS]
        before, after = question.around(start, stop) if mention.span else ("", "")
        beside = [at for at, gap in ((start - 1, start), (stop, stop)) if runs_on[gap]]
        overlapping = [each for each in spans if each[0] < stop and start < each[1]]
        longer = [score for a, b, score, _ in overlapping if b - a > stop - start]
        equal = [score for a, b, score, _ in overlapping if b - a == stop - start]
        within = [b - a for a, b, _, is_exact in overlapping if is_exact and b - a < len(written)]
        is_asking = written[0] in grammar.QUESTION_WORDS and not content
        elsewhere = [salience for first, last, salience in exact if last <= start or stop <= first]
        record = {
            "is_typo": mention.way == "typo",
            "is_part": mention.way == "part",
            "is_abbreviation": mention.way == "abbreviation",
            "is_in_the_question": mention.span is not None,
            "is_quoted": mention.is_quoted,
            "is_suggested": mention.is_suggested,
            "words": log(len(written)),
            "letters": log1p(len(mention.keyword)),
            "content_share": len(content) / len(written),
            "share_of_question": len(content) / max(1, n_content),
            "has_rare_word": any(map(is_rare, written)),
            "is_relation_words": bool(content)
            and all(map(schema_linker.is_relation_word, content)),
            "is_filler": all(map(is_filler, written)),
            "is_a_number": written[0].isdigit() and len(written) == 1,
            "is_answer_noun": noun is not None and start <= noun < stop,
            "capitalised_share": sum(capitalised[start:stop]) / len(written),
            "has_a_capital": mention.keyword != mention.keyword.lower(),
            "opens_the_question": before == "",
            "is_the_question_word": before == "" and is_asking,
            "after_an_opener": before in grammar.OPENERS,
            "after_an_article": before in grammar.ARTICLES,
            "after_a_question_word": before in grammar.QUESTION_WORDS,
            "after_a_relation_word": schema_linker.is_relation_word(before),
            "beside_a_joiner": before in grammar.JOINERS or after in grammar.JOINERS,
            "closes_the_question": after == "",
            "before_a_closer": after in grammar.CLOSERS,
            "before_of": after == "of",
            "before_a_relation_word": schema_linker.is_relation_word(after),
            "beside_a_capital": any(map(capitalised.__getitem__, beside)),
            "beside_a_name": not in_a_name.isdisjoint(beside),
            "beside_an_unknown_word": not unknown.isdisjoint(beside),
            "longer_match": max(longer, default=0),
            "equal_match_less_own": max(equal, default=0) - mention.group.scores[0],
            "words_of_exact_part": max(within, default=0) / len(written),
            "clearest_other_name": max(elsewhere, default=-1),
            "other_mentions": log(len(spans) - len(overlapping) + 1),
            "namesakes": log(len(mention.group.front)),
            **shared,
        }
        records.append(record)
    return records


@kernel
def in_context(
    offsets: np.ndarray,
    steps: np.ndarray,
    owners: np.ndarray,
    vertices: np.ndarray,
    covers: np.ndarray,
    strengths: np.ndarray,
    peaks: np.ndarray,
    described: np.ndarray,
    term_places: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    """Compares each link's steps and description with the words outside its mention.

    It fills `asked` (see `Links`) and the first rows of `out`, which are the features `IN_CONTEXT`.
    """
    for row in range(len(vertices)):
        slot, stop, in_mention = (
            offsets[vertices[row]],
            offsets[vertices[row] + 1],
            covers[owners[row]],
        )
        while slot < stop:
            step = np.int64(steps[slot])
            for word in range(len(in_mention)):
                if not in_mention[word]:
                    strength = max(strengths[word, step], strengths[word, step ^ 1])
                    asked[row, word] = max(asked[row, word], strength)
                    out[0, row] = max(out[0, row], strength)
                    out[1, row] = max(out[1, row], peaks[word])
            slot = first_above(steps, slot, stop, step)
        for term, word in enumerate(term_places):
            out[2, row] += described[row, term] and not in_mention[word]
