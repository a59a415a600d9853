"""The price to book, day after day, in memory."""

import numpy as np
import pandas as pd
import pytest

from tests.support import DAYS, METHODOLOGY, bond, typed
from valuation_core.pipeline.quality.convertibles import convertible_findings
from valuation_core.runtime.rows import Rows
from valuation_core.schema import day_state, feeds
from valuation_core.schema.convertibles import CONVERSION_TERMS, CONVERTIBLE_MEMORY, SHARE_PRICES
from valuation_core.valuation.methods.convertible import ConvertibleMarket, value_convertible_bonds
from valuation_core.valuation.prices.universe import PricingContext, build_universe

SETTINGS = METHODOLOGY.settings
PEERS = [f"P{number}" for number in range(30)]


def convertible(code, **changes):
    terms = {"bond_type": "convertible", "market": "sse", "issuer": f"issuer of {code}", "share_code": f"share {code}"}
    terms |= {"coupon_pct": 1, "value_date": "2022-03-07", "maturity_date": "2028-03-07", "outstanding": 7e8}
    terms |= {"redemptions": "2028-03-07:110", "rating": "AA", "call_trigger_pct": 130, "reset_trigger_pct": 85}
    return bond(code, **terms | changes)


class Market:
    """Every share stands at 10, as does every conversion price, until a day says otherwise."""

    def __init__(self, *bonds, spreads_bp=()):
        self.bonds = typed(list(bonds) or [convertible("C", share_code="600000.SH")], feeds.BONDS)
        converting = self.bonds.dropna(subset="share_code")
        self.share_codes = dict(zip(converting["bond_code"], converting["share_code"], strict=True))
        self.shares = dict.fromkeys(self.share_codes, 10.0)
        self.terms = {code: {"conversion_price": 10.0} for code in self.share_codes}
        self.spreads = pd.DataFrame({"peers_bp": 0.0, "issuer_bp": np.array(spreads_bp, dtype=float)})
        self.memory = CONVERTIBLE_MEMORY.empty()
        self.days = iter(DAYS)

    def day(self, closes=(), shares=(), history=(), **terms):
        """Give the rows by bond code. ``terms`` and ``history`` are those of the bond C."""
        day = next(self.days)
        self.shares |= dict(shares)
        self.terms.get("C", {}).update(terms)
        context = PricingContext(SETTINGS.strike, SETTINGS.options, SETTINGS.credit)
        universe = build_universe(Rows.of(self.bonds), day, METHODOLOGY.curves, context)
        earlier = pd.bdate_range(end=DAYS[0], periods=len(history) + 1)[:-1]
        share_prices = [
            {"date": then, "share_code": "600000.SH", "close": at} for then, at in zip(earlier, history, strict=True)
        ]
        share_prices += [
            {"date": day, "share_code": self.share_codes[code], "close": at} for code, at in self.shares.items()
        ]
        since = earlier[0] if len(history) else day
        selected = [
            {"bond_code": code, "dirty_price": at, "source": "close", "face_amount": 1e7}
            for code, at in dict(closes).items()
        ]
        market = ConvertibleMarket(
            universe,
            {},
            self.spreads,
            day_state.SELECTED_PRICES.pad(pd.DataFrame(selected)),
            SHARE_PRICES.pad(pd.DataFrame(share_prices)),
            CONVERSION_TERMS.pad(
                pd.DataFrame([{"date": since, "bond_code": code, **row} for code, row in self.terms.items()])
            ),
            self.memory,
        )
        valued = value_convertible_bonds(
            universe.off_curve.frame(), market, SETTINGS.convertibles, SETTINGS.credit_spreads, SETTINGS.confidence
        )
        findings = convertible_findings(valued.bonds, self.memory, day, SETTINGS.gate, lost_terms=False)
        self.holds = [finding.check for finding in findings if finding.holds]
        self.memory = valued.memory
        self.unvalued = valued.unvalued
        return valued.convertibles.set_index("bond_code")


def with_peers(*others):
    return Market(convertible("C"), *map(convertible, PEERS), *others)


def test_a_bond_that_traded_takes_its_close_at_level_1_however_high():
    row = Market().day({"C": 520.0}).loc["C"]
    assert (row.dirty_price, row.fair_value_level, row.price_origin) == (520, 1, "close")
    assert row.accrued == pytest.approx(363 / 366)
    assert row.clean_price == pytest.approx(520 - 363 / 366)
    assert (row.parity, row.premium_pct) == pytest.approx((100, 420))
    assert np.isnan(row.implied_vol_pct)


def test_a_halted_bond_moves_with_its_share_drops_its_coupon_and_grows_less_sure():
    market = Market()
    first = market.day({"C": 125.0}).loc["C"]
    risen = market.day(shares={"C": 10.5}).loc["C"]
    assert (risen.price_origin, risen.fair_value_level) == ("carried", 2)
    assert risen.dirty_price - 125 == pytest.approx(5 * first.delta, rel=0.25)
    eve = market.day().loc["C"]
    paid = market.day().loc["C"]
    assert eve.dirty_price - paid.dirty_price == pytest.approx(1, abs=0.1)
    assert first.uncertainty_pct < risen.uncertainty_pct < eve.uncertainty_pct < paid.uncertainty_pct


