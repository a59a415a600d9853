"""The application that ``bondval serve`` runs."""

import logging
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from valuation_core import __version__
from valuation_core.analysis.bonds.evidence import recent_prices
from valuation_core.analysis.market import sectors
from valuation_core.analysis.warm_up import warm_up
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import BondvalError
from valuation_core.operations.deadline import punctuality
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.histories import Histories
from valuation_core.publishing.holders import code_book, recommended_of_day
from valuation_core.publishing.installation import Installation
from valuation_core.schema.credit import RATING_CHANGES
from valuation_core.schema.indices import INDICES
from valuation_core.schema.products import PRICES
from valuation_core.schema.risk import ECL, RISK_GAPS, SPPI, VAR
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.web.blocks import Text
from valuation_core.web.guards import guard
from valuation_core.web.pages import explain_failures
from valuation_core.web.portal import calculation_api, data_api
from valuation_core.web.portal.histories import recent_trades
from valuation_core.web.portal.lookups import searchable
from valuation_core.web.portal.pages import (
    account,
    accounts,
    bond,
    calculator,
    comparison,
    contact,
    credit,
    curves,
    downloads,
    indices,
    issuer,
    movers,
    notices,
    overview,
    own_bonds,
    portfolio,
    rates,
    reports,
    research,
    search,
)
from valuation_core.web.portal.request import PortalRequest
from valuation_core.web.portal.stored_downloads import StoredDownloads

log = logging.getLogger(__name__)

_LOOK_EVERY_SECONDS = 20
_ABOUT = "Published days. These are not Shanghai Clearing House's or ChinaBond's figures."
_ROUTED = (
    *(overview, curves, search, bond, movers, credit, issuer, indices, rates, calculator, portfolio, comparison),
    *(notices, reports, research, account, accounts, contact, downloads, own_bonds),
)


def create_portal(installation: Installation) -> FastAPI:
    app = FastAPI(
        title="bondval", version=__version__, description=_ABOUT, docs_url=None, redoc_url=None, lifespan=_reading_ahead
    )
    home = installation.config.home
    app.state.installation = installation
    app.state.catalogue = CachedCatalogue(installation.store)
    app.state.histories = Histories(app.state.catalogue, home)
    app.state.downloads = StoredDownloads(home / "cache" / "downloads")
    guard(app, home / "rate-limits.db")
    explain_failures(app, _failure)
    for module in _ROUTED:
        app.include_router(module.router, include_in_schema=False)
    # To include these routers would build every product's models a second time.
    app.router.routes += [*calculation_api.router.routes, *data_api.router.routes]

    @app.get("/health", include_in_schema=False)
    def health() -> Response:
        installation.database.connect().close()
        day = app.state.catalogue.last_day()
        return JSONResponse({"last_day": str(day) if day else None})

    @app.get("/health/today", include_in_schema=False)
    def health_today() -> Response:
        state = punctuality(installation, datetime.now(SHANGHAI))
        return JSONResponse(state.as_json(), 503 if state.is_late else 200, {"Cache-Control": "no-store"})

    return app


def read_ahead(app: FastAPI) -> None:
    """Load the last day and its year, so that no visitor waits for them."""
    catalogue = app.state.catalogue
    manifest = catalogue.last()
    if manifest:
        catalogue.derived(("warmed up", manifest.digest), lambda: warm_up(catalogue, manifest))
        for method in METHODS:
            searchable(catalogue, manifest, method)
            recommended_of_day(catalogue, manifest, method)
        code_book(catalogue, manifest)
        for table in (INDICES, RATING_CHANGES):
            catalogue.history(manifest, table)
        for table in (VAR, SPPI, ECL, RISK_GAPS, PRICES):
            catalogue.table(manifest, table)
        movers.ranked_moves(catalogue, manifest)
        sectors.issuers(catalogue, manifest)
        sectors.sector_history(catalogue, manifest)
        recent_prices(catalogue, manifest)
        recent_trades(catalogue, manifest)
        catalogue.derived(("sorted", manifest.run_id), app.state.histories.update)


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
    page = PortalRequest(request)
    title = {401: ("需要登录", "Sign in"), 403: ("无权访问", "Not allowed"), 404: ("未找到", "Not found")}.get(
        status, ("无法处理", "That did not work")
    )
    sign_in = Text(page.t("登录", "Sign in"), href=page.to_sign_in()) if status == 401 else None
    return page.show(page.t(*title), Text(page.say(message), "bad"), sign_in, status=status)
