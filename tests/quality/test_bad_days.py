"""Plausible bad data, through whole runs: what is held, what is kept as it was, and how an operator settles it."""

import json
from datetime import timedelta

import pytest

from tests.support import DAYS, METHODOLOGY, as_csv, bond, fair, market_bonds, market_prices, price, text_of
from valuation_core.operations.review.held_days import held_manifest
from valuation_core.storage.database import watchlists

DAY, NEXT = DAYS[1:3]


def with_terms(code, **changes):
    return [row | changes if row["bond_code"] == code else row for row in market_bonds()]


def holds(desk, day):
    """Run a day that is held, and give its findings that hold it."""
    desk.run(day, expect=3)
    report = json.loads(desk.installation.catalogue.read(held_manifest(desk.installation, day).files["report.json"]))
    return [finding for finding in report["findings"] if finding["severity"] == "hold"]


def checks(desk, day):
    return {finding["check"] for finding in holds(desk, day)}


def jump(code, years, bp):
    """Two sources agree on it, so it is believed."""
    level = fair(years) + bp / 100
    return [price(code, level), price(code, level, source="broker_trade")]


def test_a_mistyped_coupon_is_not_used_until_it_is_confirmed(started, monkeypatch):
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    for day in DAYS[1:4]:
        started.feed(day, with_terms("K5", coupon_pct=2.8))
    started.run(DAY)
    assert started.recommended(DAY)["clean_price"]["K5"] == pytest.approx(
        started.recommended(DAYS[0])["clean_price"]["K5"], abs=0.02
    )
    assert "coupon_pct 2.5 → 2.8" in text_of(started.mail()[-1])
    started.run(NEXT)
    change = started.do("terms", "list").table.iloc[0]
    assert change[["bond_code", "old_value", "new_value", "first_seen_date"]].tolist() == ["K5", 2.5, 2.8, str(DAY)]
    assert "no change of terms" in started.do("terms", "confirm", "K7", expect=2).err
    started.do("terms", "confirm", "K5")
    assert started.do("review", "list").table["decision"].tolist() == ["accepted"]
    assert "already published" in started.run(NEXT).err
    started.run(DAYS[3])
    assert started.recommended(DAYS[3])["coupon_pct"]["K5"] == 2.8
    assert started.export("term_changes", DAYS[3])["status"].tolist() == ["confirmed"]
    started.do("verify", "--from", NEXT, "--to", DAYS[3])


def test_a_lost_default_date_holds_the_day_and_a_release_keeps_the_bonds_in_default(started):
    started.feed(DAY, market_bonds() + [bond(f"M{n}", rating="AA", default_date="2024-02-01") for n in range(3)])
    started.run(DAY)
    for day in DAYS[2:4]:
        started.feed(day, market_bonds() + [bond(f"M{n}", rating="AA") for n in range(3)])
    assert checks(started, NEXT) == {"terms", "lost_column"}
    assert "M0 on" in started.do("explain", "M0", "--date", NEXT).out
    assert "needs a reason" in started.run(NEXT, expect=3).err
    started.run(NEXT, "--release-held", "the vendor is mending it")
    started.run(DAYS[3])
    assert set(started.recommended(DAYS[3])["model"][["M0", "M1", "M2"]]) == {"default"}


def test_a_bond_whose_row_turns_bad_keeps_its_terms_even_across_an_absence(started):
    started.feed(DAY, [row for row in with_terms("K5", coupon_pct="2..5") if row["bond_code"] != "K7"])
    started.run(DAY)
    assert started.export("term_changes", DAY)[["bond_code", "reason"]].to_numpy().tolist() == [["K5", "bad_row"]]
    assert started.recommended(DAY)["coupon_pct"]["K5"] == 2.5
    started.feed(NEXT, with_terms("K7", coupon_pct=5))
    started.run(NEXT)
    assert started.recommended(NEXT)["coupon_pct"]["K7"] == 2.5


def test_a_restatement_takes_the_terms_that_it_corrects(started):
    started.feed(DAY)
    started.run(DAY)
    started.feed(DAY, with_terms("K5", coupon_pct=2.6))
    started.do("restate", "--date", DAY, "--inbox", started.inbox, "--reason", "the coupon was wrong", "--publish")
    assert started.recommended(DAY)["coupon_pct"]["K5"] == 2.6


def test_the_review_list_ranks_by_effect_and_a_dropped_price_leaves_the_day(started):
    others = market_prices(without=("T10", "T15"))
    started.feed(DAY, prices=[*others, *jump("T10", 10, 70), *jump("T15", 15, 70), *[price("T1", "abc")] * 3])
    started.run(DAY, expect=3)
    assert started.do("review", "list").table["bond_code"].tolist()[:2] == ["T15", "T10"]
    with started.installation.database.begin() as connection:
        connection.execute(
            watchlists.insert(), [{"institution": name, "bond_code": "T10"} for name in map(str, range(99))]
        )
    assert started.do("review", "list").table["bond_code"].tolist()[:2] == ["T10", "T15"]

    started.do("review", "accept", "T10")
    started.do("review", "drop-price", "T15", "--all", "--reason", "cancelled")
    decided = started.do("review", "list").table.set_index("bond_code")["decision"]
    assert decided[["T10", "T15"]].tolist() == ["accepted", "price_dropped"]
    started.run(DAY, "--release-held", "seen")
    assert "T15" not in set(started.export("prices", DAY)["bond_code"])
    dropped = started.export("adjustments", DAY).query("kind == 'drop_price'")
    assert dropped[["target", "reason", "applied"]].to_numpy().tolist() == [["T15", "cancelled", True]] * 2
    started.do("verify")
    started.do("review", "restore-prices", "T15")
    assert "its review has changed" in started.run(DAY, expect=2).err


