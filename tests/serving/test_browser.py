"""The page as a person uses it: in Chromium and Firefox, directly and behind nginx."""

import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect

from kg_retriever import KGRetriever
from tests.browsers import PHONE, boxes, chromium, firefox, free_port, installed, overlap, tab
from tests.serving.test_http import TOKEN, until

IN_FLIGHT = 3
ENTER = "\ue007"  # as WebDriver writes that key
# The second location is a site of its own to the browser, when it is called localhost.
NGINX = """
daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off;
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t;
  uwsgi_temp_path t; scgi_temp_path t;
  server {
    listen 127.0.0.1:%(port)s;
    location /data/shop/ { proxy_pass %(server)s/; proxy_set_header Host $http_host; }
    location /wiki { default_type text/html; return 200 '<a href="%(link)s">Ada</a>'; }
  }
}
"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def server(serving, shop):
    options = ["--about", "Our parts", "--max-in-flight", IN_FLIGHT]
    with serving(*shop, *options, KG_RETRIEVER_TOKEN=TOKEN) as client:
        yield client.base_url


@pytest.fixture(scope="module")
def proxied(server, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    address = f"http://127.0.0.1:{port}/data/shop/"
    settings = {"port": port, "server": str(server).rstrip("/"), "link": f"{address}?entity=Ada"}
    (folder / "nginx.conf").write_text(NGINX % settings)
    command = [installed("nginx", "/usr/sbin/nginx"), "-p", folder, "-c", "nginx.conf", "-e", "log"]
    with subprocess.Popen(command) as nginx:
        try:
            while nginx.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield address
        finally:
            nginx.terminate()


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with tab(browser) as opened:
        yield opened


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def sign_in(page, address):
    page.goto(str(address))
    enter(page, "Token", f"{TOKEN} ")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def heading_is(page, text):
    expect(page.locator("h1")).to_have_text(text)
    page.wait_for_load_state()


def test_behind_a_proxy_a_person_signs_in_explores_and_signs_out(page, proxied):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{proxied}?question=Which+parts+are+made+by+Acme%3F")
    enter(page, "Token", "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not the token")
    assert "Our parts" not in page.content() and "bolt" not in page.content()
    enter(page, "Token", f"{TOKEN} ")
    expect(page.locator("#count")).to_have_text("40 answers")

    for order in ("ascending", "descending"):
        page.click("#rows th a")
        expect(page.locator("#rows th")).to_have_attribute("aria-sort", order)
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    assert Path(download.value.path()).read_text("utf-8-sig").splitlines()[1] == "bolt 39"

    page.click("#rows td a")
    heading_is(page, "bolt 39")
    page.click(".pane a[href*='value=39']")
    heading_is(page, "39")
    assert all(url.startswith(proxied) for url in requests)

    page.goto(proxied.replace("127.0.0.1", "localhost").replace("data/shop/", "wiki"))
    page.click("a")
    heading_is(page, "Ada")
    page.get_by_role("button", name="Sign out").click()
    heading_is(page, "Sign in")
    page.goto(f"{proxied}no/such/page")
    page.get_by_text("Go to the start").click()
    heading_is(page, "Sign in")
    assert page.url == proxied


def test_by_keyboard_alone_and_back_restores_the_view(page, server):
    def tab_to(selector):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reached {selector}")

    sign_in(page, server.join("/login"))
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.type("/How are Acme and Zenith connected?\n")
    heading_is(page, "How are Acme and Zenith connected?")
    (pane,), (picture,) = boxes(page, ".pane"), boxes(page, ".pane > svg")
    assert max(picture[side] / pane[side] for side in ("width", "height")) > 0.9

    tab_to("summary")
    page.keyboard.press("Enter")
    tab_to(".pane")
    for key in "++++":
        page.keyboard.press(key)
    tab_to(".pane a[href$=Nadir]")
    assert overlap(*boxes(page, ".pane, .pane a[href$=Nadir]"))
    before = boxes(page, ".pane > svg")
    assert before[0]["width"] > 2 * picture["width"]
    page.keyboard.press("Enter")
    heading_is(page, "Nadir")
    page.go_back()
    heading_is(page, "How are Acme and Zenith connected?")
    assert boxes(page, ".pane > svg") == [pytest.approx(before[0], abs=1)]
    expect(page.get_by_text("Not through")).to_be_visible()


def test_on_a_phone_nothing_spills_and_the_picture_is_large(browser, server):
    with tab(browser, **PHONE) as page:
        sign_in(page, server)
        for view in ("", "type=Part", "entity=Acme&to=Zenith"):
            page.goto(f"{server}/?{view}")
            assert page.evaluate("document.documentElement.scrollWidth") == 390
        (pane,) = boxes(page, ".pane")
        assert pane["width"] > 350 and pane["height"] > 500


def test_a_busy_server_says_so_and_the_page_recovers(page, server, occupying):
    sign_in(page, server)
    with occupying(server.port, IN_FLIGHT, TOKEN):
        enter(page, "Question", "Who works at Acme?")
        heading_is(page, "The server is busy")
    expect(page.locator(".answer")).to_have_text("Ada")


def test_an_update_and_a_restart_are_told_and_lose_nothing(
    page, server, serving, library, tmp_path
):
    index, port = tmp_path / "index", free_port()
    KGRetriever.from_file(library).index.save(index)
    sign_in(page, server)
    with serving(index, port=port, KG_RETRIEVER_TOKEN=TOKEN) as other:
        (library / "tram.md").write_text("The tram leaves at dawn.")
        sign_in(page, other.base_url)
        expect(page.locator(".notice")).to_contain_text("library has changed since it was indexed")
        KGRetriever.from_file(library).index.save(index, overwrite=True)
        page.get_by_role("button", name="Reload").click()
        expect(page.locator("main")).to_contain_text("tram.md")
        expect(page.locator(".notice")).to_have_count(0)
    page.get_by_text("All files").click()
    page.get_by_label("tram.md").check()
    enter(page, "Question", "When does it leave?")
    expect(page.get_by_role("status")).to_contain_text("The server is not answering")
    with serving(index, port=port, KG_RETRIEVER_TOKEN=TOKEN):
        expect(page.locator("blockquote")).to_have_text(["The tram leaves at dawn."])
    page.goto(str(server))  # the other port's sign-in has not replaced this one's
    heading_is(page, "Our parts")


def test_in_firefox(server, tmp_path):
    def find(selector):
        return browser.find_element("css selector", selector)

    def reaches(heading):
        script = (
            "return document.readyState == 'complete' && document.querySelector('h1').innerText"
        )

        def is_there():
            with suppress(Exception):  # a script fails if its page is left meanwhile
                return browser.execute_script(script) == heading

        until(is_there)

    with firefox(tmp_path) as browser:
        browser.navigate(f"{server}/?question=How+are+Acme+and+Zenith+connected")
        find("[name=token]").send_keys(TOKEN, ENTER)
        reaches("How are Acme and Zenith connected")
        assert "Acme supplies Nadir, and\nNadir supplies Zenith." in find(".paths").text
        pane, picture = find(".pane").rect, find(".pane > svg").rect
        assert 0.9 < max(picture[side] / pane[side] for side in ("width", "height")) <= 1
        find("#zoom-out").click()
        zoomed = find(".pane > svg").rect["width"]
        assert zoomed < 0.8 * picture["width"]
        find(".pane a[href$=Nadir] text").click()
        reaches("Nadir")
        browser.go_back()
        assert find(".pane > svg").rect["width"] == pytest.approx(zoomed, abs=1)

        find("[name=question]").clear()
        find("[name=question]").send_keys("Who knows <b>Cy</b>?", ENTER)
        reaches("Who knows <b>Cy</b>?")
        assert find(".answer").text == "Sam Lee"
        find(".sign-out button").click()
        reaches("Sign in")
