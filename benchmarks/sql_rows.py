"""Scores SQL on published questions whose answers are rows.

gold      runs each question's published SQL, translated by dialect alone
checks    gives that SQL as a model's reply, to count the right statements that are withheld
weak      counts which of a small model's recorded statements the checks let through
prompts   writes the real prompts of a sample of questions to a folder
replay    scores a file of replies to those prompts, each line {"id": ..., "reply": ...}
"""

import json
import logging
import runpy
import warnings
from collections import Counter
from itertools import groupby
from pathlib import Path

import sqlglot

from benchmarks.common import argument_parser, print_table, read_lines
from kg_retriever import KGRetriever, KGRetrieverError
from kg_retriever.evaluation.stubs import StubLLM
from kg_retriever.question.extraction.llm import read_reply

SAMPLED_SETS = ("crimes", "buildings", "defog", "mondial", "wikitables")
SAMPLE_SIZE = 50
REPLIES = Path(__file__).with_name("sql_replies.jsonl")
WEAK_REPLIES = Path(__file__).with_name("sql_replies_smollm2.jsonl")


class OneReply(StubLLM):
    """Gives `reply` to the first prompt, and gives up when it is asked for a repair."""

    reply: str = ""
    prompt: str = ""

    def _reply(self, messages):
        if len(messages) > 1:
            return '{"entities": [], "sql": null}'
        self.prompt = messages[0].text
        return self.reply


def scorer(data):
    return runpy.run_path(str(data / "rows" / "score.py"))