def test_a_halted_bond_follows_its_peers_and_not_one_wild_peer():
    market = with_peers()
    market.day(dict.fromkeys(["C", *PEERS], 125.0))
    rows = market.day(dict.fromkeys(PEERS, 121.25) | {"P0": 149.0})
    assert rows.dirty_price["C"] == pytest.approx(121.25, abs=0.3)


@pytest.mark.parametrize("level", [115.0, 135.0])
def test_a_bond_without_any_close_takes_its_peers_premium_at_level_3(level):
    small = {"outstanding": 5e7}
    market = with_peers(convertible("SMALL", **small), convertible("PRIVATE", offering="private", **small))
    rows = market.day(dict.fromkeys(PEERS, level))
    assert rows.dirty_price[["C", "PRIVATE"]].tolist() == pytest.approx([level, level], rel=0.003)
    assert rows.dirty_price["SMALL"] > 1.1 * level
    assert (rows.price_origin["C"], rows.fair_value_level["C"]) == ("peers", 3)
    assert rows.uncertainty_pct["C"] < rows.uncertainty_pct["PRIVATE"] < rows.uncertainty_pct["SMALL"]


def test_a_call_takes_a_halted_bond_to_its_parity_and_then_ends_it():
    market = Market()
    market.day({"C": 400.0}, {"C": 15.0})
    row = market.day(redemption_date=DAYS[2]).loc["C"]
    assert row.dirty_price == pytest.approx(150, abs=0.01)
    assert np.isnan(row.yield_pct)
    assert market.day().empty
    assert market.unvalued.empty


def test_days_are_counted_within_the_window_from_history_and_again_after_a_waiver():
    market = Market()
    history = [13.0] * 6 + [12.9] * 20 + [13.0] * 5
    assert market.day({"C": 140.0}, {"C": 13.1}, history).call_count["C"] == 10
    assert market.day({"C": 140.0}, {"C": 12.9}).call_count["C"] == 9
    assert market.day({"C": 141.0}, {"C": 13.2}, call_waived_until=DAYS[2]).call_count["C"] == 0
    assert market.day({"C": 141.0}).call_count["C"] == 1


def test_the_shares_volatility_comes_from_its_history_without_its_splits():
    history = 10 * np.exp(0.03 * (np.arange(200) % 2))
    history[:100] *= 2
    row = Market().day({"C": 125.0}, history=history).loc["C"]
    assert row.share_vol_pct == pytest.approx(3 * np.sqrt(243), rel=0.04)


def test_a_split_of_both_prices_and_a_reset_pass_and_move_no_halted_bond():
    market = Market()
    market.day({"C": 112.0}, {"C": 6.0})
    split = market.day(shares={"C": 3.0}, conversion_price=5.0).loc["C"]
    assert (split.parity, split.reset_count, market.holds) == (60, 2, [])
    reset = market.day(shares={"C": 3.01}, conversion_price=3.2).loc["C"]
    assert (reset.parity, reset.reset_count, market.holds) == (pytest.approx(94.0625), 0, [])
    assert [split.dirty_price, reset.dirty_price] == pytest.approx([112, 112], abs=0.15)


@pytest.mark.parametrize("missed", [{"shares": {"C": 8.3}}, {"shares": {"C": 10.1}, "conversion_price": 7.7}])
def test_a_split_that_one_price_missed_holds_the_day_and_stays_out_of_the_price(missed):
    market = Market()
    market.day({"C": 125.0})
    row = market.day(**missed).loc["C"]
    assert market.holds == ["missed_split"]
    assert (row.parity, row.dirty_price) == pytest.approx((100, 125), abs=0.1)
    assert "split" in row.note
    mended = market.day(shares={"C": 8.3}, conversion_price=8.3).loc["C"]
    assert (mended.parity, market.holds) == (100, [])
    assert pd.isna(mended.note)


def test_a_fall_that_the_bonds_own_close_bears_out_is_believed():
    market = Market()
    market.day({"C": 125.0})
    assert market.day({"C": 108.0}, {"C": 6.0}).parity["C"] == 60
    assert market.holds == []


def test_a_close_may_move_a_fifth_and_no_further():
    market = Market()
    market.day({"C": 125.0})
    assert market.day({"C": 150.0}).price_origin["C"] == "close"
    row = market.day({"C": 1500.0}).loc["C"]
    assert (row.price_origin, row.dirty_price) == ("carried", pytest.approx(150, rel=0.01))


def test_a_bond_without_a_parity_is_valued_once_it_has_had_a_close():
    market = Market()
    market.terms = {}
    assert market.day().empty
    assert market.unvalued["bond_code"].tolist() == ["C"]
    market.day({"C": 125.0})
    assert market.day().dirty_price["C"] == pytest.approx(125, abs=0.01)


def test_an_exchangeable_bears_the_credit_of_its_issuer_and_not_of_its_share():
    straight = [bond(code, bond_type="corporate", issuer=code, rating="AA") for code in ("company", "holder")]
    exchangeable = convertible("E", bond_type="exchangeable", issuer="holder", share_code="share C")
    market = Market(convertible("C", issuer="company"), exchangeable, *straight, spreads_bp=[100, 600])
    rows = market.day()
    assert rows.floor_yield_pct.tolist() == pytest.approx([3, 8])
    assert rows.floor_origin.tolist() == ["issuer", "issuer"]
    assert rows.model_price["E"] < rows.model_price["C"] - 3
