import random
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations, pairwise
from xml.etree import ElementTree

import pytest

from kg_retriever import Answer, ResultTable
from kg_retriever.context.findings import Anchor, Fact, Match, Piece
from kg_retriever.pictures import to_notebook_html, to_page, to_svg
from kg_retriever.pictures.drawing import Drawing
from kg_retriever.pictures.layout import Layout
from kg_retriever.pictures.style import wrapped
from kg_retriever.result import SearchResult
from tests.pictures import samples


def parts(result, kind):
    """The groups of one class, by the first line of their title."""
    groups = ElementTree.fromstring(to_svg(result).encode()).findall(".//{*}g[@class]")
    chosen = [group for group in groups if kind in group.get("class").split()]
    return {group[0].text.splitlines()[0]: group for group in chosen}


def test_the_tree_is_boldest_without_any_style_sheet():
    facts = parts(samples.small(), "kg-fact")
    assert len(facts) == 8
    chosen = ("Ada → directed → Film", "Bo → acted in → Play", "Cy → knows → Di")
    tree, path, near = (float(facts[fact][1].get("stroke-width")) for fact in chosen)
    assert tree > path > near


def test_anchors_are_coloured_by_group_and_the_centre_is_marked():
    result = samples.small()
    namesakes = (Match("Bo", "Bo", 1.0), Match("Cy", "Cy", 1.0), Match("Di", "Di", 0.6))
    result.anchors[1] = Anchor("Bo", namesakes)
    fill = {name: group[1].get("fill") for name, group in parts(result, "kg-entity").items()}
    assert fill["Bo"] == fill["Cy"] and fill["Di"] == fill["Play"]
    assert len({fill["Ada"], fill["Bo"], fill["Play"]}) == 3
    assert list(parts(result, "kg-centre")) == ["Film"]


def test_a_shared_value_is_not_drawn_as_a_bridge():
    facts = [
        Fact(head, "born", "1999", head, "born", "1999", tail_is_literal=True) for head in "AB"
    ]
    drawing = Drawing(SearchResult("?", pieces=[Piece("fact", tuple(facts), "")]))
    assert [node.label for node in drawing.nodes.values()] == ["A", "1999", "B", "1999"]


def test_each_arrow_touches_its_tail():
    entities = parts(samples.small(), "kg-entity")
    for title, fact in parts(samples.small(), "kg-fact").items():
        x, y = map(float, fact[-1].get("d")[1:].split("l")[0].split())
        box = entities[title.split(" → ")[2]][1]
        left, top, width, height = (float(box.get(key)) for key in ("x", "y", "width", "height"))
        assert min(abs(x - left), abs(x - left - width)) < 0.2 and top < y < top + height


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("downward", [False, True])
def test_any_graph_is_laid_out_without_overlap(seed, downward):
    pick = random.Random(seed)
    names = [f"{n} " * pick.randint(1, 30) for n in range(pick.randint(1, 40))]
    triples = {
        (pick.choice(names), pick.choice("abc"), pick.choice(names)) for _ in range(seed * 3)
    }
    layout = Layout(Drawing(samples.result_of("?", names[:2], path=sorted(triples))), downward)
    assert {route.edge.fact.triple for route in layout.routes} == triples
    boxes = {*layout.boxes.values(), *(route.name for route in layout.routes)}
    for one, other in combinations(boxes, 2):
        beside = one.x + one.width <= other.x or other.x + other.width <= one.x
        assert beside or abs(one.y - other.y) >= (one.height + other.height) / 2
    for route in layout.routes:  # a shared name must not suggest a fact that is not there
        sharing = [other for other in layout.routes if other.name is route.name]
        heads, tails = {e.edge.head for e in sharing}, {e.edge.tail for e in sharing}
        assert len(heads) == 1 or len(tails) == 1


