import gc
import json
import subprocess
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from langchain_core.documents import Document

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph
from kg_retriever.serving.access import SESSION_SECONDS, Access
from kg_retriever.serving.service import ServerSettings, Service

TOKEN = "a-token-for-these-tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
ASKED = {"question": "Who works at Acme?"}


@pytest.fixture(scope="module")
def http(serving, shop):
    options = ["--max-in-flight", 2, "--allow-host", "graph.example"]
    with serving(*shop, *options, KG_RETRIEVER_TOKEN=TOKEN) as client:
        yield client


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_search_and_health(http):
    reply = http.post("/search", json=ASKED, headers=BEARER).json()
    assert (reply["answers"], reply["complete"]) == ([{"value": "Ada", "id": "Ada"}], True)
    assert http.get("/health").json() == {"status": "ok"}


@pytest.mark.parametrize("path", ["/search", "/sql", "/mcp", "/download", "/version"])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        *(({}, 401), ({"Authorization": "Bearer wrong"}, 401), ({"Authorization": TOKEN}, 401)),
        *((BEARER | {"Host": name}, 421) for name in ("other.example", "localhost.example")),
        *((BEARER | {"Origin": name}, 403) for name in ("http://localhost:1", "null")),
        (BEARER | {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_who_is_refused(http, path, headers, status):
    method = "GET" if path in ("/download", "/version") else "POST"
    reply = http.request(method, path, params=ASKED, json=ASKED, headers=headers)
    assert reply.status_code == status and "Ada" not in reply.text


def test_a_name_that_was_allowed_and_its_own_origin(http):
    headers = BEARER | {"Host": "graph.example", "Origin": "https://graph.example"}
    assert http.post("/search", json=ASKED, headers=headers).status_code == 200


@pytest.mark.parametrize(
    ("body", "status"),
    [
        *((b"{", 400), (b"[" * 50_000, 400), (b'{"question": "\\ud800"}', 400), (b"\xff", 400)),
        *((b" " * 300_000, 413), (iter([b" " * 100_000] * 3), 413)),
    ],
    ids=range(6),
)
def test_a_bad_or_large_body(http, body, status):
    reply = http.post("/search", content=body, headers=BEARER)
    assert reply.status_code == status and reply.json()["error"]


def test_past_the_work_in_flight_the_refusal_does_not_wait(http, occupying):
    with occupying(http.base_url.port, 2, TOKEN):
        assert http.post("/search", json=ASKED, headers=BEARER).status_code == 503
        assert http.get("/health").status_code == 200
    until(lambda: http.post("/search", json=ASKED, headers=BEARER).status_code == 200)


def test_a_session_holds_for_one_host_and_token_until_it_ends(monkeypatch):
    access, host = Access("127.0.0.1", [], TOKEN), "localhost:8000"
    cookie, other = access.new_session(host), access.new_session(host)
    assert Access("127.0.0.1", [], f"{TOKEN}\n").is_signed_in(cookie, host)  # as after a restart
    assert not Access("127.0.0.1", [], f"{TOKEN}2").is_signed_in(cookie, host)
    assert not access.is_signed_in(cookie, "localhost:8001")
    assert not any(access.is_signed_in(changed, host) for changed in (f"9{cookie}", "", "é."))
    access.sign_out(cookie, host)
    assert not access.is_signed_in(cookie, host) and access.is_signed_in(other, host)
    later = time.time() + SESSION_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert not access.is_signed_in(other, host)


def test_the_other_tools_have_routes(http):
    def post(route, **given):
        return http.post(route, json=given, headers=BEARER).raise_for_status().json()

    assert post("/sql", sql="SELECT sum(grams) AS g FROM part")["table"]["rows"] == [[780]]
    assert post("/sql", sql="SELECT 'inf'::DOUBLE")["table"]["rows"] == [["inf"]]
    paths = post("/paths", start="Acme", end="Zenith", avoid=["Nadir"])["paths"]
    assert [len(path) for path in paths] == [3]
    history = [["Who works at Zenith?", "Bo"]]
    assert "Bo" in post("/search", question="Who knows him?", chat_history=history)["text"]


def test_beyond_loopback_a_token_is_needed():
    with pytest.raises(KGRetrieverError, match="KG_RETRIEVER_TOKEN"):
        Access("0.0.0.0", [], None)
    with pytest.raises(KGRetrieverError, match="16 characters"):
        Access("0.0.0.0", [], "short")
    access = Access("0.0.0.0", [], TOKEN)
    assert access.knows_host("192.0.2.7:80") and not access.knows_host("other.example")
    assert not Access("127.0.0.1", [], None).knows_host("192.0.2.7")


def test_a_port_in_use(http, command, shop):
    taken = [*command, *shop, "--http", "--port", str(http.base_url.port)]
    assert "Choose another" in subprocess.run(taken, capture_output=True, text=True).stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_a_new_save_is_served_and_no_request_is_dropped(serving, tmp_path, workers):
    def save(name):
        KGIndex.build(KnowledgeGraph.from_triples([(name, "works_at", "Acme")])).save(tmp_path)

    def heads():
        replies = threads.map(lambda _: http.post("/search", json=ASKED), range(8))
        return {reply.raise_for_status().json()["triples"][0][0] for reply in replies}

    save("Ada")
    with serving(tmp_path, "--workers", workers) as http, ThreadPoolExecutor(4) as threads:
        assert heads() == {"Ada"}
        save("Bo")
        until(lambda: heads() == {"Bo"})
        (tmp_path / "kg-index.json").write_text("{")
        assert any("index in use stays" in line for line in http.process.stderr)
        # Each worker changes over by itself, so an idle one may have missed the last good save.
        assert heads() <= ({"Bo"} if workers == 1 else {"Ada", "Bo"})
        if workers > 1:
            (tmp_path / "kg-index.json").unlink()
            save("Cy")
            worker, _ = workers_of(http.process)
            worker.kill()
            until(lambda: heads() == {"Cy"})  # and none of those requests fails
            left = workers_of(http.process)
    assert workers == 1 or not psutil.wait_procs(left, timeout=30)[1]


def test_nothing_is_kept_of_an_old_index_or_of_unknown_filter_keys(tmp_path):
    def index_of(name):
        return KGRetriever.from_file([(name, "at", "Acme")], documents=[Document(name)]).index

    service = Service(index := index_of("Ada"), ServerSettings({}))
    filtered = json.dumps(ASKED | {"where": {"a": 1}}).encode()
    for name, given in [("page", b""), ("page", b"type=x"), ("search", filtered)]:
        service.call(name, given)
    assert service.site.tools.retriever._wired().allowed._passages._by_key == {}
    old = weakref.ref(index.graph)
    del index
    index_of("Bo").save(tmp_path)
    service._reopen(tmp_path)
    assert old() is None


def test_old_garbage_is_collected_within_a_thousand_calls(demo_index):
    class Evicted:
        pass

    service, evicted = Service(demo_index, ServerSettings({})), Evicted()
    evicted.cycle, left = evicted, weakref.ref(evicted)
    gc.collect()  # now it is in the oldest generation
    del evicted
    for _ in range(1_000):
        service.call("version", b"")
    assert left() is None


def workers_of(server):
    children = psutil.Process(server.pid).children()
    return [child for child in children if "--multiprocessing-fork" in child.cmdline()]
