import email
import email.policy
import shutil
from datetime import datetime, time

import pytest

import valuation_core
from tests.support import DAYS, Desk, as_csv
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.operations.runner import run_day
from valuation_core.operations.steps.day_feeds import feeds_ready
from valuation_core.pipeline.steps import fx as fx_step

DAY, NEXT = DAYS[1:3]


def swap(tenor, rate_pct, benchmark="Shibor 3M"):
    return {"benchmark": benchmark, "tenor": tenor, "rate_pct": rate_pct}


def quotes(pair, spot, year_points):
    return [{"pair": pair, "tenor": "SPOT", "rate": spot}, {"pair": pair, "tenor": "12M", "swap_points": year_points}]


def vol(tenor, atm_pct):
    return {"pair": "USD.CNY", "tenor": tenor, "atm_pct": atm_pct, "rr25_pct": 0.2, "bf25_pct": 0.1}


FEEDS = {
    "swap_quotes": [swap("1Y", 2.0), swap("2Y", 2.1), swap("5Y", 2.4)],
    "fixings": [{"benchmark": "SHIBOR3M", "rate_pct": 1.9}],
    "fx_quotes": quotes("USDCNY", 7.2, -2000) + quotes("EUR/USD", 1.1, 150),
    "usd_rates": [{"tenor": "1Y", "rate_pct": 5}],
    "fx_vol_quotes": [vol("1D", 3), vol("1M", 4), vol("1Y", 5)],
}


def feed(desk, day, **changes):
    desk.feed(day)
    for name, rows in (FEEDS | changes).items():
        if rows is not None:
            desk.write(f"{day}/{name}.csv", rows if isinstance(rows, str) else as_csv(rows, date=day))


@pytest.fixture(scope="module")
def second_day_published(tmp_path_factory, first_day_published):
    desk = Desk(tmp_path_factory.mktemp("running"), None)
    shutil.copytree(first_day_published, desk.root, dirs_exist_ok=True)
    feed(desk, DAY)
    run_day(desk.installation, str(desk.inbox), DAY)
    return desk.root


@pytest.fixture
def running(desk, second_day_published):
    shutil.copytree(second_day_published, desk.root, dirs_exist_ok=True)
    return desk


def messages(desk, day):
    return " | ".join(finding["message"] for finding in desk.report(day)["findings"])


def test_products_are_skipped_until_supplied_and_then_published(running):
    assert {"swap_curve:FR007", "fx_forwards:USDCNY", "fx_vols:USDCNY"} < set(running.report(DAYS[0])["skipped"])
    assert running.export("fx_forwards", DAYS[0]).empty
    assert running.export("swap_curves", DAY).set_index("tenor").loc["2Y", "par_rate_pct"] == 2.1
    assert running.export("fx_forwards", DAY).query("tenor == '1Y'")["rate"].tolist() == [7.0, 1.115]
    assert set(running.export("fx_implied_rates", DAY)["currency"]) == {"CNY", "EUR", "USD"}
    row = running.export("fx_vols", DAY).set_index(["tenor", "delta"]).loc["1M", 0.25]
    assert valuation_core.load_vol_surface(running.home, DAY).vol_pct(row.strike, row.expiry_date) == pytest.approx(4.2)
    with pytest.raises(valuation_core.BondvalError, match="no USDCNY volatility surface"):
        valuation_core.load_vol_surface(running.home, DAYS[0])