@pytest.mark.parametrize("seed", range(10))
def test_paths_run_from_the_first_name_to_the_last_with_each_fact_drawn_once(seed):
    pick = random.Random(seed)
    stops = [["A", *pick.sample("cdefgh", pick.randint(0, 4)), "B"] for _ in range(5)]
    paths = [[(min(pair), "to", max(pair)) for pair in pairwise(path)] for path in stops]
    every_step = [triple for path in paths for triple in path]
    drawing = Drawing(replace(samples.result_of("?", ["A", "B"], path=every_step), paths=paths))
    assert drawing.paths == stops
    assert sorted(edge.fact.triple for edge in drawing.edges) == sorted(set(every_step))
    assert {edge.fact.triple for edge in drawing.edges if edge.role == "tree"} == set(paths[0])
    lefts = {name: box.x for name, box in Layout(drawing).boxes.items()}
    assert all(lefts[one] < lefts[other] for one, other in pairwise(stops[0]))


def test_among_three_names_the_tree_stays_boldest():
    tree = [("A", "to", "B"), ("B", "to", "C")]
    result = replace(samples.result_of("?", ["A", "B", "C"], tree), paths=[tree[:1]])
    assert [edge.role for edge in Drawing(result).edges] == ["tree", "tree"]


def test_answers_are_marked_and_drawn_even_without_a_fact():
    result = replace(samples.small(), answers=[Answer("Play", "Play"), Answer("Opera", "o1")])
    fill = {name: group[1].get("fill") for name, group in parts(result, "kg-entity").items()}
    assert fill["Play"] == fill["Opera"] != fill["Di"]
    table = ResultTable(["name", "age"], [("Di", 3), ("Cy", 4)], [("Di", None), ("Cy", None)])
    nodes = Drawing(replace(samples.small(), table=table)).nodes
    assert {name for name, node in nodes.items() if node.is_answer} == {"Cy", "Di"}


def test_what_adjacent_anchors_share_stands_between_them():
    shared = [(person, "made", film) for person in "AB" for film in ("F1", "F2", "F3")]
    result = samples.result_of("?", ["A", "B"], tree=[("A", "knows", "B")], path=shared)
    boxes = Layout(Drawing(result)).boxes
    assert boxes["A"].x < boxes["F1"].x == boxes["F3"].x < boxes["B"].x


def test_a_tree_is_drawn_without_crossings():
    pick = random.Random(1)
    triples = [(f"n{pick.randrange(n)}", pick.choice("abc"), f"n{n}") for n in range(1, 100)]
    layout = Layout(Drawing(samples.result_of("?", ["n0"], path=triples)))
    links = [(box, name) for box in layout.boxes.values() for name in box.neighbours]
    for (a, b), (c, d) in combinations(links, 2):
        if (a.column, b.column) == (c.column, d.column):
            assert (a.y - c.y) * (b.y - d.y) >= 0


def test_long_text_wraps_and_is_cut_with_a_mark():
    assert wrapped("Saving Private Ryan", 10, 70, 3).lines == ("Saving Private", "Ryan")
    assert wrapped("一二三四五六七八九", 10, 32, 2).lines == ("一二三", "四五…")
    assert wrapped("", 10, 32, 2).lines == ("",)


@pytest.mark.parametrize("draw", [to_svg, to_notebook_html, to_page])
def test_markup_in_the_graph_stays_text(draw):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(draw(samples.hostile()).encode().decode())
    assert "img" not in tags and tags.count("script") == (draw is to_page)
    assert f"Source: {samples.MARKUP}" in "".join(texts) and "\x1b" not in "".join(texts)
    assert len(parts(samples.hostile(), "kg-entity")) == 2


def test_a_result_with_no_triple():
    nothing = SearchResult("Who?", anchors=[Anchor("Zed", ())], warnings=["Nothing matched."])
    assert "No evidence was found." in to_svg(nothing)
    assert "Nothing matched." in to_notebook_html(nothing) and "Zed" in to_page(nothing)
    assert list(parts(samples.result_of("Ada?", ["Ada"]), "kg-centre")) == ["Ada"]


def test_the_table_tells_namesakes_apart_and_shows_the_chosen_one():
    matches = (*(Match(f"id{n}", "Ada", 1.0) for n in range(8)), Match("Ada", "Ada", 0.9))
    table = to_notebook_html(replace(samples.small(), anchors=[Anchor("ada", matches)]))
    assert "<b>Ada</b> <small>Ada</small> (0.90)<br>Ada <small>id0</small>" in table
    assert "and 5 more" in table
