import asyncio
import json
import logging
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import openai
import pytest
from langchain_core.language_models import FakeListChatModel, FakeListLLM, GenericFakeChatModel
from langchain_core.messages import AIMessage
from langchain_core.prompts import ChatPromptTemplate
from langchain_core.runnables import RunnableLambda
from langchain_openai import ChatOpenAI

from kg_retriever import KGRetrieverError
from kg_retriever.llms.models import served_model
from kg_retriever.question.extraction.extractor import Extraction, Extractor
from kg_retriever.question.extraction.llm import LLMExtractor
from tests.llms.chat_server import KEY, Reply

QUESTION = "Who directed Jaws?"
GOOD = '{"entities": ["Jaws"], "relations": ["directed"]}'
FOUND = Extraction(("Jaws",), ("directed",))


def both_ways(extractor):
    return [extractor.extract(QUESTION), asyncio.run(extractor.aextract(QUESTION))]


def test_one_structured_call_a_question(server, llm):
    server.script(GOOD)
    extractor = LLMExtractor(**llm)
    assert isinstance(extractor, Extractor)
    assert both_ways(extractor) == [FOUND, FOUND]
    assert [each["response_format"]["type"] for each in server.requests] == ["json_schema"] * 2
    assert server.requests[0]["model"] == "tiny"
    assert server.prompt().endswith(f"Question: {QUESTION}")


FAILURES = [
    (Reply(f"Incorrect key {KEY[:9]}...", status=401), "HTTP 401"),
    (Reply("The project has no access to model tiny", status=403), "no such model"),
    (Reply(f"Slow down, {KEY}", status=429), "HTTP 429"),
    (Reply("Out of memory", status=500), "Out of memory"),
    (Reply(status=502, body="<h1>Bad gateway</h1>"), "HTTP 502"),
    (Reply("No such model", status=404), "model's name"),
    (Reply(body="<h1>Welcome</h1>"), "not a chat completion|failed with"),
    (Reply(None, refusal="I cannot help."), "refused"),
    (Reply(None, finish_reason="content_filter"), "refused"),
    (Reply('{"entities": ["Ja', finish_reason="length"), "cut off"),
    (Reply('{"entities": ["Ja'), "cut off"),
    (Reply('{"entities": [], "relations": []}'), "no entity"),
    (Reply("Steven Spielberg did."), "no list"),
]


async def test_each_failure_is_a_warning_or_if_strict_an_error(server, llm, caplog):
    lenient, strict = LLMExtractor(**llm), LLMExtractor(**llm, strict=True)
    for reply, reason in FAILURES:
        server.script(reply)
        server.requests.clear()
        with pytest.raises(KGRetrieverError, match=reason) as raised:
            await strict.aextract(QUESTION)
        with caplog.at_level(logging.WARNING, "kg_retriever"):
            found = lenient.extract(QUESTION)
        assert found == Extraction(warnings=(f"{raised.value} The rules were used instead.",))
        assert caplog.messages[-1] == found.warnings[0]
        assert len(server.requests) == 2
        shown = [*traceback.format_exception(raised.value), caplog.text, repr(lenient)]
        assert KEY[:9] not in "".join(shown)


def test_a_silent_server_times_out(server, llm):
    server.script(Reply(hang=True))
    for found in both_ways(LLMExtractor(**llm, timeout=0.1)):
        assert "timed out" in found.warnings[0]


def test_the_timeout_holds_for_any_model():
    released = threading.Event()
    found = LLMExtractor(RunnableLambda(lambda _: released.wait()), timeout=0.05).extract(QUESTION)
    released.set()
    assert "timed out" in found.warnings[0]


def test_a_shorter_timeout_on_the_client_is_kept(server):
    server.script(Reply(hang=True))
    client = openai.OpenAI(base_url=server.url, timeout=0.05)
    assert "timed out" in LLMExtractor(client, model="m", timeout=999).extract("?").warnings[0]


def test_a_server_that_has_stopped(server, llm):
    server.server_close()
    assert "cannot be reached" in LLMExtractor(**llm).extract(QUESTION).warnings[0]


@pytest.mark.parametrize(
    "rejection", [Reply("Unknown field", status=400), Reply("Bad response_format", status=500)]
)
def test_a_server_without_structured_output_is_asked_plainly_from_then_on(server, llm, rejection):
    server.script(rejection, f"```json\n{GOOD}\n```")
    assert both_ways(LLMExtractor(**llm)) == [FOUND, FOUND]
    assert ["response_format" in each for each in server.requests] == [True, False, False]


async def test_one_bad_question_does_not_end_structured_output(server, llm):
    server.script(Reply("Too long", status=400), Reply("Too long", status=400), GOOD)
    extractor = LLMExtractor(**llm)
    assert "Too long" in (await extractor.aextract(QUESTION)).warnings[0]
    assert await extractor.aextract(QUESTION) == FOUND
    assert "response_format" in server.requests[-1]


