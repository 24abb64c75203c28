"""Which mentions are names, which entities they mean, and from which the answer is sought."""

from collections.abc import Iterator, Sequence
from itertools import compress
from math import log, log1p
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.runs import first_above
from kg_retriever.learning.features import Features, Record
from kg_retriever.learning.model import chances, log_total
from kg_retriever.question.language import grammar
from kg_retriever.question.language.english import STOP_WORDS, is_filler, is_rare
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.matcher import RESPACED, Matcher
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.schema_linker import Hints, SchemaLinker
from kg_retriever.support.jit import local_kernel

_MOST_MENTIONS = 256
_MOST_NAMESAKES, _MOST_NEAR_NAMES = 12, 4  # that are scored, of one mention
_LIKELY = 0.4  # to be a name
_LEAST_START = 0.08  # the chance that any link is a start, for the question to name something
_IN_CONTEXT = ("has_asked_step", "any_step_is_asked", "words_in_description")


class Links(NamedTuple):
    """A link pairs a mention with one entity that it may mean. The model scores each link."""

    mentions: list[Mention]
    owners: np.ndarray  # for each link, the index of its mention
    vertices: np.ndarray
    features: Features
    asked: np.ndarray  # (links, hints): how strongly the word asks for a step that the entity has
    covers: np.ndarray  # (mentions, hints): whether the word is part of the mention
    named: np.ndarray  # for each mention, the chance that it is a name
    free: np.ndarray  # for each hint, the chance that it is no part of a name
    name_positions: set[int]  # of the words that are likely to be names
    chances: np.ndarray  # for each link, the chance that the question names its entity
    start_logs: np.ndarray  # and the log of the chance that the path to the answer starts there

    @property
    def names_something(self) -> bool:
        return bool(self.named.max() > _LIKELY or log_total(self.start_logs) > log(_LEAST_START))

    @property
    def has_a_clear_name(self) -> bool:
        """True if a mention with a capital, a rare word or several words may be a name."""
        signs = self.features.only(("capitalised_share", "has_rare_word", "words")).values
        return self.names_something and (signs.any(axis=0) * self.chances).max() > _LEAST_START

    def anchors(self, path_chances: np.ndarray, path_mentions: np.ndarray) -> list[int]:
        """The indexes of the mentions to take as names, surest first. They do not overlap.

        A mention is also a name if likely paths start from it. `path_mentions` has the mention
        from which each path starts.
        """
        named = self.named.tolist()
        used = np.bincount(path_mentions, path_chances, len(named)).tolist()
        chosen: list[int] = []
        for index in sorted(range(len(named)), key=lambda index: -named[index] - used[index]):
            if not chosen or max(named[index], used[index]) > _LIKELY:
                new, others = self.mentions[index], (self.mentions[other] for other in chosen)
                if not any(new.overlaps(m) or new.group.front == m.group.front for m in others):
                    chosen.append(index)
        return chosen


