"""Benchmarks as settings, and overnight rates that are compounded in arrears."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import valuation_core
from tests.support import DAYS, METHODOLOGY, as_csv, bond, market_bonds, typed
from valuation_core.analysis.bonds.lives import Lives
from valuation_core.conventions.dates import day_numbers
from valuation_core.errors import InputError
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.models.instruments import make_instruments, with_end_dates
from valuation_core.runtime.rows import Rows
from valuation_core.schema.feeds import BONDS
from valuation_core.valuation.prices.universe import PricingContext

OPTIONS = METHODOLOGY.settings.options
FLOATER = {"coupon_type": "floating", "frequency": 4, "margin_bp": 80, "value_date": "2024-01-16"}
FLOATER |= {"maturity_date": "2024-10-16", "coupon_pct": None}
FIXING_DAYS = pd.bdate_range("2024-01-02", "2024-10-16")
RATES = 5 + np.sin(np.arange(len(FIXING_DAYS)) / 9)


def on_sofr(day, kept=slice(None), **terms):
    known = FIXING_DAYS[kept] <= pd.Timestamp(day)
    sofr = Benchmark(day_numbers(FIXING_DAYS[kept][known]), RATES[kept][known], arrears_basis=360)
    rows = typed([bond("U", currency="USD", benchmark="SOFR", **FLOATER | terms)], BONDS)
    return make_instruments(
        with_end_dates(Rows.of(rows), OPTIONS), day_numbers([day]), "same-day", {"SOFR": sofr}, OPTIONS
    )


@settings(max_examples=12, deadline=None)
@given(st.sampled_from(FIXING_DAYS[(FIXING_DAYS >= "2024-01-16") & (FIXING_DAYS < "2024-10-16")].date.tolist()))
def test_interest_compounded_in_arrears_agrees_with_quantlib(day):
    index = ql.OvernightIndex("arrears", 0, ql.USDCurrency(), ql.WeekendsOnly(), ql.Actual360())
    index.clearFixings()
    latest = RATES[FIXING_DAYS.get_loc(pd.Timestamp(day))]
    held_from_today = np.where(FIXING_DAYS.date <= day, RATES, latest)
    index.addFixings([ql.Date.from_date(fixed) for fixed in FIXING_DAYS.date], held_from_today / 100)
    ql.Settings.instance().evaluationDate = ql.Date(1, 12, 2024)
    schedule = ql.MakeSchedule(ql.Date(16, 1, 2024), ql.Date(16, 10, 2024), ql.Period("3M"))
    coupons = [ql.as_coupon(flow) for flow in ql.OvernightLeg([100], schedule, index, spreads=[0.008])]
    to_come = [coupon for coupon in coupons if coupon.date() > ql.Date.from_date(day)]

    ours = on_sofr(day)
    flows = ours.settled.flows
    assert ours.settled.accrued[0] == pytest.approx(to_come[0].accruedAmount(ql.Date.from_date(day)), abs=1e-9)
    # Days to come are compounded one by one, weekends too.
    assert flows.amount - flows.principal == pytest.approx([coupon.amount() for coupon in to_come], abs=2e-4)
    assert ours.facts["coupon_pct"][0] == pytest.approx(100 * to_come[0].rate(), abs=1e-3)


def test_a_hole_in_the_fixings_is_not_compounded_over_and_an_announced_coupon_stands():
    day = date(2024, 3, 20)
    with_hole = on_sofr(day, (FIXING_DAYS < "2024-02-01") | (FIXING_DAYS > "2024-03-01"), coupon_pct=6.5)
    assert "no fixing is on record" in with_hole.facts["note"][0]
    assert on_sofr(day, coupon_steps="2024-01-16:6").settled.accrued[0] == pytest.approx(6 * 64 / 360)


def test_the_accounts_book_a_past_coupon_as_it_was_compounded():
    sofr = Benchmark(day_numbers(FIXING_DAYS), RATES, arrears_basis=360)
    known = PricingContext("same-day", OPTIONS, METHODOLOGY.settings.credit, benchmarks={"SOFR": sofr})
    rows = typed([bond("U", currency="USD", benchmark="SOFR", **FLOATER)], BONDS)
    lives = Lives(rows, int(day_numbers(date(2024, 6, 3))), known)
    within = FIXING_DAYS[(FIXING_DAYS >= "2024-01-16") & (FIXING_DAYS <= "2024-04-16")]
    growth = np.prod(1 + RATES[FIXING_DAYS.get_indexer(within[:-1])] / 100 * np.diff(day_numbers(within)) / 360)
    assert lives.terms.coupon_pct[0] == pytest.approx(100 * (growth - 1) * 360 / 91 + 0.8)


def test_the_calculator_knows_hibor_by_its_frequency_and_names_an_unknown_benchmark():
    terms = FLOATER | {"currency": "HKD", "benchmark_pct": 4.2, "date": "2024-03-20", "clean_price": 100.0}
    rows = pd.DataFrame([terms | {"benchmark": name} for name in ("Hibor3M", "HIBOR", "TIBOR3M")])
    table = valuation_core.calculate(rows)
    assert table["accrued"][:2].tolist() == pytest.approx([5 * 64 / 365] * 2)
    assert "'TIBOR3M' is not one of the benchmarks in settings.yaml" in table["error"][2]


def test_a_benchmark_that_a_user_adds_is_read_and_compounded(desk):
    floater = bond("KF", benchmark="FDR001", accrual_rule="actual_365", **FLOATER | {"value_date": "2024-02-26"})
    desk.feed(DAYS[0], [*market_bonds(), floater])
    fixings = [{"date": day, "FDR001": 1.8, "FR014": 2.2} for day in pd.bdate_range("2024-02-26", DAYS[0]).date]
    desk.write("fixings.csv", as_csv(fixings))
    assert "FDR001 and FR014 are not used" in desk.do("check", desk.inbox / "fixings.csv", expect=2).err

    (desk.home / "include").mkdir(parents=True, exist_ok=True)
    (desk.home / "include/settings.yaml").write_text("benchmarks: {FDR001: {tenor: 1D, in_arrears: true, basis: 365}}")
    desk.run(DAYS[0])
    growth = (1 + 0.018 / 365) ** 4 * (1 + 3 * 0.018 / 365)
    assert desk.recommended(DAYS[0]).loc["KF", "accrued"] == pytest.approx(100 * (growth - 1) + 0.8 * 7 / 365, abs=5e-5)
    assert "the rates of FR014 are not used" in str(desk.report(DAYS[0]))


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("{tenor: 3M, in_arrears: true}", "only an overnight rate"), ("{tenor: 1D, follows: R007}", "follows R007")],
)
def test_an_entry_that_makes_no_sense_is_refused(tmp_path, entry, cause):
    (tmp_path / "settings.yaml").write_text(f"benchmarks: {{NEW: {entry}}}")
    with pytest.raises(InputError, match=cause):
        load_methodology(tmp_path)
