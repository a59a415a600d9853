import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, METHODOLOGY, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core.pipeline.quality.bad_news import gains_on_bad_news
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.steps import checks, valuation_checks
from valuation_core.pipeline.steps.indices import check_levels
from valuation_core.runtime.rows import Rows
from valuation_core.schema import indices, products

DAY = DAYS[1]
UNPRICED_PROTECTION = {"bond_type": "crmw", "reference_entity": "nobody", "coupon_pct": 0.5, "premium_type": "running"}


@pytest.mark.parametrize(
    ("feeds", "reason"),
    [
        ({"prices": []}, "no bond has a usable price"),
        ({"prices": market_prices()[:3]}, "prices has 3 trade rows"),
        ({"prices": market_prices(60)}, r"treasury moved \+(59|60)"),
        ({"prices": market_prices(60)}, "valuations made a large move"),
        ({"prices": market_prices(60)}, "the index composite moved -"),
        ({"prices": market_prices() + [price("T1", "abc")] * 3}, "3 of 23 rows of prices are in quarantine"),
        ({"prices": market_prices() + [price("T1", 2, non_market=True)] * 10}, "10 of 30 prices were dropped"),
        ({"prices": [row | {"yield_pct": row["yield_pct"] / 100} for row in market_prices()]}, "look like fractions"),
        ({"bonds": market_bonds()[:10]}, "10 of 20 bonds valued yesterday have no valuation"),
        (
            {"bonds": market_bonds() + [bond(f"W{n}", **UNPRICED_PROTECTION) for n in range(3)]},
            "3 of 23 bonds lack the market data",
        ),
        ({"bonds": market_bonds() + [bond(f"M{n}", rating="AA") for n in range(3)]}, "has never had a sample"),
    ],
)
def test_a_doubtful_day_is_held(started, feeds, reason):
    started.feed(DAY, **feeds)
    assert re.search(reason, started.run(DAY, expect=3).err)
    assert started.export("runs", DAY)["gate"].tolist() == ["held"]
    assert (
        f"{DAY} is held" in started.bondval("export", "valuations", "--home", started.home, "--date", DAY, expect=2).err
    )


@pytest.mark.parametrize(
    ("curve_code", "move_bp", "severity"),
    [("cdb", 30, "hold"), ("mtn_aa", -90, "warning"), ("mtn_aa", -110, "hold")],
)
def test_a_credit_curve_holds_the_day_only_far_past_its_limit(curve_code, move_bp, severity):
    assert Evidence(DAY, METHODOLOGY, {}, [], {}, {}).severity(curve_code, move_bp, 25) == severity


@pytest.mark.parametrize(
    ("dealt_at", "short_move_bp", "is_held"),
    [([None, None], 0, True), ([101.9, None], 0, False), ([None, 100], -30, False), ([None, 100], -5, True)],
)
def test_a_rise_on_bad_news_needs_a_price_of_the_issuer_behind_it(dealt_at, short_move_bp, is_held):
    moves = pd.DataFrame({"bond_code": ["LONG", "SHORT"], "clean_price": [102, 100], "price_move": [2, 0.1]})
    moves = moves.assign(own_price_move=moves["price_move"], own_move_bp=[-40, short_move_bp], override=None)
    today = {
        "valuations": moves.assign(market_clean_price=pd.Series(dealt_at, dtype=float)),
        "ratings": moves.assign(issuer="a firm"),
        "term_changes": moves.assign(term="rating", old_value="AA+", new_value="AA", status="routine"),
    }
    evidence = Evidence(DAY, METHODOLOGY, {}, [], {name: Rows.of(table) for name, table in today.items()}, {})
    assert bool(list(gains_on_bad_news(evidence, Rows.of(moves)))) == is_held


def test_a_held_day_is_published_when_released_or_mended(started):
    started.feed(DAY, prices=[])
    assert "report.html" in started.run(DAY, expect=3).err
    started.run(DAY, "--release-held", "a quiet day")
    row = started.export("runs", DAY).iloc[0]
    assert (row.gate, row.revision, row.release_reason) == ("released", 1, "a quiet day")
    assert started.report(DAY)["gate"] == "released"
    assert set(started.export("curves", DAY)["curve_status"]) == {"carried"}

    started.feed(DAYS[2])
    (started.inbox / f"{DAYS[2]}/prices.csv").unlink()
    assert "the prices feed is missing" in started.run(DAYS[2], expect=3).err
    started.feed(DAYS[2])
    started.run(DAYS[2], "--release-held", "not needed")
    assert started.export("runs", DAYS[2])[["gate", "release_reason"]].iloc[0].dropna().tolist() == ["passed"]


@pytest.mark.parametrize(
    "text", ["", "bond_code\nT1\n", as_csv([bond("T1", value_date="soon")]), as_csv(market_bonds()).split("\n")[0]]
)
@pytest.mark.parametrize("state", ["desk", "started"])
def test_a_broken_bonds_feed_cannot_be_released(request, state, text):
    desk = request.getfixturevalue(state)
    desk.feed(DAY)
    desk.write(f"{DAY}/bonds.csv", text)
    assert "cannot be released" in desk.run(DAY, "--release-held", "please", expect=3).err
    assert desk.installation.catalogue.latest(DAY) is None