def questions_of(data, name, size=None):
    """An evenly spread sample. An id is the set's name and the question's line, from 0."""
    questions = scorer(data)["read_questions"](data / "rows" / name)
    size = min(size or len(questions), len(questions))
    lines = [(2 * n + 1) * len(questions) // (2 * size) for n in range(size)]
    return [{**questions[line], "id": f"{name}-{line}"} for line in lines]


def with_retrievers(questions, llm=None):
    """Each question with a retriever over its source, or None if that cannot be read."""
    for source, of_source in groupby(sorted(questions, key=source_of), source_of):
        try:
            retriever = KGRetriever.from_file(source, llm=llm)
        except KGRetrieverError as error:
            print(f"{source.name} cannot be read: {error}")
            retriever = None
        yield from ((question, retriever) for question in of_source)


def source_of(question):
    return question["source"]


def translated(question):
    return sqlglot.transpile(question["query"], read="sqlite", write="duckdb")[0]


def gold(options):
    is_exact = scorer(options.data)["is_exact"]
    for name in options.sets or ("defog", "spider-dev"):
        questions, n_exact = questions_of(options.data, name, options.size), 0
        for question, retriever in with_retrievers(questions):
            try:
                result = retriever.search("", sql=translated(question))
                problem = "" if is_exact(result, question) else result.table.rows[:3]
            except (KGRetrieverError, sqlglot.errors.SqlglotError) as error:
                problem = error
            n_exact += problem == ""
            if options.verbose and problem != "":
                print(question["id"], question["query"], question["rows"][:3], problem, sep="\n  ")
        yield name, len(questions), n_exact / len(questions)


def checks(options):
    is_exact, llm = scorer(options.data)["is_exact"], OneReply()
    for name in options.sets or ("defog", "spider-dev"):
        reasons = Counter()
        for question, retriever in with_retrievers(
            questions_of(options.data, name, options.size), llm
        ):
            try:
                sql = translated(question)
                if not is_exact(retriever.search("", sql=sql), question):
                    continue
            except (KGRetrieverError, sqlglot.errors.SqlglotError):
                continue
            llm.reply = json.dumps({"entities": [], "sql": sql})
            result = retriever.search(question["question"])
            reasons[bool(result.sql)] += 1
            if options.verbose and not result.sql:
                print(question["id"], question["question"], sql, result.warnings[:1], sep="\n  ")
        yield name, reasons.total(), reasons[True] / reasons.total()


def replies_in(path):
    return {record["id"]: record["reply"] for record in read_lines(path)}


def weak(options):
    is_exact, llm, counts = scorer(options.data)["is_exact"], OneReply(), Counter()
    replies = replies_in(WEAK_REPLIES)
    for question, retriever in with_retrievers(questions_of(options.data, "spider-dev", 50), llm):
        llm.reply = replies[question["id"]]
        try:
            sql = read_reply(llm.reply, "").sql
            outcome = "right" if is_exact(retriever.search("", sql=sql), question) else "wrong"
        except KGRetrieverError:
            outcome = "cut off, or fails to run"
        is_used = bool(retriever.search(question["question"]).sql)
        counts[outcome, is_used] += 1
        if options.verbose and is_used != (outcome == "right"):
            print(outcome, question["question"], llm.reply, sep="\n  ")
    for outcome in sorted({outcome for outcome, _ in counts}):
        yield outcome, counts[outcome, True], counts[outcome, False]


def prompts(options):
    """One file for each set. It gives each source's stable part once."""
    llm = OneReply(reply='{"entities": ["x"]}')
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.sets or SAMPLED_SETS:
        questions, parts, last = questions_of(options.data, name, SAMPLE_SIZE), [], None
        for question, retriever in with_retrievers(questions, llm):
            if retriever is None:
                continue
            retriever.search(question["question"])
            schema = retriever.schema_text().partition("\n\nThe likeliest tables in full:")[0]
            stable, rest = llm.prompt.split(schema)
            if retriever is not last:
                parts.append(f"######## Every prompt from here on starts with:\n{stable}{schema}")
            parts.append(f"==== The prompt with the id {question['id']} goes on:\n{rest.strip()}")
            last = retriever
        (options.out / f"{name}.txt").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
        yield name, len(questions), sum(map(len, parts))


def replay(options):
    """A question with no reply counts as failed. No reply is repaired."""
    score, llm, everything = scorer(options.data), OneReply(), []
    replies = replies_in(options.replies)

    def row(name, marks):
        stated = [is_exact for is_exact, is_stated, _ in marks if is_stated]
        exact, _, used = (sum(column) / len(marks) for column in zip(*marks, strict=True))
        return name, len(marks), exact, sum(stated) / max(1, len(stated)), used

    for name in options.sets or SAMPLED_SETS:
        marks = []
        for question, retriever in with_retrievers(
            questions_of(options.data, name, SAMPLE_SIZE), llm
        ):
            if retriever is None or (reply := replies.get(question["id"])) is None:
                marks.append((False, False, False))
                continue
            llm.reply = reply if isinstance(reply, str) else json.dumps(reply)
            result = retriever.search(question["question"])
            is_exact = score["is_exact"](result, question)
            marks.append((is_exact, score["is_stated"](result), bool(result.sql)))
            if options.verbose and not is_exact:
                found = result.table.rows[:3] if result.table else result.warnings[:1]
                shown = question["id"], question["question"], llm.reply, question["rows"][:3], found
                print(*shown, sep="\n  ")
        everything += marks
        yield row(name, marks)
    yield row("all", everything)


HEADERS = {
    gold: ("set", "questions", "gold rows"),
    checks: ("set", "right statements", "accepted"),
    weak: ("statement", "stated", "withheld"),
    prompts: ("set", "questions", "characters"),
    replay: ("set", "questions", "exact", "right where stated", "SQL used"),
}


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("what", choices=[run.__name__ for run in HEADERS])
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--size", type=int, help="of each set's sample, for gold and checks")
    parser.add_argument("--replies", type=Path, default=REPLIES)
    parser.add_argument("--out", type=Path, default=Path("prompts-dump"))
    parser.add_argument("--verbose", action="store_true", help="show each failure")
    options = parser.parse_args()
    logging.disable()  # the sources' own flaws are not the subject here
    warnings.filterwarnings("ignore", module="kg_retriever.readers")
    run = next(run for run in HEADERS if run.__name__ == options.what)
    rows = [[round(c, 3) if isinstance(c, float) else c for c in row] for row in run(options)]
    print_table(HEADERS[run], rows)


if __name__ == "__main__":
    main()
