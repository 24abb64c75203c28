"""What each view of the page says, read from its HTML."""

import csv
import io
import json
import os
import time
from urllib.parse import parse_qs, urlencode

import pytest
from selectolax.lexbor import LexborHTMLParser

from kg_retriever import KGRetriever
from kg_retriever.serving.page.freshness import InputWatch
from kg_retriever.serving.page.rendering import View
from kg_retriever.serving.page.site import Site
from kg_retriever.serving.service import ServerSettings, Service
from kg_retriever.serving.tools import Tools
from tests.llms.chat_server import ChatServer

MARKUP = '"><img src=x>{{ 7*7 }}</textarea></title>'


def site_of(retriever):
    return Site(Tools(retriever), "Our data", (), time.time(), has_sign_in=False)


@pytest.fixture(scope="module")
def site(shop):
    return site_of(KGRetriever.from_file(shop[0], shop[2]))


def shown(site, status=200, **view):
    given, body = site.call("page", urlencode(view, doseq=True).encode())
    assert given == status, body[-500:]
    return LexborHTMLParser(body.decode())


def view_at(link):
    query = parse_qs(link.attributes["href"].partition("?")[2].partition("#")[0])
    return {key: v if View.model_fields[key].default == [] else v[0] for key, v in query.items()}


def texts(page, selector):
    return [" ".join(node.text().split()) for node in page.css(selector)]


def said(page):
    """The text that stands first, and is not folded away."""
    page = page.clone()
    page.strip_tags(["details"])
    return texts(page, ".lead")[0]


def test_the_overview_tells_the_types_and_its_questions_are_answered(site, demo_index):
    page = shown(site)
    assert texts(page, "h1") == ["Our data"] and "Part 40" in texts(page, ".types tbody th")
    for each in (site, site_of(KGRetriever(index=demo_index))):
        links = shown(each).css(".examples a")
        assert len(links) >= 3
        for page in (shown(each, **view_at(link)) for link in links):
            assert page.css(".answer, #rows, .paths") and not page.css("#no-answer")


def test_every_link_leads_somewhere(site):
    starts = [{}, {"entity": "bolt 7"}, {"question": "Which parts weigh 7 grams?"}]
    starts += [{"question": "How is Ada connected to Zenit?"}, {"question": "Who is Sam Lee?"}]
    links = [link for view in starts for link in shown(site, **view).css("a[href^='./?']")]
    views = {json.dumps(view_at(link)) for link in links}
    assert len(views) > 20 and '{"value": "7"}' in views
    for view in views:
        assert shown(site, **json.loads(view)).css("h1")


def test_a_long_list_has_one_count_and_every_row_is_in_reach():
    site = site_of(KGRetriever.from_file([(f"bolt {n}", "made_by", "Acme") for n in range(120)]))
    view, names = {"question": "What is made by Acme?", "sort": -1}, []
    while view:
        page = shown(site, **view)
        assert texts(page, "#count") == ["120 answers"] and "shown" not in said(page)
        names += texts(page, "#rows td")
        view = next(map(view_at, page.css("a[rel=next]")), None)
    assert names == [f"bolt {n}" for n in reversed(range(120))]
    download = urlencode(view_at(page.css_first("a[href^=download]"))).encode()
    rows = csv.reader(io.StringIO(site.call("download", download)[1].decode("utf-8-sig")))
    assert list(rows) == [["answer"], *([name] for name in names)]


def test_sql_gives_a_table_whose_entities_are_links(site):
    page = shown(site, question="SELECT _label, grams FROM part WHERE grams > 7", sort=2)
    assert texts(page, "#count") == ["32 rows"]
    assert texts(page, "#rows td")[:6] == ["bolt 8", "8", "bolt 9", "9", "bolt 10", "10"]
    assert view_at(page.css_first("#rows td a")) == {"entity": "bolt 8"} and page.css(".kg-entity")
    wrong = shown(site, 400, sql="SELECT gram FROM part")
    assert "grams" in said(wrong) and texts(wrong, "textarea") == ["SELECT gram FROM part"]


def test_what_was_not_understood_stands_first(site):
    page = shown(site, question="Who works at Zenit?")
    assert said(page).startswith("Who works at Zenit? “Zenit” was not found. This is about Zenith")
    meant = next(link for link in page.css(".notice a") if "question" in view_at(link))
    assert texts(shown(site, **view_at(meant)), ".answer") == ["Bo"]
    page = shown(site, question="What is the favourite colour of Ada?")
    assert "No answer was worked out" in said(page) and not page.css(".answer, #rows")
    assert "Nothing was found" in said(shown(site, question="qqq zzz"))