def test_gaps_bad_rows_and_arbitrage_reach_the_report(running):
    swaps = [swap("1Y", 2.04), swap("2Y", "abc"), swap("5Y", 2.44), swap("5Y", 2.44)]
    feed(running, NEXT, swap_quotes=swaps, fx_vol_quotes=[vol("1M", 5), vol("2M", 3), vol("5Y", 5)])
    running.run(NEXT)
    row = running.export("swap_curves", NEXT).set_index("tenor").loc["2Y"]
    assert (row.par_rate_pct, row.source, row.last_quoted_date) == (2.14, "filled", str(DAY))
    assert running.export("quarantine", NEXT)[["row", "column"]].to_numpy().tolist() == [
        [3, "rate_pct"],
        [5, "benchmark"],
    ]
    for expected in ("neighbours' moves: 2Y", "calendar arbitrage between 1M and 2M", "shorter tenor: 5Y"):
        assert expected in messages(running, NEXT)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (None, "swap_quotes has no rows"),
        ("rubbish", "has no header row"),
        ([swap("1Y", 3.0)], "went from 2 to 3 at 1Y"),
        ([swap(tenor, 0.02) for tenor in ("1Y", "2Y", "5Y")], "look like fractions"),
        ([swap("9Y", 0.5), swap("10Y", 19)], "no curve reprices"),
    ],
)
def test_doubtful_swaps_are_withheld_and_the_bonds_are_published(running, rows, reason):
    feed(running, NEXT, swap_quotes=rows)
    assert "is published without swap_curves:SHIBOR3M" in running.run(NEXT, expect=1).err
    assert reason in messages(running, NEXT)
    assert (len(running.recommended(NEXT)), len(running.export("swap_curves", NEXT))) == (20, 0)


@pytest.mark.parametrize(
    ("changes", "cause", "pairs_left"),
    [
        ({"fx_quotes": "rubbish"}, "has no header row", set()),
        ({"fx_quotes": None}, "has been published before", set()),
        ({"fx_quotes": quotes("USDCNY", 72, -2000) + quotes("EURUSD", 1.1, 150)}, "changed its unit", {"EURUSD"}),
        (
            {"fx_quotes": quotes("USDCNY", 7.2, -2000) + quotes("EURUSD", 1.1, 15000)},
            "changed its unit",
            {"USDCNY"},
        ),
        ({"fx_quotes": FEEDS["fx_quotes"][1:]}, "no usable SPOT row", {"EURUSD"}),
        ({"fx_vol_quotes": [vol("2M", 1) | {"rr25_pct": 5}]}, "not above zero", {"USDCNY", "EURUSD"}),
    ],
)
def test_an_fx_failure_is_plain_and_spares_everything_else(running, changes, cause, pairs_left):
    feed(running, NEXT, **changes)
    assert "is published without fx_" in running.run(NEXT, expect=1).err
    row = running.export("runs", NEXT).iloc[0]
    assert (row.gate, "fx_" in row.failed) == ("passed", True)
    assert cause in messages(running, NEXT)
    assert set(running.export("fx_forwards", NEXT)["pair"]) == pairs_left
    assert (len(running.recommended(NEXT)), len(running.export("swap_curves", NEXT))) == (20, 11)


def test_a_crash_in_fx_lets_later_days_run_tells_subscribers_and_can_be_made_good(running, monkeypatch):
    products = ("--product", "curves,fx_forwards")
    running.bondval("subscriptions", "add", "bank", "--email", "a@example.com", *products, "--home", running.home)
    feed(running, NEXT)
    feed(running, DAYS[3], fx_quotes=None)
    span = ("run", "--inbox", running.inbox, "--home", running.home, "--from", NEXT, "--to", DAYS[3])
    with monkeypatch.context() as patch:
        patch.setattr(fx_step, "implied_rates", lambda *arguments: 1 / 0)
        error = running.bondval(*span, expect=1).err
    assert "ZeroDivisionError" in error
    assert f"{DAYS[3]} is published without fx_forwards:USDCNY" in error
    message = email.message_from_bytes(
        min((running.home / "outbox").iterdir()).read_bytes(), policy=email.policy.default
    )
    assert "(fx_forwards): 当日未发布" in message.get_body().get_content()

    feed(running, DAYS[3])
    running.bondval(*span, "--revise", "FX is mended")
    assert set(running.export("fx_forwards", NEXT)["pair"]) == {"USDCNY", "EURUSD"}


def test_feeds_that_yesterday_had_are_awaited_for_ten_minutes(running):
    def ready(minute):
        return feeds_ready(
            running.installation, str(running.inbox), NEXT, datetime.combine(NEXT, time(17, minute), SHANGHAI)
        )

    feed(running, NEXT, fx_quotes=None)
    assert (ready(9), ready(10)) == (False, True)
    feed(running, NEXT)
    assert ready(0)
