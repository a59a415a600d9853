"""What a server's workers share: limits on rate, sessions, and downloads that are built once."""

import io
import json
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import httpx
import pandas as pd
import psutil
import pytest
from fastapi import Request, Response

from tests.integration.cluster import answers, until
from tests.portal.support import DAYS, Browser
from valuation_core.publishing import access
from valuation_core.publishing.extracts import Extract
from valuation_core.web.portal.app import create_portal
from valuation_core.web.portal.stored_downloads import StoredDownloads
from valuation_core.web.rate_limits import RateLimits


@pytest.fixture
def builds():
    with mock.patch.object(Extract, "content", autospec=True, side_effect=Extract.content) as content:
        yield content


def test_a_download_is_built_once_for_all_workers(market, portal, builds):
    workers = [portal, Browser(create_portal(market.installation))]
    paths = ["/api/v1/valuations?format=xlsx", f"/api/v1/valuations?date={DAYS[-1]}&revision=2&format=xlsx"]
    with ThreadPoolExecutor(4) as pool:
        files = list(pool.map(lambda n: workers[n % 2].get(paths[n // 2]), range(4)))
    assert builds.call_count == 1
    assert len({(file.content, file.headers["content-disposition"]) for file in files}) == 1
    assert portal.get("/api/v1/valuations?format=xlsx&revision=1").content != files[0].content


def test_text_is_sent_packed_only_to_those_who_accept_it(portal, builds):
    packed, plain = (portal.get("/api/v1/curves?format=csv", headers={"accept-encoding": how}) for how in ("gzip", ""))
    assert (packed.headers["content-encoding"], plain.headers.get("content-encoding")) == ("gzip", None)
    assert (plain.content, int(plain.headers["content-length"])) == (packed.content, len(packed.content))
    assert builds.call_count == 1


@pytest.mark.parametrize("path", ["/api/v1/valuations?format=csv", "/bonds?download=valuations.csv"])
def test_a_stored_download_follows_each_readers_licences_as_they_change(market, portal, path):
    key = {"X-API-Key": access.issue_key(market.installation.database, "somebody", "Some Bank")[1]}

    def has_market_prices(headers):
        return pd.read_csv(io.BytesIO(portal.get(path, headers=headers).content))["market_clean_price"].notna().any()

    market.do("access", "grant", "Some Bank", "prices")
    assert [has_market_prices(headers) for headers in (key, {}, key)] == [True, False, True]
    market.do("access", "withdraw", "Some Bank", "prices")
    assert not has_market_prices(key)
    market.do("access", "licensed", "valuations")
    assert portal.get(path).status_code == 401


def test_the_downloads_that_were_asked_for_longest_ago_make_room(tmp_path):
    downloads = StoredDownloads(tmp_path, budget_bytes=2500)
    built = []

    def build(name):
        built.append(name)
        return Response(bytes(1000), media_type="application/zip")

    for name in "abacdab":
        downloads.answer(Request({"type": "http", "headers": []}), name, lambda name=name: build(name))
    assert "".join(built) == "abcdb"


def test_a_limit_on_rate_is_exact_across_workers_and_passes_with_time(tmp_path):
    workers = [RateLimits(tmp_path / "counts.db") for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda n: workers[n % 4].admit("forms", "one", 10, 60), range(40))) == 10
    assert workers[0].admit("forms", "another", 10, 60)
    assert all(workers[0].admit("uploads", "one", 1, 0) for _ in range(2))


def test_a_session_of_one_worker_holds_and_ends_in_another(market, portal):
    key = access.issue_key(market.installation.database, "somebody", "Some Bank")[1]
    portal.submit("/account", key=key)
    other = Browser(create_portal(market.installation))
    other.cookies = dict(portal.cookies)
    assert other.get("/watchlist").status_code == 200
    portal.submit("/account", action="out")
    assert other.get("/watchlist").status_code == 401


def test_too_many_rows_get_413(portal):
    refusal = portal.post("/api/v1/price_bonds", json={"rows": [{"coupon_pct": 2}] * 5001})
    assert (refusal.status_code, "5,000 rows" in refusal.json()["detail"]) == (413, True)


def test_real_workers_keep_one_limit_refuse_a_large_body_in_words_and_end_with_their_server(desk, free_port):
    url = f"http://127.0.0.1:{free_port}"
    words = ["serve", "--home", desk.home, "--port", str(free_port), "--workers", "2"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen([sys.executable, "-m", "valuation_core", *words]) as server:
        try:
            until(lambda: answers(f"{url}/health"), "the portal", 120)
            with httpx.Client(trust_env=False, headers={"Connection": "close"}, timeout=60) as client:
                statuses = [client.post(f"{url}/account", data={"key": "none"}).status_code for _ in range(62)]
            assert statuses == [403] * 60 + [429] * 2

            large = urllib.request.Request(f"{url}/api/v1/price_bonds", bytes(30_000_000))
            with pytest.raises(urllib.error.HTTPError, match="413") as refusal:
                opener.open(large)
            assert "5 MB" in json.load(refusal.value)["detail"]
            workers = psutil.Process(server.pid).children()
        finally:
            server.kill()
    assert len(workers) >= 2
    until(lambda: not answers(f"{url}/health"), "the workers' end", 60)
