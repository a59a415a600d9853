"""Guards on every request: security headers, limits on size and rate, and the refusal of cross-site posts."""

import hmac
import secrets
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import limits
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import FormData, UploadFile

from valuation_core.runtime.resources import resource_dir

MAX_UPLOAD_BYTES = 5_000_000

_MAX_FORM_BYTES = 400_000
_TOKEN_COOKIE = "bondval_form"
_HEADERS = {
    # Plotly and the reports set styles inline. No script is inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "form-action 'self'; frame-ancestors 'self'; base-uri 'none'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


def guard(app: FastAPI) -> None:
    """Also serves the style sheet and the scripts."""
    app.state.limiter = limits.strategies.MovingWindowRateLimiter(limits.storage.MemoryStorage())
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.middleware("http")(_around)
    plotly = find_spec("plotly")  # only its script is used
    script = Path(str(plotly and plotly.origin)).with_name("package_data") / "plotly.min.js"
    app.get("/static/plotly.js", include_in_schema=False)(
        lambda: FileResponse(script, headers={"Cache-Control": "max-age=86400"})
    )
    app.mount("/static", StaticFiles(directory=resource_dir("include") / "static"))


async def _around(request: Request, handle: Callable[[Request], Awaitable[Response]]) -> Response:
    kept = request.cookies.get(_TOKEN_COOKIE)
    request.state.token = kept or secrets.token_urlsafe(24)
    response = _refusal(request) or await handle(request)
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if not kept and "text/html" in response.headers.get("content-type", ""):
        set_cookie(request, response, _TOKEN_COOKIE, request.state.token)
    return response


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
    if headers.get("content-type", "").startswith(("multipart/", "application/json")):
        limit += MAX_UPLOAD_BYTES
    if int(headers["content-length"]) > limit:
        return PlainTextResponse(
            f"It is too large. Files may have {MAX_UPLOAD_BYTES / 1e6:g} MB in all. 文件过大。", 413
        )
    return None


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> None:
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def limit_rate(request: Request, what: str, rate: str) -> None:
    """For each client's address, such as ``10/minute``."""
    item = limits.parse(rate)
    if not request.app.state.limiter.hit(item, what, request.client.host if request.client else ""):
        raise HTTPException(
            429, f"the limit on {what} is {rate}; try again later", {"Retry-After": str(item.get_expiry())}
        )


class Posted:
    """A form's fields and files."""

    def __init__(self, form: FormData, files: dict[str, bytes]) -> None:
        self._form = form
        self.files = files

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def items(self) -> list[tuple[str, str]]:
        """Every field but the files."""
        return [(name, value) for name in self._form for value in self.all(name)]

    def all(self, name: str) -> list[str]:
        return [value.replace("\0", "").strip() for value in self._form.getlist(name) if isinstance(value, str)]


async def posted(request: Request) -> Posted:
    """The form, if it has the token that its page was given."""
    limit_rate(request, "forms", "60/minute")
    async with request.form(max_files=5, max_fields=100) as form:
        if not hmac.compare_digest(str(form.get("token")).encode(errors="replace"), request.state.token.encode()):
            raise HTTPException(403, "the form has expired; load its page again")
        uploads = [item for _, item in form.multi_items() if isinstance(item, UploadFile) and item.filename]
        files = {str(item.filename): await item.read() for item in uploads}
        if len(files) < len(uploads):
            raise HTTPException(400, "two of the files have one name")
        return Posted(form, files)
