"""The curves of bank capital, tranches and offshore bonds, and forward curves."""

import numpy as np
import pytest
import QuantLib as ql

from tests.support import DAYS, METHODOLOGY, Replay, bond, fair, market_bonds, market_prices, price
from valuation_core.pricing.curves.forwards import forward_table

BANK = {"issuer_type": "commercial_bank", "subordinated": True, "rating": "AAA", "coupon_pct": 3}
YEARS = (1, 2, 3, 4, 5)


def tier2(n):
    return bond(f"X{n}", n + 5, bond_type="tier2", call_schedule=f"{2024 + n}-01-15:100", **BANK)


def perpetual(n):
    resets = {"call_every_months": 12, "coupon_reset": "benchmark", "reset_margin_bp": 100}
    call = f"{2024 + n}-01-15:100"
    return bond(f"X{n}", bond_type="capital_perpetual", maturity_date=None, call_schedule=call, **resets, **BANK)


def tranche(n):
    flows = ";".join(f"{2024 + year}-01-15:3:{100 if year == n else 0}" for year in range(1, n + 1))
    return bond(f"X{n}", n + 2, bond_type="abs", rating="AAAsf", offering="private", expected_cash_flows=flows)


def weak_lgfv(n):
    return bond(f"X{n}", n, issuer_type="lgfv", rating="AA(2)")


def dim_sum(n):
    return bond(f"X{n}", n, bond_type="southbound", market="offshore", rating="A-")


@pytest.mark.parametrize(
    ("make", "curve"),
    [
        (tier2, "tier2_aaa"),
        (perpetual, "bank_perpetual_aaa"),
        (tranche, "abs_aaa"),
        (weak_lgfv, "lgfv_aa_2"),
        (dim_sum, "cnh_aaa"),
    ],
)
def test_a_curve_is_assumed_until_it_has_samples_and_then_passes_through_their_yields(make, curve):
    bonds = market_bonds() + [make(n) for n in YEARS]
    assert Replay(bonds).day(market_prices()).curves[curve].status == "assumed"
    day = Replay(bonds).day(market_prices() + [price(f"X{n}", fair(n) + 0.9) for n in YEARS])
    assert (day.curves[curve].status, day.curves[curve].sample_count) == ("fitted", 5)
    assert day.rates().loc[3, curve] == pytest.approx(fair(3) + 0.9, abs=0.03)


def test_a_junior_tranche_is_valued_on_the_curve_but_is_no_sample():
    bonds = Replay([tranche(2) | {"tranche": "junior"}, tranche(3)]).day([]).universe.bonds.frame()
    assert bonds[["curve_code", "is_sample"]].to_numpy().tolist() == [["abs_aaa", False], ["abs_aaa", True]]


@pytest.mark.parametrize("bond_type", ["southbound", "treasury"])
def test_the_sovereigns_offshore_bond_has_its_own_curve_and_leaves_the_onshore_one_alone(bond_type):
    offshore = bond("TCNH", 5, bond_type=bond_type, issuer_type="government", market="offshore", rating="A+")
    replay = Replay([*market_bonds(), offshore]).day(market_prices())
    assert replay.valuations.loc["TCNH", "curve_code"] == "cnh_government"
    assert replay.valuations.loc["TCNH", "yield_pct"] == pytest.approx(fair(5) + 0.05, abs=0.05)
    before = replay.rates()["treasury"]
    replay.day([*market_prices(), price("TCNH", fair(5) + 0.25)])
    assert (replay.rates()["treasury"] - before).abs().max() < 0.005


def test_hong_kong_dollar_bonds_are_valued_on_their_own_curves():
    terms = {"bond_type": "southbound", "market": "offshore", "currency": "HKD", "frequency": 2}
    notes = [bond(f"H{n}", n, issuer_type="government", **terms) for n in YEARS]
    day = Replay([*market_bonds(), *notes, bond("C", 3, rating="A+", **terms)])
    day.day(market_prices() + [price(f"H{n}", 3.6) for n in YEARS])
    assert day.valuations.loc[["H3", "C"], "curve_code"].tolist() == ["hkd_government", "hkd_a_plus"]
    assert day.rates().loc[3, ["hkd_government", "hkd_a_plus"]].tolist() == pytest.approx([3.6, 4.4], abs=0.1)
    assert day.valuations.loc["H3", "yield_pct"] == pytest.approx(3.6)


@pytest.mark.parametrize("method", ["shch", "chinabond"])
def test_forward_yields_agree_with_quantlib(method):
    day = Replay().day(market_prices())
    hermites = day.hermites if method == "chinabond" else None
    curve = hermites["cdb"] if hermites else day.curves["cdb"].curve
    years = np.arange(81) / 4
    start = ql.Date.from_date(DAYS[0])
    counter = ql.Thirty360(ql.Thirty360.BondBasis)
    dates = [start + ql.Period(3 * n, ql.Months) for n in range(81)]
    theirs = ql.DiscountCurve(dates, ((1 + curve.spot(years)) ** -years).tolist(), counter)

    table = forward_table(METHODOLOGY.curves, day.curves, hermites).frame().query("curve_code == 'cdb'")
    assert (table["start_years"] + table["tenor_years"]).max() == 20
    for row in table.itertuples():
        first = dates[round(4 * row.start_years)]
        last = dates[round(4 * (row.start_years + row.tenor_years))]
        if row.curve_type == "spot":
            assert row.rate_pct == pytest.approx(100 * theirs.forwardRate(first, last, counter, ql.Compounded).rate())
        else:
            schedule = ql.MakeSchedule(first, last, ql.Period("1Y"), backwards=True)
            flows = ql.FixedRateLeg(schedule, counter, [100], [row.rate_pct / 100])
            worth = sum(flow.amount() * theirs.discount(flow.date()) for flow in flows) + 100 * theirs.discount(last)
            assert worth == pytest.approx(100 * theirs.discount(first))


def test_a_callable_samples_error_is_measured_to_its_call(desk):
    desk.feed(
        DAYS[0],
        market_bonds() + [tier2(n) for n in YEARS],
        market_prices() + [price(f"X{n}", 2.2 + 0.3 * n) for n in YEARS],
    )
    desk.run(DAYS[0])
    assert desk.export("curve_fits", DAYS[0]).set_index("curve_code").loc["tier2_aaa", "median_error_bp"] < 5
    assert "tier2_aaa" in desk.export("forward_curves", DAYS[0])["curve_code"].tolist()
