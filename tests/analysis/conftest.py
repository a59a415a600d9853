import numpy as np
import pytest

from tests.support import DAYS, METHODOLOGY, Desk, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core.operations.runner import run_day

DAY = DAYS[0]
FLOATING = {"coupon_type": "floating", "benchmark": "SHIBOR3M", "margin_bp": 20, "frequency": 4}


def more_bonds():
    return [
        bond("KCALL", 8, call_schedule="2026-01-15:100", coupon_pct=2.7),
        bond("KPUT", 8, put_schedule="2026-01-15:100", coupon_pct=2.6),
        bond("KFLOAT", 5, **FLOATING),
        bond("KZERO", 1, coupon_type="zero", coupon_pct=None, issue_price=98),
        *(bond(f"M{years}.IB", years, rating="AAA", issuer="甲公司") for years in range(1, 7)),
        bond("BAD", default_date="2024-02-15", issuer="乙公司"),
        bond("OLD", value_date="2020-01-15", maturity_date="2023-01-15"),
    ]


def curve_history():
    """A year in which the short and long ends of each curve wander, partly together."""
    calendar = METHODOLOGY.calendar
    days = calendar.business_days(calendar.shift(DAY, -262), calendar.shift(DAY, -1))
    random = np.random.default_rng(5)
    common = random.normal(0, 0.03, (len(days), 1)) + random.normal(0, 0.015, (len(days), 2))
    return [
        {"date": day, "curve_code": code, "curve_type": "spot", "tenor_years": tenor, "rate_pct": round(rate, 4)}
        for code in ("treasury", "cdb", "mtn_aaa")
        for day, rates in zip(days, 2.5 + (common + random.normal(0, 0.004, common.shape)).cumsum(axis=0), strict=True)
        for tenor, rate in zip((1, 10), rates, strict=True)
    ]


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """One day with a bond of each model that depends on rates, and a year of curves. Tests only read it."""
    desk = Desk(tmp_path_factory.mktemp("services"), None)
    credit = [price(f"M{years}.IB", fair(years) + 0.55, time="10:00") for years in range(1, 6)]
    desk.feed(DAY, [*market_bonds(), *more_bonds()], [*market_prices(), *credit])
    desk.write("curve_history.csv", as_csv(curve_history()))
    run_day(desk.installation, str(desk.inbox), DAY, release_reason="a test")
    return desk


@pytest.fixture
def market(published, bondval):
    return Desk(published.root, bondval)
