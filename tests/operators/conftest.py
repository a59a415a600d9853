"""The operators' pages in Chromium. A file's tests share one web server and one browser, and each has a new home."""

import shutil
import socket
import threading

import pytest
import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import HTMLResponse
from playwright.sync_api import expect, sync_playwright

from tests.integration.cluster import need
from tests.publishing.test_mail import serve  # noqa: F401
from valuation_core.web.console.app import create_console
from valuation_core.web.console.request import Operator

expect.set_options(timeout=30_000)


class Site:
    """Stands in for Airflow, with its sign-in and its questions. The integration tests use the real one."""

    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}"

    def show(self, installation):
        self.in_airflow = []
        self.app = FastAPI()
        self.app.get("/login")(lambda: HTMLResponse("<h1>Sign in</h1>"))
        console = create_console(installation, identify, sign_in_url="/login", in_airflow=lambda: self.in_airflow)
        self.app.mount("/bondval", console)

    async def __call__(self, scope, receive, send):
        await self.app(scope, receive, send)


def identify(request: Request):
    if "login" not in request.cookies:
        raise HTTPException(401, "Token Expired")
    return Operator(request.cookies["login"], may_act=True)


@pytest.fixture(scope="module")
def site():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        site = Site(listener.getsockname()[1])
        server = uvicorn.Server(uvicorn.Config(site, lifespan="off", log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield site
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def chromium():
    need("chromium")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def mailbox(serve):  # noqa: F811
    return serve()


@pytest.fixture
def sign_in(chromium, site, desk, mailbox):
    """Open a window under a login, on the settings that the environment has by then. No script may fail in it."""
    windows = []
    faults = []

    def open_window(name):
        site.show(desk.installation)
        window = chromium.new_context(base_url=f"{site.url}/bondval/", locale="en-GB", timezone_id="Europe/London")
        windows.append(window)
        window.add_cookies([{"name": "login", "value": name, "url": site.url}])
        page = window.new_page()
        page.on("pageerror", faults.append)
        return page

    yield open_window
    for window in windows:
        window.close()
    assert faults == []


@pytest.fixture
def ann(started, sign_in):
    return sign_in("ann")