def scored_links(
    matcher: Matcher,
    schema: SchemaLinker,
    question: Parse,
    hints: Hints,
    mentions: list[Mention],
    are_given: bool,
) -> Links:
    """Each of `mentions` has an entity. Those that `are_given` are names for certain."""
    if len(mentions) > _MOST_MENTIONS:
        mentions = sorted(mentions, key=lambda m: (-m.group.scores[0], -len(m.keyword)))
        mentions = mentions[:_MOST_MENTIONS]
    rows, pairs, scales = [], [], []
    for owner, shared in enumerate(_mention_features(question, mentions, schema)):
        mention = mentions[owner]
        is_exact = mention.way in ("name", "topic", "description")
        scored = mention.group.vertices[: _MOST_NAMESAKES if is_exact else _MOST_NEAR_NAMES]
        scales.append(max(len(mention.group.front) / len(scored), 1))  # the rest are as likely
        written = " ".join(_words_of(mention, question))
        for rank, vertex in enumerate(scored):
            of_entity = _entity_features(matcher, mention, written, rank)
            rows.append([0, 0, 0, *shared.values(), *of_entity.values()])
            pairs.append((owner, vertex))
    features = Features((*_IN_CONTEXT, *shared, *of_entity), np.array(rows, np.float32).T.copy())
    owners, vertices = np.array(pairs).T.copy()

    graph, spans = matcher.graph, [mention.positions for mention in mentions]
    covers = np.array([[at in span for at in hints.positions] for span in spans], np.bool_)
    asked = np.zeros((len(vertices), len(hints.words)), np.float32)
    described = hints.terms.found(graph.columns.descriptions, vertices)
    hints.terms.mark(graph.columns.types, vertices, described)
    _compare_with_context(
        *(*graph.incidence[:2], owners, vertices, covers, hints.strengths, hints.peaks),
        *(described, hints.terms.positions, asked, features.values),
    )
    name_logits, start_logits = schema.model.logits("link", features)
    if are_given:  # each given name is as likely a start as another
        shares = np.exp(start_logits - start_logits.max()) + 1e-20
        named, link_chances = np.ones(len(mentions)), shares / np.bincount(owners, shares)[owners]
        start_logs = np.log(link_chances / len(mentions), dtype=np.float32)
    else:
        link_chances = chances(name_logits)
        named = np.minimum(np.bincount(owners, link_chances) * scales, 1)
        if _is_keywords(question, spans):
            score, *flaws = features.only(("score", "longer_match", "is_relation_words")).values
            named[owners[(score >= RESPACED) & ~np.any(flaws, axis=0)]] = 1
        # A softmax with one more option: that the question names nothing.
        start_logs = start_logits - float(np.logaddexp.reduce(start_logits, initial=0))
    free = 1 - (covers * named[:, None]).max(axis=0)
    in_names = positions_of_all(compress(mentions, named > _LIKELY))
    return Links(
        *(mentions, owners, vertices, features, asked, covers),
        *(named, free, in_names, link_chances, start_logs),
    )


def _is_keywords(question: Parse, spans: Sequence[range]) -> bool:
    """True for bare keywords, as in "iceland mali". They have no grammar for the model to read, so
    each whole name among them is taken as meant."""
    stop_words = (at for at, word in enumerate(question.words) if word in STOP_WORDS)
    return all(any(at in span and len(span) > 1 for span in spans) for at in stop_words)


def _words_of(mention: Mention, question: Parse) -> list[str]:
    return question.words[slice(*mention.span or (0, 0))] or fold(mention.keyword).split() or [""]


def _entity_features(matcher: Matcher, mention: Mention, written: str, rank: int) -> Record:
    """What tells one entity of a mention from another."""
    (vertices, scores), columns = mention.group, matcher.graph.columns
    label, name = columns.label(vertices[rank]), matcher.folded_label(vertices[rank])
    degree = log1p(matcher.degree(vertices[rank]))
    return {
        "score": scores[rank],
        "score_less_best": scores[rank] - scores[0],
        "rank": log1p(rank),
        "degree": degree,
        "degree_less_first": degree - log1p(matcher.degree(vertices[0])) if rank else 0,
        "is_literal": vertices[rank] >= columns.n_entities,
        "is_the_label": name == written,
        "has_its_case": label == mention.keyword,
        "label_is_lower_case": label.islower(),
        "share_of_label": min(1, len(written) / max(1, len(name))),
        "ends_the_label": name.endswith(written),
    }


