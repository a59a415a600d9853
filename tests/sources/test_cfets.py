"""The source cfets, against a local server only."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest

from tests.sources.cfets_server import Cfets, reply, treasury
from tests.support import DAYS, fair
from valuation_core.errors import BondvalError, InputError
from valuation_core.sources.cfets import terms
from valuation_core.sources.cfets.source import CfetsSource

FEEDS = ("bonds", "prices", "fixings", "swap_quotes", "curve_history")


@pytest.fixture
def site(fetcher, monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with Cfets() as server:
        server.entry = {"kind": "cfets", "address": server.address, "right_to_use": True, "contact": "desk@example.com"}
        server.entry |= {"pause_seconds": 0, "curves": ["treasury"]}
        fetcher.configure(**dict.fromkeys(FEEDS, server.entry))
        yield server


def test_a_day_is_published_from_cfets_alone(fetcher, site):
    fetcher.command()
    assert {asked.agent.split("/")[0] for asked in site.asked} == {"bondval"}
    assert "desk@example.com" in site.asked[0].agent
    prices = fetcher.feed("prices")
    trade = prices.query("source == 'trade' and bond_code == '240005.IB'").iloc[0]
    assert trade[["time", "yield_pct", "face_amount"]].tolist() == ["16:20:00", str(fair(5)), "1250000000"]
    assert prices.query("source == 'quote'")["bid_yield_pct"].tolist() == ["2.3100"] * 5  # from two pages
    latest = fetcher.feed("fixings").groupby("benchmark")["rate_pct"].last().to_dict()
    assert latest == {"FR007": "2.0000", "SHIBORON": "1.7000", "SHIBOR3M": "2.1700", "LPR1Y": "3.45"}
    assert fetcher.feed("swap_quotes")[["tenor", "rate_pct"]].to_numpy().tolist() == [["1Y", "2.0"]]
    assert fetcher.feed("curve_history")["date"].str.startswith("2024-01").sum() == 6  # from two pages
    fetcher.desk.run(DAYS[0], "--release-held", "the server's swaps and history are few")
    assert fetcher.desk.recommended(DAYS[0]).loc["240007.IB", "market_yield_pct"] == fair(7)


def test_it_is_off_until_the_user_has_the_right_and_keeps_a_slow_rate(fetcher, site):
    fetcher.configure(prices=site.entry | {"right_to_use": False})
    assert "right_to_use: true" in fetcher.command(expect=2).err
    assert site.asked == []
    with pytest.raises(ValueError, match="pause_seconds must be at least 1"):
        CfetsSource(right_to_use=True, contact="a", pause_seconds=0.1)
    fetcher.configure(**dict.fromkeys(FEEDS, site.entry | {"pause_seconds": 0.05}))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fetcher.fetch, ["prices", "swap_quotes"]))
    assert np.diff([asked.moment for asked in site.asked]).min() >= 0.05


def test_terms_and_past_months_are_asked_for_once(fetcher, site):
    fetcher.fetch("bonds")
    fetcher.fetch("curve_history")
    site.asked.clear()
    site.bonds["put"] = treasury(5) | {
        "bondCode": "102400001",
        "bondType": "中期票据",
        "creditRateEntyList": [{"creditSubjectRating": "---/AA+"}],
        "exerciseInfoFlag": "是",
        "exerciseInfoList": [{"exerciseType": "回售", "exerciseDate": "2027-01-15"}],
    }
    site.trades = [site.trade("put", 3)]
    assert fetcher.fetch("bonds", DAYS[1]).rows == 11
    fetcher.fetch("curve_history", DAYS[1])
    assert (site.count("BondDetailInfo"), site.count("ClsYldCurvHis")) == (1, 1)
    bond = fetcher.feed("bonds", DAYS[1]).set_index("bond_code").loc["102400001.IB"]
    wanted = {
        "put_schedule": "2027-01-15:100",
        "coupon_reset": "issuer",
        "issuer_rating": "AA+",
        "bond_type": "中期票据",
    }
    assert bond[[*wanted, "outstanding"]].to_dict() == wanted | {"outstanding": "95050000000"}


def test_only_three_months_of_curves_are_asked_for_and_older_ones_stay_in_the_inbox(fetcher, site):
    assert "the site keeps about three months" in fetcher.fetch("curve_history").summary
    assert min(asked.parameters["startDate"] for asked in site.asked) == "2023-12-02"
    site.day = "2024-06-04"
    fetcher.fetch("curve_history", date(2024, 6, 4))
    months = fetcher.feed("curve_history", date(2024, 6, 4))["date"].str[:7].unique().tolist()
    assert months == ["2023-12", *(f"2024-0{month}" for month in range(1, 7))]


def test_a_type_of_bond_is_listed_page_by_page(fetcher, site):
    site.trades = []
    fetcher.configure(bonds=site.entry | {"bond_types": [100001]})
    assert fetcher.fetch("bonds").rows == 10
    assert site.count("BondMarketInfoList2") == 3


def test_terms_that_were_cut_short_are_kept_and_no_feed_is_written(fetcher, site, monkeypatch):
    fetcher.configure(bonds=site.entry | {"tries": 1})
    site.mishaps = [None] * 5 + [(500, b"")]
    with pytest.raises(BondvalError, match="status 500"):
        fetcher.fetch("bonds")
    with monkeypatch.context() as hurried, pytest.raises(BondvalError, match="6 of 10 bonds are still to be asked"):
        hurried.setattr(terms, "_SECONDS_TO_FINISH", 1000)
        fetcher.fetch("bonds")
    assert not fetcher.path("bonds").exists()
    assert fetcher.fetch("bonds").rows == 10
    assert site.count("BondDetailInfo") == 11


def test_a_last_trade_after_the_cut_off_does_not_take_the_whole_day_with_it(fetcher, site):
    site.trades = [site.trade("key5", 2.3, "17:02:00")]
    fetcher.fetch("prices")
    assert fetcher.feed("prices").loc[0, ["time", "yield_pct"]].tolist() == ["", "2.3100"]


@pytest.mark.parametrize("mishap", [(500, b""), (200, b""), (200, b'{"head'), (200, reply()), (200, reply(code="500"))])
def test_an_error_or_an_empty_reply_is_tried_again(fetcher, site, mishap):
    site.mishaps = [mishap]
    assert fetcher.fetch("prices").rows == 15
    assert site.count("CbtPri") == 2


def test_another_days_data_is_never_taken_for_the_days(fetcher, site):
    assert "still those of 2024-03-04" in fetcher.command("--only", "prices", day=DAYS[1], expect=1).err
    assert "its latest are of 2024-03-04" in fetcher.command("--only", "swap_quotes", day=DAYS[1], expect=1).err
    site.day = "2024-03-05"
    assert "none of earlier days" in fetcher.command("--only", "prices", expect=2).err
    assert not list(fetcher.desk.inbox.rglob("*.csv"))


@pytest.mark.parametrize("mishap", [(403, b""), (429, b""), (200, b"<html>"), (200, reply(code="421"))])
def test_after_a_refusal_nothing_more_is_asked_that_day(fetcher, site, mishap):
    site.mishaps = [mishap]
    assert "the site refused" in fetcher.command(expect=2).err
    assert "refused a request earlier today" in fetcher.command(expect=2).err
    assert len(site.asked) == 1


def test_a_changed_layout_is_named_and_not_guessed_at(fetcher, site):
    for trade in site.trades:
        trade["dmiTotalAmount"] = trade.pop("dmiTtlTradedAmnt")
    with pytest.raises(InputError, match="has no dmiTtlTradedAmnt, so its layout has changed"):
        fetcher.fetch("prices")
    assert site.count("CbtPri") == 1
