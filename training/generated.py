"""Questions generated from templates over a graph, with the typos and asides of real ones."""

import codecs
import random
import re
from dataclasses import replace

import numpy as np

from kg_retriever.graph.runs import run_of
from kg_retriever.learning.fit.paths import GoldPaths, gold_paths
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.name_forms import acronym
from training.example import Example
from training.phrases import as_question
from training.small_graphs import COMMON_WORDS, TrainingGraph
from training.wordings import NOUNS

_ABOUT = "who is {}|what is {}|tell me about {}|{}|what do we know about {}|describe {}"
_CONNECTION = (
    "how are {} and {} related|how is {} connected to {}|{} and {}|{} {}|{}, {}"
    "|what do {} and {} have in common|what is the link between {} and {}"
    "|is there a path from {} to {}|what does {} have to do with {}|compare {} with {}"
)
_BY_TYPE = "which {} is {} in|what is the {} of {}|which {}s does {} have"
_LISTS = "how are {} and {} connected|{}, {}|what links {} and {}|{} or {}|tell me about {} and {}"
_ASIDE = "{q} in {x}|{q} at {x}|in {x}, {q}|{q}, according to {x}|{x} asked me {q}|{q} before {x}"
_PADDING = (
    "please {}|{} right now|{} these days|quick question: {}|{} exactly|do you know {}"
    "|{} and why|for my report, {}|{} last year|I wonder {}|{} if any|{} once"
)
_APPOSITIONS = (
    "the {1} {0}|the {1} {0}|the {0} {1}|the {2} {1} {0}|{0}, the {1},|the {1} called {0}"
)
_REMARKS = (
    "{0} in {4}|{0} in the {1}|{0} on a {1} {2}|{0} as {1}|{0} to {1}|{0} during the {1}"
    "|after its {1} was {2}, {0}|famous for {1} and {2}, {0}|{0}, which is a {1} {2} of {3}"
    "|{0} for the {4} {1}|there was a {1} of {2} in {4}. {0}"
)
_NAMELESS = (
    "who is he|who are they|what is that|where is it|which one|who did it|what is it about"
    "|how does this work|what will happen next|is there a way to do that|what can you tell us"
    "|thanks, that was all|what is the {} of a {}|why is the {} so {}"
)
_SLOT = re.compile("<(\\d+)>")  # where a vertex's name goes
_MOST_ENDS = 3_000


