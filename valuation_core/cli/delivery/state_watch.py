"""Stopping a running portal from answering once its store and its database disagree."""

import logging
import time
from contextlib import suppress

from starlette.concurrency import run_in_threadpool
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from valuation_core.errors import BondvalError
from valuation_core.publishing.installation import Installation
from valuation_core.publishing.lost_state import LostStateError, check_agreement

log = logging.getLogger(__name__)

_TRUSTED_SECONDS = 2  # a check lists the store's days, which is too much for every request


class StateWatch:
    """ASGI middleware. A new, empty database has no licences, and so would open every product to everyone."""

    def __init__(self, app: ASGIApp, installation: Installation) -> None:
        self._app = app
        self._installation = installation
        self._trusted_until = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (
            scope["type"] == "http"
            and time.monotonic() >= self._trusted_until
            and await run_in_threadpool(self._is_lost)
        ):
            refusal = PlainTextResponse("the service has a fault, which its log names; try again later", 503)
            await refusal(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _is_lost(self) -> bool:
        # The portal has its own answer to a store or a database that is down.
        with suppress(BondvalError, OSError):
            try:
                check_agreement(self._installation)
            except LostStateError as error:
                log.error("%s", error)
                return True
            self._trusted_until = time.monotonic() + _TRUSTED_SECONDS
        return False
