"""A scheduler whose pages are only its owner's."""

import secrets
from typing import Any

from distributed import Scheduler
from tornado import httputil, routing, web

_SECRET_BYTES = 24


class PrivateScheduler(Scheduler):
    """Every address of its dashboard starts with `/secret/`, and none starts work.

    The secret is in no cookie, since a browser would send that to every port of the host, and so to other users.
    """

    def __init__(self, **options: Any) -> None:
        from distributed.dashboard.scheduler import template_variables

        super().__init__(**options)
        self.secret = secrets.token_hex(_SECRET_BYTES)
        # The event loop has not turned since the port was opened, so no request has got in before this.
        self.http_server.request_callback = _Gate(self.secret, self.http_application)
        for application in (self.http_application, *self.http_application.applications):
            application.add_transform(_NoReferrer)
        # dask's own redirection would drop the secret, and /hardware runs a benchmark on every worker.
        routes: list[Any] = [
            ("/", web.RedirectHandler, {"url": "status", "permanent": False}),
            ("/hardware.*", _NoPage),
            # dask's graph of task groups fails as soon as one depends on another.
            ("/(?:individual-)?groups", web.RedirectHandler, {"url": "graph", "permanent": False}),
        ]
        self.http_application.add_handlers(r".*$", routes)
        menus = template_variables(self)
        menus["pages"].remove("groups")
        menus["plots"][:] = [entry for entry in menus["plots"] if entry["url"] not in ("hardware", "individual-groups")]


class _Gate(routing.Router):
    """Stands before all routes, files and websockets. They link to each other by relative addresses."""

    def __init__(self, secret: str, pages: web.Application) -> None:
        self._secret, self._pages = secret, pages
        # Strangers do not get to write to the owner's terminal or log.
        self._refusal = web.Application(default_handler_class=_Refusal, log_function=lambda _: None)

    def find_handler(self, request: httputil.HTTPServerRequest, **keywords: Any) -> httputil.HTTPMessageDelegate:
        given, slash, page = request.path.removeprefix("/").partition("/")
        is_owner = secrets.compare_digest(given.encode(), self._secret.encode()) and slash
        # tornado logs the address of a request that fails.
        request.path = request.uri = f"/{page}"
        return (self._pages if is_owner else self._refusal).find_handler(request, **keywords)


class _NoReferrer(web.OutputTransform):
    """dask's pages link to other sites, which must not learn the address."""

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers["Referrer-Policy"] = "no-referrer"
        return status_code, headers, chunk


class _Refusal(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("This dashboard is private. Open the whole address that Lippmann printed.\n")


class _NoPage(web.RequestHandler):
    def prepare(self) -> None:
        raise web.HTTPError(404)