class QuestionGenerator:
    def __init__(self, graph: TrainingGraph, rng: random.Random) -> None:
        self._training_graph, self._rng, self._graph = graph, rng, graph.true_graph

    def example(self) -> Example | None:
        """A question of a random shape, or None if the graph has none at the entity drawn."""
        rng = self._rng
        odds = {
            self._chain: 54,
            self._shortcut: 11,
            self._through_a_hub: 4,
            self._conjunction: 13,
            self._yes_or_no: 4,
        }
        odds |= {self._connection: 11, self._list: 3, self._about: 5, self._nameless: 4}
        (maker,) = rng.choices(list(odds), list(odds.values()))
        if (example := maker(self._vertex())) is None:
            return None
        text = example.text
        if maker == self._chain and rng.random() < 0.1:
            text = self._one_of(_ASIDE).format(q=text, x=f"<{self._vertex()}>")
        (n_extras,) = rng.choices((0, 1, 2, 4), (55, 27, 12, 6))
        for _ in range(0 if maker == self._nameless else n_extras):
            text = self._with_extra_words(text)
        if rng.random() < 0.12:
            text = self._one_of(_PADDING).format(text)
        if rng.random() < 0.03:  # a language that we do not know
            text = codecs.encode(text, "rot13")
        return self._with_names(replace(example, text=text))

    def _with_extra_words(self, text: str) -> str:
        """People say more than is needed, and often in the words of other relations."""
        rng = self._rng

        def word() -> str:
            if rng.random() < 0.55:
                return rng.choice(self._training_graph.wordings).related_word(rng)
            return rng.choice(rng.choice((COMMON_WORDS, rng.choice(NOUNS))))

        if (slot := _SLOT.search(text)) and rng.random() < 0.45:
            noun = self._noun_for(int(slot[1])) if rng.random() < 0.6 else word()
            return text.replace(
                slot[0], self._one_of(_APPOSITIONS).format(slot[0], noun, word()), 1
            )
        if " the " in text and rng.random() < 0.3:
            return text.replace(" the ", f" the {word()} ", 1)
        return self._one_of(_REMARKS).format(
            text, word(), word(), word(), rng.randrange(1900, 2030)
        )

    def _chain(self, start: int) -> Example | None:
        """One to three steps from the start, each of them named."""
        rng, steps, here, text = self._rng, [], start, f"<{start}>"
        length = rng.choices((1, 2, 3), (66, 24, 10))[0]
        while len(steps) < length:
            is_blocked = steps and here >= self._graph.columns.n_entities
            if is_blocked or (move := self._random_step(here)) is None or move[0] ^ 1 in steps[-1:]:
                return None
            step, end = move
            wording = self._training_graph.wordings[step >> 1]
            if len(steps) + 2 <= length and rng.random() < 0.2 * length:
                steps += [step, step ^ 1]
                text = wording.out_and_back(step, text, self._noun_for(here), rng)
                text = as_question(text, rng) if len(steps) == length else text
            else:
                steps.append(step)
                write = wording.question if len(steps) == length else wording.phrase
                text, here = write(step, text, self._noun_for(end), rng), end
        return self._example(text, [(start, *steps)])

    def _shortcut(self, start: int) -> Example | None:
        """Two steps of which only the last is named, as in "the country of" a person's city."""
        rng, first_steps = self._rng, self._graph.incidence.steps[self._row(start)]
        for _ in range(4):
            if (first := self._random_step(start)) and first[1] < self._graph.columns.n_entities:
                step, end = self._random_step(first[1])
                if step >> 1 not in first_steps >> 1 and len(self._ends((start, first[0]))) < 6:
                    noun, wording = self._noun_for(end), self._training_graph.wordings[step >> 1]
                    text = wording.question(step, f"<{start}>", noun, rng)
                    if rng.random() < 0.25 and self._training_graph.type_nouns:
                        text = self._one_of(_BY_TYPE).format(noun, f"<{start}>")
                    return self._example(text, [(start, first[0], step)])
        return None

    def _through_a_hub(self, _: int) -> Example | None:
        """A relation, however rare, of the many neighbours of a hub."""
        rng, columns, wordings = self._rng, self._graph.columns, self._training_graph.wordings
        relation, side = rng.randrange(len(wordings)), rng.randrange(2)
        triple = rng.choice(np.flatnonzero(columns.relations == relation))
        middle, end = (columns.heads.item(triple), columns.tails.item(triple))[:: 1 - 2 * side]
        moves = [move for _ in range(4) if (move := self._random_step(middle))[0] >> 1 != relation]
        if not moves:
            return None
        back, hub = max(moves, key=lambda move: len(self._ends((move[1], move[0] ^ 1))))
        neighbours = wordings[back >> 1].phrase(back ^ 1, f"<{hub}>", self._noun_for(middle), rng)
        text = wordings[relation].question(
            2 * relation + side, neighbours, self._noun_for(end), rng
        )
        return self._example(text, [(hub, back ^ 1, 2 * relation + side)])

    def _conjunction(self, answer: int) -> Example | None:
        """What several entities share, or something about that."""
        rng, wordings = self._rng, self._training_graph.wordings
        moves = [self._random_step(answer) for _ in range(rng.choice((2, 2, 2, 3)))]
        if None in moves or len({end for _, end in moves} - {answer}) < len(moves):
            return None
        paths, noun = [(end, step ^ 1) for step, end in moves], self._noun_for(answer)
        if len({step for _, step in paths}) == 1:
            names = rng.choice(("", "both ")) + " and ".join(f"<{end}>" for end, _ in paths)
            text = wordings[paths[0][1] >> 1].phrase(paths[0][1], names, noun, rng)
        else:
            clauses = [wordings[step >> 1].clause(step, f"<{end}>", rng) for end, step in paths]
            text = f"the {noun}s " + rng.choice((" ", " and ")).join(clauses)
        shared = set.intersection(*(self._ends(path) for path in paths))
        if rng.random() < 0.75 or (onward := self._random_step(answer)) in moves:
            text = text.replace("the", "which", 1) if rng.random() < 0.4 else as_question(text, rng)
            return self._example(text, paths, shared)
        step, end = onward
        answers = set().union(*(self._ends((middle, step)) for middle in shared))
        text = wordings[step >> 1].question(step, text, self._noun_for(end), rng)
        return self._example(text, [(*path, step) for path in paths], answers)

    def _connection(self, first: int) -> Example | None:
        route = [first]
        for _ in range(self._rng.randint(1, 4)):
            move = self._random_step(route[-1], by_fact=True)
            if move and move[1] not in route and move[1] < self._graph.columns.n_entities:
                route.append(move[1])
        last = route[-1] if self._rng.random() < 0.85 else self._vertex()
        if first == last:
            return None
        text = self._one_of(_CONNECTION).format(f"<{first}>", f"<{last}>")
        graph = self._training_graph.index.graph
        near = [set(graph.incidence.ends[self._row(end)].tolist()) for end in (first, last)]
        shared = {end for end in near[0] & near[1] if end < graph.columns.n_entities}
        if answers := shared | ({first, last} if last in near[0] else set()):
            paths = gold_paths(graph, (first, last), answers, longest=1).paths
            gold = GoldPaths(frozenset(answers), dict.fromkeys(paths, 1))
            return Example(self._training_graph.index, text, gold, frozenset())
        if (about := self._about(self._rng.choice((first, last)))) and last != route[-1]:
            return replace(about, text=text)
        gold = GoldPaths(frozenset(), {(first,): 1, (last,): 1})
        return Example(self._training_graph.index, text, gold, frozenset())

    def _about(self, start: int) -> Example | None:
        """ "Tell me about X". Any one of its relations may be the one that was wanted."""
        move = self._random_step(start)
        return move and self._example(self._one_of(_ABOUT).format(f"<{start}>"), [(start, move[0])])

    def _yes_or_no(self, start: int) -> Example | None:
        """A question for yes or no about one fact."""
        if (move := self._random_step(start)) is None:
            return None
        step, end = move
        phrase = self._training_graph.wordings[step >> 1].phrase(
            step, f"<{start}>", self._noun_for(end), self._rng
        )
        text = self._one_of("is <{0}> {1}|is <{0}> one of {1}|does {1} include <{0}>")
        return self._example(
            text.format(end, phrase), [(start, step), (end, step ^ 1)], {start, end}
        )

    def _list(self, first: int) -> Example:
        """Several names, to be connected."""
        count = self._rng.choice((2, 2, 2, 3, 4, 8, 20))
        vertices = dict.fromkeys([first, *(self._vertex() for _ in range(count))])
        *names, last = (f"<{vertex}>" for vertex in vertices)
        text = self._one_of(_LISTS).format(", ".join(names), last)
        gold = GoldPaths(frozenset(), {(vertex,): 1 for vertex in vertices})
        return Example(self._training_graph.index, text, gold, frozenset())

    def _nameless(self, _: int) -> Example:
        text = self._one_of(_NAMELESS).format(
            *(self._rng.choice(g) for g in self._rng.sample(NOUNS, 2))
        )
        return Example(self._training_graph.index, text, GoldPaths(frozenset(), {}), frozenset())

    def _example(self, text: str, paths: list, answers: set | None = None) -> Example | None:
        if len(paths) == 1:
            other = self._training_graph.duplicates.get(self._graph.columns.ids[paths[0][0]], "")
            paths += [(v, *paths[0][1:]) for v in self._graph.vertices([other]).tolist() if v >= 0]
        answers = set().union(*map(self._ends, paths)) if answers is None else answers
        if not answers or (len(answers) > 12 and self._rng.random() < 0.1):
            return None
        if self._training_graph.index.graph is not self._graph:  # the index has only "related to"
            paths = [(start, *(step & 1 for step in steps)) for start, *steps in paths]
        gold = GoldPaths(frozenset(answers), dict.fromkeys(paths, 1))
        return Example(self._training_graph.index, text, gold, frozenset())

    def _with_names(self, example: Example) -> Example:
        """With names in the slots, as a person might type them, and perhaps an extractor's help."""
        rng, columns = self._rng, self._training_graph.index.graph.columns
        labels = {int(slot): columns.label(int(slot)) for slot in _SLOT.findall(example.text)}
        names = {vertex: _as_typed(label, rng) for vertex, label in labels.items()}
        if len(names) == 1 and rng.random() < 0.07:
            source = self._training_graph.source.columns
            absent = source.label(rng.randrange(source.n_entities)).replace("_", " ")
            if self._training_graph.source is not self._graph and absent not in labels.values():
                names, labels = dict.fromkeys(names, absent), {}
                example = replace(example, gold=GoldPaths(frozenset(), {}))
        if rng.random() < 0.14:
            keywords = [label for label in labels.values() if rng.random() < 0.8]
            if keywords and rng.random() < 0.3:
                nickname = f"the {rng.choice(rng.choice(NOUNS))} {rng.choice(rng.choice(NOUNS))}"
                names |= {v: nickname for v, label in labels.items() if label == keywords[0]}
            junk = [columns.label(self._vertex()), *rng.choices(example.text.split(), k=2)]
            keywords += [word for word in junk if rng.random() < 0.3 and "<" not in word]
            steps = [step for path in list(example.gold.paths)[:1] for step in path[1:]]
            relations = [step >> 1 for step in steps if rng.random() < 0.5]
            relations += rng.choices(range(len(columns.relation_ids)), k=rng.choice((0, 1, 2, 4)))
            hints = tuple(columns.relation_ids[relation] for relation in relations)
            example = replace(example, keywords=tuple(keywords), hints=hints)
        text = _SLOT.sub(lambda hit: names[int(hit[1])], example.text)
        text = text[0].upper() + text[1:] + "?"
        text = rng.choices((text, text.lower(), text.upper(), text.title()), (64, 32, 2, 2))[0]
        return replace(example, text=text, named=frozenset(labels))

    def _vertex(self) -> int:
        """People ask more about what has more facts."""
        if self._rng.random() < 0.5:
            return self._rng.choice(self._graph.incidence.ends).item()
        return self._rng.randrange(self._graph.columns.n_entities)

    def _row(self, vertex: int) -> slice:
        return slice(*self._graph.incidence.offsets[vertex : vertex + 2].tolist())

    def _random_step(self, vertex: int, by_fact: bool = False) -> tuple[int, int] | None:
        """A random step from the vertex, and one of its ends. With `by_fact`, each fact is as
        likely as another; otherwise each relation is."""
        steps, ends = (column[self._row(vertex)] for column in self._graph.incidence[1:3])
        if not len(steps):
            return None
        offered = steps if by_fact else np.unique(steps)
        if not by_fact and self._rng.random() < 0.4:  # where only the grammar tells the direction
            offered = both if len(both := offered[np.isin(offered ^ 1, offered)]) else offered
        step = self._rng.choice(offered).item()
        return step, self._rng.choice(ends[steps == step]).item()

    def _ends(self, path: tuple[int, ...]) -> set[int]:
        (offsets, steps, ends, _), here = self._graph.incidence, {path[0]}
        for step in path[1:]:
            runs = (run_of(offsets, steps, vertex, step) for vertex in sorted(here)[:_MOST_ENDS])
            here = {end for run in runs for end in ends[slice(*run)].tolist()} - {path[0]}
        return here

    def _noun_for(self, vertex: int) -> str:
        noun = self._training_graph.type_nouns.get(self._graph.columns.ids[vertex])
        return noun if noun and self._rng.random() < 0.75 else self._one_of("thing|one|person|item")

    def _one_of(self, options: str) -> str:
        return self._rng.choice(options.split("|"))


def _as_typed(label: str, rng: random.Random) -> str:
    words, draw = label.split(), rng.random()
    if draw < 0.06 and len(label) > 5:
        at = rng.randrange(1, len(label) - 1)
        slips = ("", label[at] * 2, rng.choice("aeiourstn"))
        return label[:at] + rng.choice(slips) + label[at + 1 :]
    if draw < 0.16 and len(words) > 1 and (part := words[-(draw < 0.14)]).lower() not in STOP_WORDS:
        return part if len(part) > 3 else label
    if draw < 0.24 and len(words) > 2 and label.istitle():
        return acronym(label.lower().split()).upper()
    if draw < 0.19 and len(words) == 2 and label.istitle():
        return f"{words[0][0]}. {words[1]}"
    if 0.84 < draw <= 0.9 and label.islower() and len(label) > 3:
        return f"{label}s"
    return f'"{label}"' if draw > 0.95 else f"the {label}" if draw > 0.9 else label
