"""The page to ask in. Each view has an address, so links and the back button work."""

from __future__ import annotations

from dataclasses import replace
from urllib.parse import quote

from kg_retriever.pictures.lettering import escaped
from kg_retriever.pictures.pages import document, to_page
from kg_retriever.result import SearchResult
from kg_retriever.serving.replies import Outline
from kg_retriever.stages.pack import NO_ANCHOR

_TITLE = "Ask the graph"
_HOME = '<a href="./">What is in the graph</a>'
_NOTHING = "Nothing of the graph was found in the question. Try other words."


def of_result(result: SearchResult) -> str:
    warnings = [_NOTHING if own == NO_ANCHOR else own for own in result.warnings]
    heading = f"<h1>{escaped(result.question)}</h1>"
    return to_page(
        replace(result, warnings=warnings), _HOME + _form(result.question) + heading, _link
    )


def of_entity(result: SearchResult) -> str:
    top = f"{_HOME}{_form('')}<h1>{escaped(result.question)}</h1>"
    return to_page(result, top, _link)


def of_outline(outline: Outline) -> str:
    rows = "".join(
        f"<tr><td><b>{escaped(own['type'])}</b> <small>{own['count']:,}</small></td><td>"
        + ", ".join(
            f'<a href="{escaped(_link(each["id"]))}">{escaped(each["label"])}</a>'
            for each in own["examples"]
        )
        + "</td><td>"
        + escaped(", ".join(each.get("label", each["relation"]) for each in own["relations"]))
        + "</td></tr>"
        for own in outline["types"]
    )
    table = f"<table><tr><th>Type</th><th>Such as</th><th>Relations</th></tr>{rows}</table>"
    sizes = escaped(outline["text"].partition("\n")[0])
    return _article(f"{_form('')}<p>{sizes}</p>{table * bool(rows)}")


def of_error(message: str, question: str) -> str:
    return _article(f'{_form(question)}<p role="alert">{escaped(message)}</p>{_HOME}')


def of_login(has_failed: bool) -> str:
    return _article(
        f"<p>{'That is not the token.' if has_failed else 'This server needs its token.'}</p>"
        '<form method="post" action="login"><input type="password" name="token" '
        'aria-label="Token" autofocus><button>Enter</button></form>'
    )


def _article(body: str) -> str:
    return document(_TITLE, f"<article><h1>{_TITLE}</h1>{body}</article>")


def _form(question: str) -> str:
    return (
        '<form action="./" role="search"><input name="question" aria-label="Question" autofocus '
        f'placeholder="Ask a question" value="{escaped(question)}"><button>Ask</button></form>'
    )


def _link(entity: str) -> str:
    return f"?entity={quote(entity, safe='', errors='replace')}"