def _mention_features(
    question: Parse, mentions: list[Mention], schema: SchemaLinker
) -> Iterator[Record]:
    """What tells a name from a plain word."""
    words, capitalised, is_relation_word = (
        question.words,
        question.capitalised,
        schema.is_relation_word,
    )
    spans = [(*m.span, m.group.scores[0], m.way == "name") for m in mentions if m.span]
    rare = [is_rare(word) and not is_relation_word(word) for word in words]
    # How much each exact name stands out: by its capitals, its rare words and its length.
    exact = [
        (start, stop, any(capitalised[start:stop]) + any(rare[start:stop]) + (stop > start + 1))
        for start, stop, _, is_exact in spans
        if is_exact
    ]
    in_a_name = {at for start, stop, salience in exact if salience for at in range(start, stop)}
    n_content = sum(word not in STOP_WORDS for word in words)
    noun = grammar.answer_noun(words, ())
    shared = {
        "question_has_capitals": any(capitalised),
        "question_has_suggestions": any(mention.is_suggested for mention in mentions),
        "question_words": log1p(n_content),
        "asks_for_a_connection": grammar.asks_for_a_connection(words),
    }
    # Whether only a space or a hyphen parts each word from the one before.
    runs_on = [False, *(gap in (" ", "-") for gap in question.gaps[1:]), False]
    for mention in mentions:
        start, stop = mention.span or (0, 0)
        written = _words_of(mention, question)
        content = [word for word in written if word not in STOP_WORDS]
        before, after = question.around(start, stop) if mention.span else ("", "")
        beside = [at for at, gap in ((start - 1, start), (stop, stop)) if runs_on[gap]]
        n_overlapping, longer, equal, exact_part = 0, 0.0, 0.0, 0
        for first, last, score, is_exact in spans:
            if first < stop and start < last:
                n_overlapping += 1
                if last - first > stop - start:
                    longer = max(longer, score)
                elif last - first == stop - start:
                    equal = max(equal, score)
                elif is_exact:
                    exact_part = max(exact_part, last - first)
        elsewhere = [salience for first, last, salience in exact if last <= start or stop <= first]
        is_asking = written[0] in grammar.QUESTION_WORDS and not content
        yield {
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
            "is_relation_words": bool(content) and all(map(is_relation_word, content)),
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
            "after_a_relation_word": is_relation_word(before),
            "beside_a_joiner": before in grammar.JOINERS or after in grammar.JOINERS,
            "closes_the_question": after == "",
            "before_a_closer": after in grammar.CLOSERS,
            "before_of": after == "of",
            "before_a_relation_word": is_relation_word(after),
            "beside_a_capital": any(capitalised[at] for at in beside),
            "beside_a_name": not in_a_name.isdisjoint(beside),
            "beside_an_unknown_word": any(rare[at] and at not in in_a_name for at in beside),
            "longer_match": longer,
            "equal_match_less_own": equal - mention.group.scores[0],
            "words_of_exact_part": exact_part / len(written),
            "clearest_other_name": max(elsewhere, default=-1),
            "other_mentions": log(len(spans) - n_overlapping + 1),
            "namesakes": log(len(mention.group.front)),
            **shared,
        }


@local_kernel
def _compare_with_context(
    offsets: np.ndarray,
    steps: np.ndarray,
    owners: np.ndarray,
    vertices: np.ndarray,
    covers: np.ndarray,
    strengths: np.ndarray,
    peaks: np.ndarray,
    described: np.ndarray,
    term_hints: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    """Compares each link's steps and description with the words outside its mention. It fills
    `asked` (see `Links`) and the first rows of `out`, which are the features `_IN_CONTEXT`."""
    for row, vertex in enumerate(vertices):
        slot, stop, in_mention = offsets[vertex], offsets[vertex + 1], covers[owners[row]]
        while slot < stop:
            step = np.int64(steps[slot])
            for word in range(len(in_mention)):
                if not in_mention[word]:
                    strength = max(strengths[word, step], strengths[word, step ^ 1])
                    asked[row, word] = max(asked[row, word], strength)
                    out[0, row] = max(out[0, row], strength)
                    out[1, row] = max(out[1, row], peaks[word])
            slot = first_above(steps, slot, stop, step)
        for term, word in enumerate(term_hints):
            out[2, row] += described[row, term] and not in_mention[word]
