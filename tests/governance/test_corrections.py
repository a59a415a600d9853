"""Fallbacks and restatements."""

import io
import shutil

import pandas as pd
import pytest

from tests.support import DAYS, Desk, as_csv, market_prices, text_of

DAY, NEXT = DAYS[1:3]


def subscribe(desk, name, products):
    desk.do(
        "subscriptions",
        "add",
        name,
        "--email",
        f"{name}@example.com",
        "--product",
        products,
        "--layout",
        "full",
        "--method",
        "both",
    )


@pytest.mark.parametrize("broken", [None, "prices", "bonds"])
def test_a_fallback_is_marked_keeps_yesterdays_spreads_and_is_replaced_later(started, broken):
    subscribe(started, "bank", "valuations")
    if broken:
        started.feed(DAY, prices=market_prices(5))
        started.write(f"{DAY}/{broken}.csv", "not a feed")
    started.run(DAY, expect=3)
    started.run(DAY, "--fallback", "the feed is down")
    before = started.recommended(DAYS[0])
    after = started.recommended(DAY)
    assert set(after["override"]) == {"fallback"}
    assert after["spread_bp"].tolist() == before["spread_bp"].tolist()
    assert (after["yield_pct"] - before["yield_pct"]).abs().max() < 0.001
    assert started.export("runs", DAY)["fallback_reason"].item() == "the feed is down"
    (message,) = started.mail()
    assert "fallback" in message["Subject"]
    assert "the feed is down" in text_of(message)
    said = started.do("risk", "key-rates", "--bond", after.index[0]).err
    assert f"{DAY} is a fallback: the feed is down" in said
    started.do("verify")
    if broken == "prices":
        started.feed(NEXT)
        started.run(NEXT)
        started.feed(DAY, prices=market_prices(2))
        started.do("restate", "--date", DAY, "--inbox", started.inbox, "--reason", "it has come", "--publish")
        assert started.recommended(DAY)["override"].isna().all()


def test_a_first_day_cannot_be_a_fallback(desk):
    desk.feed(DAY)
    assert "rests on the day before" in desk.run(DAY, "--fallback", "why", expect=2).err


def test_a_restatement_shows_its_impact_first_and_then_equals_a_clean_run(started, tmp_path_factory):
    clean = Desk(tmp_path_factory.mktemp("clean"), started.bondval)
    shutil.copytree(started.root, clean.root, dirs_exist_ok=True)
    subscribe(started, "bank", "valuations")
    subscribe(started, "auditor", "sppi")
    for desk, shift in ((started, 9), (clean, 2)):
        for day, prices in ((DAY, market_prices(shift)), (NEXT, market_prices(3, without=["T5"]))):
            desk.feed(day, prices=prices)
            desk.run(day)
    old = started.export("valuations", NEXT)
    shutil.rmtree(started.inbox)  # the corrected file alone is enough
    started.write(f"{DAY}/prices.csv", as_csv(market_prices(2), date=DAY))
    (started.home / "include").mkdir()
    (started.home / "include/settings.yaml").write_text("strike: same-day")  # which those days never had
    words = ("restate", "--date", DAY, "--inbox", started.inbox, "--reason", "a feed was 7 bp high")
    stored = started.snapshot()

    impact = started.do(*words).table.query("product == 'valuations'")
    assert (impact["date"].tolist(), impact["rows_changed"].iloc[0]) == ([str(DAY), str(NEXT)], 40)
    assert started.snapshot() == stored

    started.do(*words, "--publish")
    for day in (DAY, NEXT):
        assert started.tables(day) == clean.tables(day)
    new = started.export("valuations", NEXT)
    pd.testing.assert_frame_equal(started.export("valuations", NEXT, "--revision", 1), old)
    assert impact["largest_change"].abs().iloc[1] == pytest.approx(
        (new["clean_price"] - old["clean_price"]).abs().max(), abs=2e-4
    )
    told = started.mail()[4:]
    assert [message["To"] for message in told] == ["bank@example.com"] * 2
    assert "a feed was 7 bp high" in text_of(told[1])
    cells = pd.read_csv(io.BytesIO(next(told[1].iter_attachments()).get_payload(decode=True))).query(
        "column == 'clean_price'"
    )
    assert cells["new"].astype(float).isin(new["clean_price"]).all()
    assert len(cells) == (new["clean_price"] != old["clean_price"]).sum()
    assert "Nothing has changed" in started.do(*words, "--publish").err
    assert len(started.mail()) == 6
    started.do("verify", "--from", DAYS[0], "--to", NEXT)


def test_a_restatement_that_the_gate_would_hold_publishes_nothing(started):
    started.feed(DAY)
    started.run(DAY)
    started.feed(DAY, prices=market_prices(80))
    words = "restate", "--date", DAY, "--inbox", started.inbox, "--reason", "why", "--publish"
    assert "would hold it" in started.do(*words, expect=3).err
    assert started.export("runs", DAY)["revision"].item() == 1
    started.do(*words, "--release-held", "it is real")
    assert started.export("runs", DAY)[["revision", "gate"]].iloc[0].tolist() == [2, "released"]