def test_a_price_without_a_yield_and_a_new_bond_far_from_par_are_reviewed(started):
    new = bond("K-new", 5, value_date=str(DAY), maturity_date="2029-03-05", coupon_pct=25)
    started.feed(DAY, [*market_bonds(), new, bond("M1", rating="AAA")], [*market_prices(), price("M1", 2.9)])
    started.run(DAY, "--release-held", "a new curve")
    assert started.do("review", "list").table[["bond_code", "doubt"]].to_numpy().tolist() == [["K-new", "new_bond"]]
    started.feed(NEXT, [*market_bonds(), new, bond("M1", rating="AAA", default_date=str(NEXT))])
    started.run(NEXT, "--release-held", "the curve has gone")
    assert started.do("review", "list").table[["bond_code", "doubt"]].to_numpy().tolist() == [["M1", "price_move"]]


def test_a_rejected_trade_that_is_sent_again_does_not_confirm_itself(started):
    trades = [*market_prices(without=["T5"]), price("T5", fair(5) + 1)]
    timed = [row | {"time": f"10:{minute:02}:00"} for minute, row in enumerate(trades)]
    for day in (DAY, NEXT):
        started.feed(day, prices=timed)
    started.run(DAY)
    assert "repeated_prices" in checks(started, NEXT)
    started.run(NEXT, "--release-held", "there is no better file")
    assert started.recommended(NEXT)["yield_pct"]["T5"] == pytest.approx(
        started.recommended(DAY)["yield_pct"]["T5"], abs=0.01
    )


def test_a_file_that_stops_in_a_row_or_runs_into_the_future_holds_the_day(started):
    started.feed(DAY)
    whole = as_csv(market_prices(), date=DAY)
    started.write(f"{DAY}/prices.csv", whole[: whole.rindex(",trade")])
    assert checks(started, DAY) == {"short_file"}
    started.feed(DAY, prices=[*market_prices(), price("T5", 2, date="2042-03-05")])
    assert checks(started, DAY) == {"future_date"}


def test_a_day_that_has_not_come_is_refused(desk):
    day = METHODOLOGY.calendar.shift(desk.installation.today() + timedelta(days=1), 1)
    desk.feed(day, [row | {"maturity_date": f"{day.year + 1 + n}-01-15"} for n, row in enumerate(market_bonds())])
    assert f"{day} is open until 17:00" in desk.run(day, expect=2).err


def test_a_swap_quote_of_zero_and_a_missing_fixing_are_filled(started):
    for day, two_years in ((DAY, 2.1), (NEXT, 0)):
        started.feed(day)
        quotes = {"1Y": 2.0, "2Y": two_years, "5Y": 2.4}
        started.write(
            f"{day}/swap_quotes.csv",
            as_csv([{"tenor": tenor, "rate_pct": rate} for tenor, rate in quotes.items()], date=day, benchmark="FR007"),
        )
    started.write("fixings.csv", as_csv([{"date": DAY, "benchmark": "FR007", "rate_pct": 1.9}]))
    started.run(DAY)
    started.run(NEXT)
    zero, stale = (
        finding["message"]
        for finding in started.report(NEXT)["findings"]
        if "rate of 0" in finding["message"] or "stale" in finding["message"]
    )
    assert ("FR007 2Y" in zero, "FR007" in stale) == (True, True)
    assert started.export("swap_curves", NEXT).set_index("tenor")["par_rate_pct"]["2Y"] == 2.1


def test_looser_limits_are_audited_and_count_only_from_their_second_day(started):
    limits = ["max_curve_move_bp", "large_move_bp", "max_fit_error_bp", "max_index_move_pct", "large_price_move"]
    (started.home / "include").mkdir()
    (started.home / "include/settings.yaml").write_text(f"gate: {json.dumps(dict.fromkeys(limits, 9999))}")
    started.feed(DAY, prices=market_prices(60))
    assert checks(started, DAY) == {"old_limits"}
    started.run(DAY, "--release-held", "it is real")
    started.feed(NEXT, prices=market_prices(120))
    started.run(NEXT)
    (entry,) = started.do("audit").table.query("action == 'change_settings'")["details"]
    assert "settings.gate.max_curve_move_bp: 25.0 → 9999.0" in json.loads(entry)["changes"]


def test_history_of_a_curve_that_is_not_ours_is_named(started):
    rows = [{"tenor_years": years, "rate_pct": 2} for years in (1, 5, 10)]
    started.write("curve_history.csv", as_csv(rows, date="2024-02-01", curve_code="gilts", curve_type="spot"))
    started.feed(DAY)
    started.run(DAY)
    assert any("gilts" in finding["message"] for finding in started.report(DAY)["findings"])


def test_opening_valuations_are_taken_once_and_may_go(started):
    rows = [{"date": day, "bond_code": "K5", "yield_pct": fair(5, "K")} for day in DAYS[:3]]
    started.write("opening_valuations.csv", as_csv([*rows, {"date": DAY, "bond_code": "K7"}]))
    counts = []
    for day in DAYS[1:4]:
        started.feed(day)
        started.run(day)
        counts += [
            (f["rows"], f["bad_rows"]) for f in started.report(day)["feeds"] if f["feed"] == "opening_valuations"
        ]
        if day == NEXT:
            (started.inbox / "opening_valuations.csv").unlink()
    assert counts == [(3, 1), (1, 0)]
