import json
from pathlib import Path

import pytest
from langchain_core.language_models import FakeListChatModel
from langchain_core.runnables import RunnableLambda
from langchain_openai import ChatOpenAI

from kg_retriever import KGRetriever, KGRetrieverError, qa_chain
from kg_retriever.evaluation import ExtractiveLLM, ReplayLLM, ScriptedLLM, compare, evaluate
from tests.llms.chat_server import KEY, ChatServer, Reply

BORN = ("Where was Marie Curie born?", "Warsaw")
FACTS = """[1] Up -[directed by]-> Pete
[2] Pete -[born in]-> Bloomington | "a note"
[3] Up -[starring]-> Ed
[4] Up -[starring]-> Jordan
[5] Elf -[starring]-> Ed
[6] Elf -[starring]-> Zooey
[7] Soul -[directed by]-> Pete"""


def test_the_longest_piece_of_a_script_wins():
    llm = ScriptedLLM({"Curie": "short", "Pierre Curie": {"a": 1}})
    replies = llm.batch(["Who was Pierre\nCurie?", "Marie Curie"])
    assert [reply.text for reply in replies] == ['{"a": 1}', "short"]
    with pytest.raises(KGRetrieverError, match="no reply"):
        llm.invoke("Turing")
    assert ScriptedLLM({}, default="?").invoke("Turing").text == "?"


@pytest.mark.parametrize(
    ("question", "reply"),
    [
        ("Who directed Soul?", "Pete [7]"),
        ("Who stars in Elf?", "Ed [5]; Zooey [6]"),
        ("Where was the director of Soul born?", "Bloomington [2, 7]"),
        ("Which film has both Ed and Zooey as stars?", "Elf [5, 6]"),
    ],
)
def test_the_reader_follows_and_cites_the_facts(question, reply):
    assert ExtractiveLLM().invoke(f"{FACTS}\n\nQuestion: {question}").text == reply


@pytest.mark.parametrize("style", ["triples", "json", "sentences"])
def test_the_reader_reads_each_style_in_the_chain(retriever, style):
    chain = qa_chain(KGRetriever(index=retriever.index, style=style), ExtractiveLLM())
    answered = chain.invoke(BORN[0])
    assert "Warsaw" in answered["answer"]
    assert [c["triples"] for c in answered["citations"]] == [[["Marie Curie", "born_in", "Warsaw"]]]


def test_the_reader_knows_only_the_context(retriever_of):
    mistaken = retriever_of([("Marie Curie", "born_in", "Lima"), ("Warsaw", "in", "Poland")])
    [outcome] = evaluate(mistaken, [BORN], reader=ExtractiveLLM()).outcomes
    assert (outcome.reply, outcome.scores["reply_accuracy"]) == ("Lima [1]", 0)
    assert "no evidence" in ExtractiveLLM().invoke(BORN[0]).text


def test_a_citation_is_not_an_answer(canned):
    report = evaluate(canned({"q": ["3"]}), [("q", "3")], reader=ScriptedLLM({"": "Two [3]"}))
    assert report.failures == {"wrong reply": 1}


def test_stub_results_are_labelled_wherever_the_stub_sits(retriever):
    script = ScriptedLLM({"radium": {"entities": ["Marie Curie"], "relations": ["born_in"]}})
    linked = KGRetriever(index=retriever.index, llm=script)
    question = [("Where was the radium lady born?", "Warsaw")]
    comparison = compare(linked, question, budgets=5, reader=ExtractiveLLM())
    report = comparison.reports["KGRetriever"][5]
    assert report.metrics["reply_accuracy"] == 1
    assert report.to_dict()["stubs"] == ["ExtractiveLLM", "ScriptedLLM"]
    for shown in (str(report), str(comparison), comparison.to_svg()):
        assert "STUB RESULTS (ExtractiveLLM, ScriptedLLM)" in shown

    rewriting = (
        FakeListChatModel(responses=[BORN[0]]) | RunnableLambda(lambda m: m.text) | retriever
    )
    assert evaluate(rewriting, question).stubs == ("fake-list-chat-model",)
    assert "STUB" not in str(evaluate(retriever, question))


def test_a_recording_replays_without_its_server(retriever, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    path = tmp_path / "replies.jsonl"
    with ChatServer() as server:
        server.script("Warszawa, that is, Warsaw [1]")
        live = ChatOpenAI(model="tiny", base_url=server.url, api_key=KEY, max_retries=0)
        recorder = ReplayLLM(path, live)
        recorded = evaluate(retriever, [BORN, BORN], reader=recorder)
        assert len(server.requests) == 1
        assert evaluate(retriever, [BORN], reader=live).stubs == ()
        server.script(Reply("busy", status=500), "Warsaw")
        assert evaluate(retriever, [BORN, BORN], reader=live).failures == {"error": 1}
    replayed = evaluate(retriever, [BORN], reader=ReplayLLM(path))
    assert replayed.outcomes[0].reply == recorded.outcomes[0].reply
    assert (replayed.metrics["reply_accuracy"], replayed.stubs) == (1, ("ReplayLLM",))
    assert KEY not in path.read_text() + repr(recorder)
    with pytest.raises(KGRetrieverError, match="Record again"):
        evaluate(retriever, [("Who directed Jaws?", "x")], reader=ReplayLLM(path))


def test_a_recording_keeps_models_apart(tmp_path):
    path = tmp_path / "replies.jsonl"
    assert ReplayLLM(path, ScriptedLLM({"": "first"})).invoke("q").text == "first"
    assert ReplayLLM(path, FakeListChatModel(responses=["second"])).invoke("q").text == "second"
    assert ReplayLLM(path, model="ScriptedLLM").invoke("q").text == "first"
    assert ReplayLLM(path).invoke("q").text == "second"


def test_a_silent_fall_back_to_the_rules_is_reported(retriever):
    report = evaluate(KGRetriever(index=retriever.index, llm=ScriptedLLM({})), [BORN])
    assert report.warnings[0].startswith("1 of 1 questions were linked by the rules")


def test_bad_recordings(tmp_path):
    other = tmp_path / "other.jsonl"
    other.write_text('{"question": "q"}\n')
    for arguments in [(tmp_path / "absent",), (other,), (tmp_path / "no" / "f", ExtractiveLLM())]:
        with pytest.raises(KGRetrieverError):
            ReplayLLM(*arguments)


def test_what_the_first_release_recorded_still_replays(demo_index):
    recording = Path(__file__).parents[1] / "index" / "saved" / "version-1" / "replies.jsonl"
    retriever = KGRetriever(index=demo_index, llm=ReplayLLM(recording), strict=True)
    result = retriever.search("Where was the two-time laureate born?")
    assert result.triples[0] == ("Marie Curie", "born_in", "Warsaw")


def test_only_another_rankers_recording_is_replayed_for_other_facts(tmp_path, caplog):
    path, prompt = tmp_path / "replies.jsonl", "Facts:\n[1] {}\nQuestion: {}"
    ReplayLLM(path, ScriptedLLM({}, "yes")).invoke(prompt.format("old", "Q1"))
    with pytest.raises(KGRetrieverError, match="no reply"):
        ReplayLLM(path).invoke(prompt.format("new", "Q1"))
    record = json.loads(path.read_text())
    del record["ranker"]
    path.write_text(json.dumps(record))
    assert ReplayLLM(path).invoke(prompt.format("new", "Q1")).text == "yes"
    assert "earlier release" in caplog.text
    with pytest.raises(KGRetrieverError, match="no reply"):
        ReplayLLM(path).invoke(prompt.format("new", "Q2"))