def test_bad_rows_are_quarantined_and_no_bond_vanishes(started):
    extra = [
        bond("BAD", maturity_date="2020-01-01"),
        bond("FLOAT", coupon_type="floating"),
        bond("CALL", has_option=True),
        bond("GONE", default_date=DAY),
        bond("EURO", currency="EUR"),
        bond("TWICE", coupon_pct=3),
        bond("TWICE", coupon_pct=4),
        bond("T3"),
        bond("OLD", value_date="2019-01-01", maturity_date=DAY),
        bond("SOON", value_date=DAYS[5]),
    ]
    started.feed(DAY, market_bonds()[1:] + extra, [*market_prices(), price("T2", 2, face_amount=-5)])
    assert "4 of 29 rows of bonds" in started.run(DAY, expect=3).err
    assert len(started.export("quarantine", DAY)) == 9
    started.run(DAY, "--release-held", "seen")

    quarantine = started.export("quarantine", DAY)
    assert quarantine[["row", "bond_code", "column"]].to_numpy().tolist() == [
        [21, "BAD", "maturity_date"],
        [26, "TWICE", "bond_code"],
        [27, "TWICE", "bond_code"],
        [28, "T3", "bond_code"],
        [2, "T1", "bond_code"],
        [22, "T2", "face_amount"],
        [22, "FLOAT", "benchmark"],
        [22, "FLOAT", "margin_bp"],
        [23, "CALL", "call_schedule"],
    ]
    assert quarantine.loc[0, ["file", "value", "reason"]].tolist() == [
        f"{DAY}/bonds.csv",
        "2020-01-01",
        "is not after value_date",
    ]
    causes = started.export("unvalued", DAY).set_index("bond_code")["cause"].to_dict()
    assert causes == dict.fromkeys(["FLOAT", "CALL", "BAD", "TWICE"], "quarantined") | {
        "EURO": "no_model",
        "T1": "missing",
    }
    assert len(started.recommended(DAY)) == 20


def test_output_expectations_catch_wrong_figures(started):
    def table(product):
        return started.installation.catalogue.table(started.installation.catalogue.latest(DAYS[0]), product)

    valuations = table(products.VALUATIONS)
    valuations.loc[0, "convexity"] = np.inf
    valuations.loc[1, "dirty_price"] = -1
    checked = valuation_checks.check_valuation_rows(Rows.of(valuations))
    assert (checked.quarantine["value"].tolist(), len(checked.rows)) == (["convexity", "-1.0"], 2 * 18)

    curves = table(products.CURVES).replace({"treasury": "mtn_aaa", "cdb": "mtn_aa"})
    assert valuation_checks.check_curves(Rows.of(curves), METHODOLOGY.curves).quarantine.empty
    curves.loc[curves["curve_code"] == "mtn_aa", "rate_pct"] -= 1
    reasons = valuation_checks.check_curves(Rows.of(curves), METHODOLOGY.curves).quarantine["reason"]
    assert reasons.str.contains("below the curve").sum() == 4 * 18  # three spline rates and the Hermite yield

    levels = table(indices.INDICES)
    held = table(indices.CONSTITUENTS)
    checked = check_levels(*map(Rows.of, (levels, held.iloc[1:], table(indices.DIVISOR_CHANGES), levels)))
    assert set(checked.quarantine["column"]) == {"weight_sum"}
    results = checks.check_product("constituents", pd.DataFrame({"weight": [1.0]})).results
    assert any(result["whole_table"] for result in results)


def test_the_report_is_complete_self_contained_and_keeps_text_as_text(started):
    markup = "<script>alert(1)</script>"
    bonds = [row | {"bond_name": markup} for row in market_bonds()]
    started.feed(DAY, bonds, [*market_prices(3), price("T5", fair(5) + 1), price(markup, 2)])
    started.run(DAY)
    report = started.report(DAY)
    page = started.published_file(DAY, "report.html").decode()
    assert (report["gate"], report["coverage"]["valued"]) == ("passed", 20)
    assert [(row["bond_code"], row["reason"]) for row in report["prices"]["dropped"]] == [("T5", "off_market")]
    assert report["largest_moves"][0]["move_bp"] == pytest.approx(3, abs=0.5)
    assert report["curves"][0]["par"][8]["move_bp"] == pytest.approx(3, abs=0.5)
    assert {result["table"] for result in report["expectations"]} >= {
        "bonds",
        "prices",
        "curves",
        "valuations",
        "indices",
        "constituents",
        "sppi",
        "ecl",
        "term_changes",
    }
    assert {"curve:mtn_aaa", "index:credit"} < set(report["skipped"])
    assert page.count("<svg") == 2
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script|https?://|src=", page)


@pytest.mark.parametrize(("days_past_end", "warning"), [(-10, "confirmed only through"), (400, "provisional")])
def test_the_calendars_end_is_a_warning(desk, days_past_end, warning):
    calendar = METHODOLOGY.calendar
    day = calendar.shift(date.fromordinal(calendar.confirmed_through.toordinal() + days_past_end), 1)
    desk.feed(day, [row | {"maturity_date": f"{day.year + 1 + n}-01-15"} for n, row in enumerate(market_bonds())])
    desk.write("SIMULATED.txt", "")  # only simulated days can be run before they have come
    desk.run(day)
    assert any(warning in finding["message"] for finding in desk.report(day)["findings"])