def test_each_path_is_put_in_words_and_can_be_ruled_out(site):
    asked = {"entity": "Acme", "to": "Zenith"}
    page = shown(site, **asked)
    assert "Acme supplies Nadir, and Nadir supplies Zenith." in texts(page, ".paths li")
    stops = {box.attributes["value"] for box in page.css("[name=avoid]")}
    assert stops == {"Nadir", "Ada", "Bo"}
    assert texts(shown(site, **asked, avoid=["Nadir"]), ".paths li") == [
        "Ada works at Acme, Ada knows Bo, and Bo works at Zenith."
    ]
    assert texts(shown(site, question="Is Acme connected to Zenith?"), ".answer") == ["Yes"]


def test_an_entity_and_a_value_lead_on_to_their_neighbours(site):
    page = shown(site, entity="Acme")
    assert {"Ada", "Nadir", "See all 40"} <= set(texts(page, ".properties a"))
    assert len(shown(site, entity="Acme", relation="^made_by").css(".properties a")) == 40
    assert texts(shown(site, value="7"), ".properties a") == ["bolt 7"]
    assert "Zenith" in said(shown(site, 400, entity="Zenit"))


def test_a_follow_up_takes_the_names_of_the_last_answer(site):
    fields = shown(site, question="Who works at Zenith?").css("#ask [name=after]")
    after = [field.attributes["value"] for field in fields]
    assert "Bo" in texts(shown(site, question="Who knows him?", after=after), "#understood a")


def test_text_stays_text_in_every_view_and_in_the_download():
    rows = [(MARKUP, MARKUP, "Acme"), ("=1+1", MARKUP, "Acme"), ("Ada", "likes", MARKUP)]
    site = site_of(KGRetriever.from_file(rows))
    site.title = MARKUP
    for status, view in [
        *((200, {}), (200, {"entity": MARKUP}), (200, {"entity": "Ada", "to": "Acme"})),
        *(
            (200, {"question": MARKUP, "source": [MARKUP], "after": [MARKUP]}),
            (400, {"sql": MARKUP}),
        ),
    ]:
        page = shown(site, status, **view)
        assert not page.css("img") and MARKUP in texts(page, "main")[0]
    sql = {"sql": "SELECT _label FROM entities WHERE _label LIKE '=%'"}
    download = site.call("download", urlencode(sql).encode())[1].decode("utf-8-sig")
    assert list(csv.reader(io.StringIO(download)))[1] == ["'=1+1"]


def test_documents_are_listed_shown_as_written_and_can_be_chosen(library):
    site = site_of(KGRetriever.from_file(library))
    assert all(name in said(shown(site)) for name in ("ferry.md", "bus.md", "broken.pdf"))
    assert shown(site).css(".examples a")
    page = shown(site, question="When does the ferry leave?")
    assert 'the "early" one at six.\nBuy a' in page.css_first("blockquote").text()
    assert texts(page, "cite") == ["ferry.md", "bus.md"]
    assert texts(shown(site, question="ferry", source=["bus.md"]), "cite") == ["bus.md"]

    limited = site_of(KGRetriever.from_file(library, sources=["bus.md"]))
    for view in ({}, {"question": "When does it leave?"}):
        assert not any(name in shown(limited, **view).html for name in ("ferry.md", "broken.pdf"))


@pytest.mark.parametrize("change", ["none", "hidden", "edit", "add", "remove"])
def test_a_folder_that_is_newer_than_its_index_is_noticed(library, change):
    index = KGRetriever.from_file(library).index
    index.save(library / "index")
    time.sleep(0.02)  # file times are coarse
    if change == "remove":
        os.remove(library / "bus.md")
    elif change != "none":
        (library / {"hidden": ".swap.md", "edit": "bus.md", "add": "new.md"}[change]).write_text(
            "A"
        )
    changed = InputWatch(KGRetriever.from_file(library / "index").index, (), time.time()).changed()
    assert changed == ([] if change in ("none", "hidden") else ["library"])


def test_a_model_is_called_once_for_a_question_and_not_for_its_other_pages(shop, monkeypatch):
    sql = "SELECT grams % 2 AS odd, count(*) AS parts FROM part GROUP BY odd"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ChatServer() as server:
        server.script(json.dumps({"entities": [], "relations": [], "sql": sql}))
        settings = ServerSettings({}, llm="tiny", base_url=server.url)
        service = Service(KGRetriever.from_file(shop[0], shop[2]).index, settings)
        service.site.warm_up()
        shown(service)
        page = shown(service, question="How many parts have odd and even grams?")
        assert sql in texts(page, "#understood")[0]
        page = shown(service, **view_at(page.css_first("#rows th a")))
    assert texts(page, "#rows td") == ["0", "20", "1", "20"] and len(server.requests) == 1
