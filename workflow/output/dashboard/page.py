"""The route /campaigns on the scheduler's dashboard."""

import asyncio
import math
import secrets
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

from distributed import Scheduler
from tornado import web

from ..report.markup import Picture, template
from . import words

_ENDED_SHOWN = 10
_SECONDS_BETWEEN_REFRESHES, _MOST_SECONDS_FOR_THE_END = 2.0, 5.0


class StatusSource(Protocol):
    def status(self) -> dict[str, Any]: ...

    def picture(self, campaign: int) -> Picture | None: ...


class CampaignPage:
    def __init__(self, scheduler: Scheduler, source: StatusSource) -> None:
        from distributed.dashboard.scheduler import template_variables

        self._source, self._is_last, self._lock = source, False, threading.Lock()
        self._readers, self._asked = 0, -math.inf
        scheduler.http_application.add_handlers(r".*$", [(r"/campaigns", _Handler, {"respond": self._respond})])
        template_variables(scheduler)["pages"].insert(0, "campaigns")

    def end(self) -> None:
        """Let whoever has the page open see how the run has ended, before the scheduler goes."""
        self._is_last, deadline = True, time.monotonic() + _MOST_SECONDS_FOR_THE_END
        while (self._readers or time.monotonic() - self._asked < 0.5) and time.monotonic() < deadline:
            time.sleep(0.05)

    async def _respond(self, handler: web.RequestHandler) -> None:
        self._readers, due = self._readers + 1, time.monotonic() + _SECONDS_BETWEEN_REFRESHES
        try:
            while "wait" in handler.request.arguments and not self._is_last and time.monotonic() < due:
                await asyncio.sleep(0.05)
            nonce = secrets.token_hex(16)
            policy = f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; connect-src 'self'"
            handler.set_header("Content-Security-Policy", f"{policy}; img-src data:")
            handler.set_header("Cache-Control", "no-store")
            await handler.finish(await asyncio.to_thread(self._text, nonce))
        finally:
            self._readers, self._asked = self._readers - 1, time.monotonic()

    def _text(self, nonce: str) -> str:
        is_last, status = self._is_last, self._source.status()
        latest = status["campaigns"][::-1]
        live = [campaign for campaign in latest if campaign["state"] in words.LIVE]
        shown = live + [campaign for campaign in latest if campaign not in live][:_ENDED_SHOWN]
        # matplotlib's style is global.
        with self._lock:
            pictures = {campaign["id"]: self._source.picture(campaign["id"]) for campaign in shown}
        values = {"allocations": status["allocations"], "campaigns": shown, "pictures": pictures, "is_last": is_last}
        return template("campaigns.html").render(values, nonce=nonce, words=words)


class _Handler(web.RequestHandler):
    def initialize(self, respond: Callable[[web.RequestHandler], Any]) -> None:
        self._respond = respond

    async def get(self) -> None:
        await self._respond(self)
