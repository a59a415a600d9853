import numpy as np
import pytest

from tests.support import Replay, bond, fair, market_bonds, market_prices, price

EXPECTED = "2024-02-15:0.3:20;2024-08-15:1.2:30;2025-02-15:0.75:50"


def valued(days=1, prices=(), **changes):
    terms = {"bond_type": "abs", "rating": "AAA", "coupon_pct": 3, "frequency": 2, "expected_cash_flows": EXPECTED}
    replay = Replay([*market_bonds(), bond("A", 2, **terms | changes)])
    for _ in range(days):
        replay.day([*market_prices(), *prices])
    return replay, replay.rows.query("bond_code == 'A'").set_index(["method", "basis"])


def test_a_tranche_is_valued_on_its_supplied_payments():
    _, rows = valued(prices=[price("A", fair(1) + 0.5)])
    row = rows.loc["shch", "expected"]
    years = np.array([163 / 366, 316 / 366 + 31 / 365])
    assert (row.model, row.recommended, row.remaining_principal) == ("abs", True, 80)
    assert (row.accrued, row.accrued_eod) == pytest.approx((1.2 * 18 / 182, 1.2 * 19 / 182))
    assert row.dirty_price_eod == pytest.approx(np.array([31.2, 50.75]) @ (1 + (fair(1) + 0.5) / 100) ** -years)
    assert rows.loc[("chinabond", "expected"), "clean_price"] == pytest.approx(row.clean_price)


def test_the_legal_row_takes_supplied_payments_or_else_the_slowest_lawful_ones():
    slowest = f"2024-02-15:0.3:20;2024-08-15:1.2:30;2025-02-15:{1.5 * 184 / 365}:0;"
    slowest += f"2025-08-15:{1.5 * 181 / 365}:0;2026-01-15:{1.5 * 153 / 365}:50"
    derived = valued()[1]
    supplied = valued(legal_cash_flows=slowest)[1]
    assert derived["clean_price"].to_numpy() == pytest.approx(supplied["clean_price"].to_numpy())
    assert derived["recommended"].to_dict() == {
        (m, b): b == "expected" for m in ("shch", "chinabond") for b in ("expected", "legal")
    }
    assert str(derived.loc[("shch", "legal"), "end_date"].date()) == "2026-01-15"
    assert "legal" not in valued(coupon_pct=None)[1].index.get_level_values("basis")


def test_a_tranche_past_its_expected_maturity():
    past = {"expected_cash_flows": "2024-02-15:0.3:100"}
    assert "has no payment left" in valued(**past)[0].universe.problems["reason"].item()
    repaid = valued(outstanding=0, **past)
    assert repaid[0].universe.problems.empty and repaid[1].empty
    rows = valued(legal_cash_flows="2024-02-15:0.3:60;2026-01-15:2:40", **past)[1]
    assert rows.loc["shch"][["recommended", "remaining_principal"]].to_dict("index") == {
        "legal": {"recommended": True, "remaining_principal": 40}
    }
