"""The tools and the page over a saved index, which follow it as it is saved again."""

from __future__ import annotations

import gc
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import Any

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.llms.models import served_model
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.arguments import TOOLS
from kg_retriever.serving.page.site import Site
from kg_retriever.serving.tools import ToolResponse, Tools

_SECONDS_BETWEEN_LOOKS = 0.5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ServerSettings:
    """Plain values only, so that a worker process can be given them."""

    retriever: Mapping[str, Any]
    llm: str | None = None  # a model's name
    base_url: str | None = None
    title: str = ""  # of the page
    has_sign_in: bool = False
    inputs: Sequence[Path] = ()  # what was read, unless a saved index was opened
    started: float = 0.0  # the time just before that


class LiveService:
    """A call keeps the index that it began with, and a new one serves only once it is ready."""

    def __init__(self, index: KGIndex, settings: ServerSettings) -> None:
        self._settings = settings
        self._model = served_model(settings.llm, settings.base_url) if settings.llm else None
        self._site = self._site_of(index)
        if index.address:
            Thread(target=self._follow, args=(index.address.folder,), daemon=True).start()

    def call(self, name: str, given: bytes) -> ToolResponse:
        """`name` is a tool's, or else one of `Site.call`'s."""
        site = self._site
        return (site.tools if name in TOOLS else site).call(name, given)

    def warm_up(self) -> None:
        self._site.tools.warm_up()

    def _site_of(self, index: KGIndex) -> Site:
        settings = self._settings
        tools = Tools(KGRetriever(index=index, llm=self._model, **settings.retriever))
        return Site(tools, settings.title, settings.inputs, settings.started, settings.has_sign_in)

    def _follow(self, folder: Path) -> None:
        seen = None
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            try:
                files = [(path.name, path.stat()) for path in sorted(folder.iterdir())]
            except OSError:  # the folder is being replaced
                continue
            if seen != (seen := [(name, stat.st_ino, stat.st_mtime_ns) for name, stat in files]):
                try:
                    self._reopen(folder)
                except Exception as error:
                    _log.warning("The index in use stays, since the new one failed. %s", error)

    def _reopen(self, folder: Path) -> None:
        index = KGIndex.open(folder)
        if index.address != self._site.tools.retriever.index.address:
            index.check_bytes()
            site = self._site_of(index)
            site.tools.warm_up()
            self._site = site
            gc.collect()  # the old index has reference cycles, which would keep its files mapped
            _log.info("Now serving the new index in %s.", folder)