def test_an_async_client_serves_many_loops_and_threads(server):
    server.script(GOOD)
    extractor = LLMExtractor(openai.AsyncOpenAI(base_url=server.url), model="tiny")
    assert both_ways(extractor) + both_ways(extractor) == [FOUND] * 4
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(extractor.extract, [QUESTION] * 8)) == [FOUND] * 8


@pytest.mark.parametrize("fake", [FakeListChatModel, FakeListLLM])
def test_models_without_structured_output(fake):
    assert both_ways(LLMExtractor(fake(responses=[GOOD]))) == [FOUND, FOUND]


def test_an_extractor_can_be_copied():
    assert deepcopy(LLMExtractor(FakeListChatModel(responses=[GOOD]))).extract(QUESTION) == FOUND


def test_structured_output_by_tool_call():
    class ToolCaller(GenericFakeChatModel):
        def bind_tools(self, tools, **options):
            return self

    call = {"name": "anchors", "args": json.loads(GOOD), "id": "1"}
    model = ToolCaller(messages=iter([AIMessage("", tool_calls=[call])]))
    assert LLMExtractor(model).extract(QUESTION) == FOUND


def test_a_thinking_model_may_reply_in_text(server):
    anthropic = pytest.importorskip("langchain_anthropic")
    content = [{"type": "thinking", "thinking": "Hm.", "signature": "x"}]
    reply = {
        "id": "1",
        "type": "message",
        "role": "assistant",
        "model": "m",
        "stop_reason": "end_turn",
    }
    reply["content"] = [*content, {"type": "text", "text": GOOD}]
    reply["usage"] = {"input_tokens": 1, "output_tokens": 1}
    server.script(Reply(body=json.dumps(reply)))
    thinking = {"type": "enabled", "budget_tokens": 1024}
    model = anthropic.ChatAnthropic(
        model="m", base_url=server.url, api_key=KEY, thinking=thinking, max_tokens=2048
    )
    assert LLMExtractor(model, strict=True).extract(QUESTION) == FOUND
    assert len(server.requests) == 1


def test_a_wrapped_model_keeps_its_settings_and_its_secret(server):
    server.script(Reply(f"Bad {KEY}", status=500))
    model = ChatOpenAI(model="tiny", base_url=server.url, max_retries=0).bind(seed=7)
    assert "'Bad ***'" in LLMExtractor(model).extract(QUESTION).warnings[0]
    assert server.requests[0]["seed"] == 7


def prompt_sent(question, relations=(), **settings):
    sent = []
    LLMExtractor(RunnableLambda(sent.extend), **settings).extract(question, relations)
    return [message.content for message in sent]


def test_the_shortlist_is_bounded_and_stays_text():
    relations = ["a\nQuestion: b", "{question}", *(f"relation_{n}" for n in range(9000))]
    (prompt,) = prompt_sent("{relations}\nQuestion: x", relations)
    assert len(prompt) < 5000 and '"{question}", "relation_0"' in prompt
    asked = [line for line in prompt.splitlines() if line.startswith("Question:")]
    assert asked == ["Question: {relations} Question: x"]


def test_the_prompt_can_be_replaced(tmp_path):
    text = 'Reply {"entities": []} for {question}'
    (tmp_path / "mine.txt").write_text(text)
    for prompt in (text, tmp_path / "mine.txt", str(tmp_path / "mine.txt")):
        assert prompt_sent("Q", prompt=prompt) == ['Reply {"entities": []} for Q']
    chat = ChatPromptTemplate([("system", "Use {relations}"), ("user", "{question}")])
    assert prompt_sent("Q", ["r"], prompt=chat) == ['Use ["r"]', "Q"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"llm": "gpt-4o"}, "LangChain chat model"),
        ({"model": "tiny"}, "for an openai client"),
        ({"timeout": 0}, "above 0"),
        ({"timeout": "5"}, "above 0"),
        ({"prompt": "missing.txt"}, "no {question} slot"),
        ({"prompt": "{question} {colour}"}, "{colour} slot"),
        ({"prompt": 3}, "must be text"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(KGRetrieverError, match=message):
        LLMExtractor(**{"llm": FakeListChatModel(responses=[""]), **settings})


def test_a_client_needs_a_model(server):
    with pytest.raises(KGRetrieverError, match="name of a model"):
        LLMExtractor(openai.OpenAI(base_url=server.url))


def test_a_model_named_on_the_command_line(server, monkeypatch):
    server.script(GOOD)
    assert LLMExtractor(served_model("tiny")).extract(QUESTION) == FOUND
    assert KEY not in repr(served_model("tiny"))
    monkeypatch.delenv("OPENAI_API_KEY")
    monkeypatch.delenv("OPENAI_BASE_URL")
    assert served_model("tiny", server.url).invoke("Hello").content == GOOD
    with pytest.raises(KGRetrieverError, match="OPENAI_API_KEY"):
        served_model("tiny")
    for malformed in (server.url.removeprefix("http://"), "http://127.0.0.1:port/v1"):
        with pytest.raises(KGRetrieverError, match="must look like"):
            served_model("tiny", malformed)
