"""The application that ``bondval serve`` runs."""

import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from valuation_core.errors import BondvalError
from valuation_core.methods.daily import METHODS
from valuation_core.pipeline.installation import Installation
from valuation_core.portal import (
    bond,
    calculator,
    contact,
    curves,
    data_api,
    downloads,
    indices,
    notices,
    openapi,
    overview,
    rates,
    search,
)
from valuation_core.portal.lookups import Histories, searchable
from valuation_core.portal.visit import Visit
from valuation_core.publishing.shelf import Shelf
from valuation_core.schema.indices import INDICES
from valuation_core.schema.products import CURVES
from valuation_core.web.blocks import Text
from valuation_core.web.guards import guard
from valuation_core.web.pages import explain_failures

log = logging.getLogger(__name__)

_LOOK_EVERY_SECONDS = 20


def create_portal(site: Installation) -> FastAPI:
    app = FastAPI(openapi_url=None, lifespan=_reading_ahead)
    app.state.site, app.state.shelf = site, Shelf(site.store)
    app.state.histories = Histories(app.state.shelf, site.config.home / "cache/history")
    guard(app)
    explain_failures(app, _failure)
    for module in (overview, curves, search, bond, indices, rates, calculator, notices, contact, downloads, data_api):
        app.include_router(module.router)
    document = openapi.document()
    app.get("/openapi.json")(lambda: JSONResponse(document))

    @app.get("/health")
    def health() -> Response:
        site.database.connect().close()
        return JSONResponse({"last_day": (day := app.state.shelf.last_day()) and str(day)})

    return app


def read_ahead(app: FastAPI) -> None:
    """Load the last day and its year, so that no visitor waits for them."""
    shelf = app.state.shelf
    if (day := shelf.last_day()) and (manifest := shelf.latest(day)):
        for method in METHODS:
            searchable(shelf, manifest, method)
        for table in (CURVES, INDICES):
            shelf.history(manifest, table)
        app.state.histories.prepare(manifest)


@asynccontextmanager
async def _reading_ahead(app: FastAPI) -> AsyncIterator[None]:
    stopped = threading.Event()

    def keep_up() -> None:
        while not stopped.is_set():
            try:
                read_ahead(app)
            except (BondvalError, OSError) as error:
                log.error("reading ahead failed: %s", error)
            stopped.wait(_LOOK_EVERY_SECONDS)

    threading.Thread(target=keep_up, daemon=True).start()
    yield
    stopped.set()


def _failure(request: Request, status: int, message: str) -> Response:
    if request.url.path.startswith(("/api/", "/health")):
        return JSONResponse({"detail": message}, status)
    page = Visit(request)
    title = {401: ("需要登录", "Sign in"), 403: ("无权访问", "Not allowed"), 404: ("未找到", "Not found")}.get(
        status, ("无法处理", "That did not work")
    )
    sign_in = Text(page.t("登录", "Sign in"), href=page.link("/account")) if status == 401 else None
    return page.show(page.t(*title), Text(message, "bad"), sign_in, status=status)
