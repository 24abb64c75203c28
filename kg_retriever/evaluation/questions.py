"""Questions with their answers, from files or from Python values."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from itertools import chain, islice
from numbers import Real
from typing import Any, cast

import networkx as nx

from kg_retriever.demo import QUESTIONS_FILE
from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.text import read_text_file

Questions = str | os.PathLike[str] | Iterable[Any]
Triple = tuple[str, str, str]
_Records = Iterator[tuple[str, Any]]  # each with its place in the source, for messages

_MOST_CHAINS = 1_000  # that are taken from one question's triples
_QUESTION_KEYS = ("question", "query")
_OTHER_KEYS = {"query": "question", "answer": "answers", "kind": "kinds", "chain": "chains"}
_BRACKETED = re.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])+)\]")  # a name may hold brackets itself
_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[{\]]|\[\s*\[\s*\")")


@dataclass(frozen=True)
class Question:
    """One test question. Only `text` ever reaches the retriever.

    Attributes:
        text: The question.
        answers: Entity ids or, where there are no paths, also plain names and values. An empty
            list says that the graph has no answer.
        paths: (start id, relations) pairs that lead to the answers. `^r` walks r from tail to
            head, and `*` is any relation, either way.
        entities: What the question names; by default, the starts of its paths.
        kinds: Any labels, such as "count", by which to break a report down.
        passages: The ids of the passages that it needs. With them, `answers` may be left out.
        triples: The (head id, relation, tail id) triples that its context should hold. The
            relation `*` is any.
        chains: Lists of such triples, of which the context should hold one whole.
        rows: The rows of its result, in any order. With these, `triples` or `chains`, `answers` may
            be left out too.

    Examples:
        >>> Question("Who directed Jaws?", ["Steven Spielberg"], [("Jaws", ["^directed"])]).entities
        ('Jaws',)
    """

    text: str
    answers: tuple[str, ...]
    paths: tuple[tuple[str, tuple[str, ...]], ...] = ()
    entities: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    passages: tuple[str, ...] = ()
    triples: tuple[Triple, ...] = ()
    chains: tuple[tuple[Triple, ...], ...] = ()
    rows: tuple[tuple[Any, ...], ...] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.text, str) or not self.text.strip():
            raise KGRetrieverError('The question is missing. Give its text as "question".')
        says_none = isinstance(self.answers, list | tuple) and not self.answers
        put = partial(object.__setattr__, self)
        put("paths", tuple(map(_path, _listed(self.paths))))
        put("triples", _triples(self.triples, "triples"))
        put("chains", tuple(_triples(path, "chains") for path in _chains(self.chains)))
        put("rows", None if self.rows is None else _rows(self.rows))
        for name in ("answers", "entities", "kinds", "passages"):
            put(name, tuple(dict.fromkeys(_texts(getattr(self, name), name))))
        put("entities", self.entities or tuple(dict(self.paths)))
        if self.has_answers_to_score and not (self.answers or self.passages or says_none):
            raise KGRetrieverError(
                'The question has no answer. List them as "answers", or give [] if the graph has '
                "none."
            )

    @property
    def has_answers_to_score(self) -> bool:
        """False where `answers` was left out, because something else says what is right."""
        return bool(self.answers) or not (self.triples or self.chains or self.rows is not None)

    @property
    def ids(self) -> list[str]:
        """Those of its names that must be ids of the graph."""
        triples = chain(self.triples, *self.chains)
        ends = [end for head, _, tail in triples for end in (head, tail)]
        return [*self.answers, *self.entities, *ends] if self.paths else ends

    @property
    def yes_or_no(self) -> bool | None:
        """Its one answer, if that is yes or no."""
        return truth_of(self.answers[0]) if len(self.answers) == 1 else None


def truth_of(value: object) -> bool | None:
    return {"true": True, "yes": True, "false": False, "no": False}.get(str(value).strip().lower())


def load_questions(source: Questions) -> list[Question]:
    """Read a set of questions.

    Args:
        source: A list of dicts, (question, answers) pairs or Questions; or a file, which may be
            compressed: JSON Lines, a JSON list, a table with the columns `question` and `answers`,
            or lines of `a question about [an entity]<tab>answer|answer`.

    Returns:
        The questions, in their order.

    Raises:
        KGRetrieverError: Naming the first record that is wrong.

    Examples:
        >>> load_questions([{"question": "When was Jaws released?", "answer": 1975}])[0].answers
        ('1975',)
    """
    if isinstance(source, str | os.PathLike):
        name, records = os.fspath(source), _file_records(read_text_file(source), os.fspath(source))
    elif isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        rows = source.to_dict("records") if hasattr(source, "to_dict") else source  # pandas
        name, records = "The list", _numbered("Question", rows)
    else:
        raise KGRetrieverError(
            f"Expected a question file or a list of questions, not a {type(source).__name__}."
        )
    questions = []
    for location, record in records:
        try:
            questions.append(_question(record))
        except KGRetrieverError as error:
            raise KGRetrieverError(f"{location}: {error}") from None
    if not questions:
        raise KGRetrieverError(f"{name} holds no questions. Give at least one, with its answers.")
    return questions


def demo_questions() -> list[Question]:
    """A few model-labelled questions, with paths, on `demo_graph()`.

    Examples:
        >>> demo_questions()[0].text
        'Who directed Unforgiven?'
    """
    return load_questions(QUESTIONS_FILE)


def _question(record: Any) -> Question:
    if isinstance(record, Question):
        return record
    if isinstance(record, list | tuple) and len(record) == 2:
        return Question(*record)
    if not isinstance(record, Mapping):
        raise KGRetrieverError('Expected {"question": ..., "answers": [...]}, or such a pair.')
    given = {str(key).strip().lower(): value for key, value in record.items()}
    given = {field: given[key] for key, field in _OTHER_KEYS.items() if key in given} | given
    if not all(isinstance(id, str | Real) for id in _listed(given.get("passages"))):
        del given["passages"]  # some sets give their texts under that name
    ends = _texts(given.get("from"), "from") + _texts(given.get("to"), "to")
    given["entities"] = given.get("entities") or ends
    if given.get("triples") and len(ends) == 2 and not given.get("chains"):
        given["chains"] = _chains_within(_triples(given["triples"], "triples"), *ends)
    names = ["question", *(field.name for field in fields(Question)[1:])]
    return Question(*cast(Any, map(given.get, names)))


def _chains_within(triples: Sequence[Triple], first: str, last: str) -> list[list[Triple]]:
    """The ways from one end to the other: along the arrows, if there are any such."""
    edges = [(triple[0], triple[2], triple) for triple in triples]
    for graph in (nx.MultiDiGraph(), nx.MultiGraph()):
        graph.add_nodes_from((first, last))
        graph.add_edges_from(edges)
        if first != last and nx.has_path(graph, first, last):
            paths = islice(nx.all_simple_edge_paths(graph, first, last), _MOST_CHAINS)
            return [[triple for _, _, triple in path] for path in paths]
    raise KGRetrieverError(f'Its "triples" do not lead from {first!r} to {last!r}.')


def _triples(value: Any, what: str) -> tuple[Triple, ...]:
    rows = [_texts(row, what) for row in _listed(value)]
    if any(len(row) != 3 for row in rows):
        raise KGRetrieverError(f'"{what}" must hold [head, relation, tail] lists: {value!r:.80}.')
    return tuple((head, relation, tail) for head, relation, tail in dict.fromkeys(rows))


def _chains(value: Any) -> list[Any]:
    """One chain may stand by itself."""
    chains = [path for path in _listed(value) if _listed(path)]
    return [chains] if chains and isinstance(_listed(chains[0])[0], str | Real) else chains


def _rows(value: Any) -> tuple[tuple[Any, ...], ...]:
    rows = tuple(tuple(row) if isinstance(row, list | tuple) else (row,) for row in _listed(value))
    if len(set(map(len, rows))) > 1 or () in rows:
        raise KGRetrieverError(f'"rows" must be lists of one length, not {value!r:.80}.')
    return rows


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
    return [] if value is None else [value]


def _texts(value: Any, what: str) -> tuple[str, ...]:
    items = _listed(value)
    if not all(isinstance(item, str | Real) and item == item for item in items):  # NaN differs
        raise KGRetrieverError(f'"{what}" must be a list of strings, not {value!r:.80}.')
    return tuple(text for text in map(str, items) if text.strip())


def _path(path: Any) -> tuple[str, tuple[str, ...]]:
    if isinstance(path, Mapping):
        path = (path.get("from"), path.get("via"))
    if isinstance(path, list | tuple) and len(path) == 2:
        starts, steps = _texts(path[0], "from"), _texts(path[1], "via")
        if len(starts) == 1 and steps:
            return starts[0], steps
    raise KGRetrieverError('Each of "paths" must be {"from": entity id, "via": [relations]}.')


def _numbered(location: str, records: Iterable[Any]) -> _Records:
    return ((f"{location} {number}", record) for number, record in enumerate(records, start=1))


def _file_records(text: str, name: str) -> _Records:
    numbered = _numbered(f"{name}, line", text.split("\n"))
    lines = [(location, line) for location, line in numbered if line.strip()]
    if not lines:
        return iter(())
    if _STARTS_AS_JSON.match(text):
        if text.lstrip().startswith("{"):
            return ((location, parsed_json(line, location)) for location, line in lines)
        return _numbered(f"{name}, question", parsed_json(text, name))
    for delimiter in "\t,;":
        titles = (title.strip(' "').lower() for title in lines[0][1].split(delimiter))
        if any(title in _QUESTION_KEYS for title in titles):
            return _table_records(text, name, delimiter)
    return ((location, _bracketed_record(line, location)) for location, line in lines)


def parsed_json(text: str, location: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise KGRetrieverError(
            f"{location} is not valid JSON ({error}). Mend it; JSON Lines has one object a line."
        ) from None


def _table_records(text: str, name: str, delimiter: str) -> _Records:
    # In a TSV, a question may well start with a quoted name.
    quoting: Any = csv.QUOTE_NONE if delimiter == "\t" and '""' not in text else csv.QUOTE_MINIMAL
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, quoting=quoting)
    try:
        filled = (row for row in rows if "".join(row).strip())
        titles = [title.strip(' "').lower() for title in next(filled)]
        for row in filled:
            location = f"{name}, line {rows.line_num}"
            if "".join(row[len(titles) :]).strip():
                raise KGRetrieverError(
                    f"{location} has more cells than the header. Quote a cell that holds "
                    f"{delimiter!r}, and separate answers with |."
                )
            cells = dict(zip(titles, row, strict=False))
            lists = {key: _cell_list(cells[key]) for key in cells.keys() - set(_QUESTION_KEYS)}
            yield location, cells | lists
    except csv.Error as error:
        raise KGRetrieverError(f"{name}, line {rows.line_num}: {error}. Mend its quotes.") from None


def _cell_list(cell: str) -> Any:
    """A JSON list, or else values separated by |."""
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(cell), list):
            return value
    return [part.strip() for part in cell.split("|") if part.strip()] or None


def _bracketed_record(line: str, location: str) -> dict[str, Any]:
    cells = line.rstrip().split("\t")
    if len(cells) != 2:
        raise KGRetrieverError(
            f"{location} is not a question, a tab, and answers separated by |. Write it so, or use "
            "JSON Lines, or a table whose header has question and answers."
        )
    return {
        "question": _BRACKETED.sub(r"\1", cells[0]),  # the brackets would give the entity away
        "answers": [answer.strip() for answer in cells[1].split("|")],
        "entities": _BRACKETED.findall(cells[0]),
    }
