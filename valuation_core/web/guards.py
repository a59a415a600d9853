"""Guards on every request: security headers, limits on size and rate, and the refusal of cross-site posts."""

import asyncio
import base64
import hmac
import secrets
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import limits
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import FormData, MutableHeaders, UploadFile
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from valuation_core.publishing.extracts import MEDIA_TYPES
from valuation_core.runtime.messages import message, noting
from valuation_core.runtime.resources import resource_dir
from valuation_core.web.rate_limits import RateLimits

MAX_UPLOAD_BYTES = 5_000_000

_MOST_FILES = 5
_MAX_FORM_BYTES = 400_000
_MAX_CARRIED_BYTES = MAX_UPLOAD_BYTES * 4 // 3  # as Base64
_CARRIED = "carried_file"
_DISCARDING_SECONDS = 10
_PACKED_TYPES = (MEDIA_TYPES["xlsx"], MEDIA_TYPES["parquet"])
_TOKEN_COOKIE = "bondval_form"
_HEADERS = {
    # Plotly and the reports set styles inline. No script is inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


def guard(app: FastAPI, counts_file: Path | None = None) -> None:
    """Also serves the style sheet and the scripts. Processes with one ``counts_file`` share their limits on rate."""
    app.state.rate_limits = RateLimits(counts_file)
    app.add_middleware(GZipMiddleware, compresslevel=1, exclude_content_types=_PACKED_TYPES)
    app.add_middleware(_Guarded)
    plotly = find_spec("plotly")  # only its script is used
    script = Path(str(plotly and plotly.origin)).with_name("package_data") / "plotly.min.js"
    app.get("/static/plotly.js", include_in_schema=False)(
        lambda: FileResponse(script, headers={"Cache-Control": "max-age=86400"})
    )
    app.mount("/static", StaticFiles(directory=resource_dir("include") / "static"))


class _Guarded:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        request.state.token = request.cookies.get(_TOKEN_COOKIE) or secrets.token_urlsafe(24)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_headers(request, MutableHeaders(scope=message))
            await send(message)

        refusal = _refusal(request)
        if refusal:
            await _discard_body(request)
        with noting():
            await (refusal or self._app)(scope, receive, send_with_headers)


def _add_headers(request: Request, headers: MutableHeaders) -> None:
    for name, value in _HEADERS.items():
        headers.setdefault(name, value)
    if not request.cookies.get(_TOKEN_COOKIE) and "text/html" in headers.get("content-type", ""):
        carrier = Response()
        set_cookie(request, carrier, _TOKEN_COOKIE, request.state.token)
        headers.append("set-cookie", carrier.headers["set-cookie"])


async def _discard_body(request: Request) -> None:
    """Most clients read no answer until they have sent everything, and would see only a broken connection."""
    if "expect" not in request.headers:
        with suppress(TimeoutError, ClientDisconnect):
            async with asyncio.timeout(_DISCARDING_SECONDS):
                async for _ in request.stream():
                    pass


def _refusal(request: Request) -> Response | None:
    """Decided before the body is read. The server holds a body to the length that it declares."""
    headers = request.headers
    if request.method in ("GET", "HEAD"):
        return None
    if "sec-fetch-site" in headers:
        foreign = headers["sec-fetch-site"] != "same-origin"
    else:
        foreign = "origin" in headers and urlsplit(headers["origin"]).netloc != headers.get("host")
    if foreign:
        return PlainTextResponse("A post from another site is refused.", 403)
    if not headers.get("content-length", "").isdecimal() or "transfer-encoding" in headers:
        return PlainTextResponse("Give the body's Content-Length.", 411)
    limit = _MAX_FORM_BYTES
    if headers.get("content-type", "").startswith("multipart/"):
        limit += _MAX_CARRIED_BYTES
    if headers.get("content-type", "").startswith("application/json"):
        limit += MAX_UPLOAD_BYTES
    is_too_large = int(headers["content-length"]) > limit
    if is_too_large and request.url.path.startswith("/api/"):
        cause = f"a request may have {MAX_UPLOAD_BYTES / 1e6:g} MB; send its rows in several"
        return JSONResponse({"detail": cause}, 413)
    if is_too_large:
        return PlainTextResponse(
            f"It is too large. Files may have {MAX_UPLOAD_BYTES / 1e6:g} MB in all. 文件过大。", 413
        )
    return None


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> None:
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def limit_rate(request: Request, what: str, rate: str) -> None:
    """For each client's address, such as ``10/minute``."""
    item = limits.parse(rate)
    client = request.client.host if request.client else ""
    if not request.app.state.rate_limits.admit(what, client, item.amount, item.get_expiry()):
        raise HTTPException(
            429,
            message("the limit on {what} is {rate}; try again later", what=what, rate=rate),
            {"Retry-After": str(item.get_expiry())},
        )


class Posted:
    """A form's fields and files. The files ``are_carried`` if they came back from a page, and were not chosen anew."""

    def __init__(self, form: FormData, files: dict[str, bytes], *, are_carried: bool = False) -> None:
        self._form = form
        self.files = files
        self.are_carried = are_carried

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def items(self) -> list[tuple[str, str]]:
        """Every field but the files."""
        return [(name, value) for name in self._form if name != _CARRIED for value in self.all(name)]

    def all(self, name: str) -> list[str]:
        return [value.replace("\0", "").strip() for value in self._form.getlist(name) if isinstance(value, str)]

    def without(self, prefix: str) -> "Posted":
        """Without the fields whose names start so."""
        kept = [(name, value) for name, value in self._form.multi_items() if not name.startswith(prefix)]
        return Posted(FormData(kept), self.files, are_carried=self.are_carried)


def as_carried(name: str, content: bytes) -> str:
    """A file as a hidden field's text. A page cannot refill a file box, and the server keeps no upload."""
    return f"{quote(name, safe='')}:{base64.b64encode(content).decode()}"


async def posted(request: Request) -> Posted:
    """The form, if it has the token that its page was given. Files that are chosen replace those that it carries."""
    limit_rate(request, "forms", "60/minute")
    async with request.form(
        max_files=_MOST_FILES, max_fields=100, max_part_size=_MAX_CARRIED_BYTES + _MAX_FORM_BYTES
    ) as form:
        if not hmac.compare_digest(str(form.get("token")).encode(errors="replace"), request.state.token.encode()):
            raise HTTPException(403, message("the form has expired; load its page again"))
        uploads = [item for _, item in form.multi_items() if isinstance(item, UploadFile) and item.filename]
        chosen = [(str(item.filename), await item.read()) for item in uploads]
        files = chosen or [_from_carried(str(text)) for text in form.getlist(_CARRIED)]
    if len(files) > _MOST_FILES or sum(len(content) for _, content in files) > MAX_UPLOAD_BYTES:
        raise HTTPException(
            413,
            message(
                "up to {most_files} files may have {max_upload_bytes:g} MB in all",
                most_files=_MOST_FILES,
                max_upload_bytes=MAX_UPLOAD_BYTES / 1000000.0,
            ),
        )
    return Posted(form, _by_distinct_names(files), are_carried=not chosen)


def _from_carried(text: str) -> tuple[str, bytes]:
    name, _, content = text.partition(":")
    try:
        return unquote(name), base64.b64decode(content, validate=True)
    except ValueError:
        raise HTTPException(400, message("the file has been damaged on its way; choose it again")) from None


def _by_distinct_names(files: list[tuple[str, bytes]]) -> dict[str, bytes]:
    """Files from different folders may have one name."""
    named: dict[str, bytes] = {}
    for place, (name, content) in enumerate(files, 1):
        distinct = name
        while distinct in named:
            distinct = f"{place}_{distinct}"
        named[distinct] = content
    return named
