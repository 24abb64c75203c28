"""A view's address, and the templates that turn it into HTML."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from pydantic import BaseModel, Field

from kg_retriever.context.findings import Findings
from kg_retriever.pictures.drawing import Drawing, DrawnNode
from kg_retriever.pictures.pages import PICTURE_SCRIPT, PICTURE_STYLE, pane, security_policy
from kg_retriever.pictures.style import printable
from kg_retriever.serving.arguments import parsed

ROWS_PER_PAGE = 50
_HERE = Path(__file__).parent
_PAGE_SCRIPT = (_HERE / "page.js").read_text(encoding="utf-8")
POLICY = (
    f"{security_policy(_PAGE_SCRIPT, PICTURE_SCRIPT)}; img-src data:; connect-src 'self'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)


class View(BaseModel):
    """The query string of an address. With none of these, the view is the overview."""

    question: str = ""
    sql: str = ""
    type: str = ""
    entity: str = ""
    value: str = ""
    relation: str = ""  # all its facts, or only the entity's
    to: str = ""  # the name to connect the entity with
    source: list[str] = []
    avoid: list[str] = []
    exclude: list[str] = []  # relations
    max_hops: int | None = None
    after: list[str] = []  # the question before this one and its answer, for a follow-up
    tables: bool = False  # the overview also shows the tables that SQL sees
    sort: int = 0  # a column's number, from 1; negative for descending order
    page: int = Field(default=1, ge=1, le=10**9)

    @classmethod
    def of_query(cls, query: bytes) -> "View":
        values: dict[str, Any] = {}
        for key, texts in parse_qs(query.decode(errors="replace")).items():
            if key in cls.model_fields:
                values[key] = texts if cls.model_fields[key].default == [] else texts[-1]
        return parsed(cls, json.dumps(values))

    @property
    def rows(self) -> slice:
        """Those of this page."""
        return slice((self.page - 1) * ROWS_PER_PAGE, self.page * ROWS_PER_PAGE)

    def address(self, route: str = "./", **changes: Any) -> str:
        """Relative, so that it also works under a proxy's path prefix."""
        fields = self.model_copy(update=changes).model_dump(exclude_defaults=True)
        return f"{route}?{urlencode(fields, doseq=True, errors='replace')}".removesuffix("?")


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.html").render(values)


def picture_of(result: Findings, view: View) -> Markup | None:
    """None if there is no fact or entity to draw."""

    def link(node: DrawnNode) -> str | None:
        target = {"value" if node.is_value else "entity": node.id}
        return None if node.about else View(source=view.source).address(**target)

    drawing = Drawing(result, marks_centre=False)
    has_content = any(piece.facts for piece in result.pieces) or any(a.id for a in result.answers)
    return Markup(pane(drawing, link)) if has_content else None


_TEMPLATES = Environment(
    loader=FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    finalize=lambda value: printable(value) if type(value) is str else value,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["number"] = "{:,}".format
_TEMPLATES.filters["sentence"] = lambda text: re.sub("^[a-z]", lambda hit: hit[0].upper(), text)
_TEMPLATES.globals.update(
    View=View,
    ROWS_PER_PAGE=ROWS_PER_PAGE,
    style=Markup(PICTURE_STYLE + (_HERE / "page.css").read_text(encoding="utf-8")),
    page_script=Markup(_PAGE_SCRIPT),
    picture_script=Markup(PICTURE_SCRIPT),
)
