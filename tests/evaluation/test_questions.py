import gzip
import json

import pandas as pd
import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.evaluation import Question, load_questions

PLAIN = [Question("Who, then?", ("Zoë", "B")), Question("When?", ("1961",))]
RECORDS = [{"question": "Who, then?", "answers": ["Zoë", "B"]}, {"query": "When?", "answer": 1961}]


def loaded(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "questions.txt"
    path.write_bytes(text.encode(encoding))
    return load_questions(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "\n\n".join(map(json.dumps, RECORDS)),
        json.dumps(RECORDS, indent=2),
        json.dumps([["Who, then?", ["Zoë", "B"]], ["When?", 1961]]),
        'Question,Answers\r\n"Who, then?",Zoë | B\r\nWhen?,1961\r\n',
        'question,answers\n"Who, then?","[""Zoë"", ""B""]"\nWhen?,1961',
        "id;question;answer\n1;Who, then?;Zoë|B\n2;When?;1961\n;;\n",
        "question\tanswers\nWho, then?\tZoë|B\nWhen?\t1961\n",
        "Who, then?\tZoë|B|Zoë\nWhen?\t1961\n",
    ],
)
def test_plain_formats_agree(tmp_path, text, encoding):
    assert loaded(tmp_path, text, encoding) == PLAIN


def test_python_values():
    pairs = [("Who, then?", ["Zoë", "B"]), ("When?", 1961)]
    frame = pd.DataFrame(pairs, columns=["question", "answers"])
    for source in (RECORDS, iter(pairs), PLAIN, frame):
        assert load_questions(source) == PLAIN


def test_paths_give_the_entities(tmp_path):
    paths = [{"from": "X", "via": ["^r", "r", "r"]}, {"from": "Y", "via": ["*"]}]
    path = tmp_path / "questions.jsonl.gz"
    line = json.dumps({"question": "q", "answers": ["A"], "paths": paths})
    path.write_bytes(gzip.compress(line.encode()))
    [question] = load_questions(path)
    assert question.paths == (("X", ("^r", "r", "r")), ("Y", ("*",)))
    assert question.entities == ("X", "Y")


def test_metaqa_brackets_never_reach_the_retriever(tmp_path):
    first, second = loaded(tmp_path, "[Jo Lee] appears in what\tA, B|C\nwho made [[REC] 2]\tD\n")
    assert first == Question("Jo Lee appears in what", ("A, B", "C"), entities=("Jo Lee",))
    assert second == Question("who made [REC] 2", ("D",), entities=("[REC] 2",))


def test_a_tsv_question_keeps_its_quotes(tmp_path):
    [question] = loaded(tmp_path, 'question\tanswer\n"Up" is by whom?\tA\n')
    assert question.text == '"Up" is by whom?'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no questions"),
        ("[]", "holds no questions"),
        ('{"question": "q", "answers": ["a"]}\n\n{"question": ', "line 3 is not valid JSON"),
        ('{"question": "q", "answers": ""}', "line 1: The question has no answer"),
        ('{"answers": ["a"]}', "line 1: The question is missing"),
        ('{"question": "q", "answers": [{"a": 1}]}', "must be a list of strings"),
        ('{"question": "q", "answers": ["a"], "paths": [{"from": "x"}]}', 'Each of "paths"'),
        ('[{"question": "q", "answers": ["a"]}, 7]', "question 2: Expected"),
        ("question,answers\nq,a,b\n", "line 2 has more cells"),
        ("question\nq\n", "line 2: The question has no answer"),
        ("q\ta\nno answer here\n", "line 2 is not a question, a tab"),
    ],
)
def test_bad_files_name_the_place(tmp_path, text, message):
    with pytest.raises(KGRetrieverError, match=message):
        loaded(tmp_path, text)


@pytest.mark.parametrize("source", ["absent.jsonl", ".", None, {"question": "q"}, ["just text"]])
def test_bad_sources(source):
    with pytest.raises(KGRetrieverError):
        load_questions(source)
