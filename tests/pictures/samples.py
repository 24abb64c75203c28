"""Results to draw, made without a search."""

import random
from dataclasses import replace

from kg_retriever.context.findings import Anchor, Fact, Match, Piece
from kg_retriever.index.tree import Tree
from kg_retriever.result import SearchResult

MARKUP = '</title></svg><script>window.ran = 1</script><img src="x.png" onerror="ran = 1"> & ]]>'


def result_of(question, anchors, tree=(), path=(), fact=(), centre=None, sources=("a.pdf",)):
    pieces = []
    for kind, triples in {"tree": tree, "path": path, "fact": fact}.items():
        if facts := tuple(Fact(*triple, *triple, sources=sources) for triple in triples):
            pieces.append(Piece(kind, facts, "\n".join(" ".join(each) for each in triples)))
    nodes = list(dict.fromkeys([*anchors, *(end for each in tree for end in each[::2])]))
    edges = [triple[::2] for triple in tree]
    return SearchResult(
        question,
        pieces=pieces,
        anchors=[Anchor(name, (Match(name, name, 1.0),)) for name in anchors],
        trees=[Tree(list(tree), nodes, edges, len(edges), 0, False, centre or anchors[0])],
    )


def small():
    return result_of(
        "How are Ada and Bo connected?",
        ["Ada", "Bo"],
        tree=[("Ada", "directed", "Film"), ("Ada", "acted in", "Film"), ("Bo", "wrote", "Film")],
        path=[("Ada", "acted in", "Play"), ("Bo", "acted in", "Play")],
        fact=[("Film", "based on", "Play"), ("Ada", "taught", "Ada"), ("Cy", "knows", "Di")],
        centre="Film",
    )


def chain(length):
    """One path, whose facts point either way."""
    steps = [(f"stop {n}", "leads to", f"stop {n + 1}")[:: (1, -1)[n % 2]] for n in range(length)]
    result = result_of("How are they connected?", ["stop 0", f"stop {length}"], path=steps)
    return replace(result, paths=[steps], trees=[])


def star():
    leaves = [("Hub", f"relation {n // 20}", f"Leaf number {n}") for n in range(100)]
    return result_of("What is around the hub?", ["Hub"], path=leaves)


def tangle():
    """100 triples with cycles, long labels and Chinese."""
    pick = random.Random(0)
    forms = [
        "Entity {}",
        "中华人民共和国国家自然科学基金委员会{}",
        "千与千寻{}",
        "{} Dr. Strangelove or: How I Learned to Stop Worrying and Love the Bomb, Restored Edition",
        "https://example.org/resource/WWWWWWWWWWWWMMMMMMMMMMMM{}",
        "Фёдор Достоевский {} 🎬",
    ]
    names = [pick.choice(forms).format(n) for n in range(90)]
    relations = ["导演", "part of", "award nominations and other honours received jointly with"]
    triples = [(names[n // 5], relations[n // 5 % 3], names[n]) for n in range(1, 90)]
    triples += [(names[n], "knows", pick.choice(names[:20])) for n in range(11)]
    anchors = [names[0], names[12]]
    tree = [triples[1], triples[11]]
    rest = [each for each in triples if each not in tree]
    return result_of("它们有什么关系？", anchors, tree, rest[:40], rest[40:], centre=names[2])


def hostile():
    other = "[bold]\x1b[31m\x00\ud800\u202e$5 or $6"
    result = result_of(MARKUP, [MARKUP], tree=[(MARKUP, MARKUP, other)], sources=(MARKUP,))
    result.warnings.append(MARKUP)
    result.hints.append(MARKUP)
    return result
