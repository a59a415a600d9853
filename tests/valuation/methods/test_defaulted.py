import pytest

from tests.support import DAYS, Replay, bond, market_bonds, market_prices, price, typed
from valuation_core.schema.credit import FINANCIALS

# Low, best and high: 100 × (0.6, 0.9, 1) + 1000 × (0.15, 0.4, 0.65) = 210, 490 and 750, less 150 that rank first,
# over 1,140 − 140 of ordinary claims: 6%, 34% and 60%.
REPORT = {"cash": 100, "fixed_assets": 1000, "total_liabilities": 1140, "secured_claims": 100}
REPORT |= {"employee_claims": 25, "tax_claims": 15, "bankruptcy_costs": 10}
OLD = {
    "value_date": "2022-02-15",
    "maturity_date": "2027-02-15",
    "coupon_pct": 5,
    "issuer": "firm",
    "industry": "steel",
}
FAILED = bond("BAD", **OLD, default_date="2024-02-15")  # it missed a coupon, so 105 is owed


def report(issuer="firm", day="2024-02-01", **changes):
    return [
        {"date": day, "issuer": issuer, "item": item, "amount": amount} for item, amount in (REPORT | changes).items()
    ]


def start(*bonds, reports=None):
    replay = Replay([*market_bonds(), *bonds])
    replay.reports = typed(report() if reports is None else reports, FINANCIALS)
    return replay


def day(replay, *trades, **changes):
    return replay.day([*market_prices(), *(price("BAD", None, clean_price=clean, **changes) for clean in trades)])


def test_the_waterfall_gives_low_best_and_high():
    replay = day(start(FAILED))
    assert replay.recoveries.loc["BAD", ["claim", "low_pct", "best_pct", "high_pct"]].tolist() == pytest.approx(
        [105, 6, 34, 60]
    )
    for row in (replay.valuations.loc["BAD"], replay.chinabond.loc["BAD"]):
        assert (row.model, row.remaining_principal) == ("default", 100)
        assert row.clean_price == row.dirty_price == pytest.approx(35.7)
    assert replay.ratings.loc["BAD", "implied_rating"] == "C"


@pytest.mark.parametrize(("trade", "recovery"), [(21, 20), (52.5, 34), (84, 34), (3.15, 34), (6.31, 6.31 / 1.05)])
def test_a_trade_within_the_bounds_can_only_lower_the_recovery(trade, recovery):
    replay = day(day(start(FAILED), trade))
    assert replay.recoveries.loc["BAD", "price_recovery_pct"] == pytest.approx(trade / 1.05)
    assert replay.valuations.loc["BAD", "clean_price"] == pytest.approx(recovery * 1.05)


@pytest.mark.parametrize("changes", [{"source": "quote"}, {"face_amount": 1e5}, {"non_market": True}])
def test_only_a_reliable_trade_counts(changes):
    replay = day(start(FAILED), 21, **changes)
    assert replay.valuations.loc["BAD", "recovery_pct"] == pytest.approx(34)
    assert replay.outcomes("BAD")[0] in ("not_a_reliable_trade", "non_market")


def test_rates_in_the_feed_replace_the_settings_and_recovery_stays_between_nothing_and_all():
    rows = report()
    rows[1] |= {"best_pct": 70, "high_pct": None, "low_pct": 0}
    assert day(start(FAILED, reports=rows)).recoveries.loc[
        "BAD", ["low_pct", "best_pct", "high_pct"]
    ].tolist() == pytest.approx([0, 64, 65])
    assert day(start(FAILED, reports=report(cash=1e5))).recoveries.loc["BAD", "low_pct"] == 100


def test_an_issuer_without_a_report_takes_its_industrys_or_the_markets_or_the_prior():
    others = [
        FAILED | {"bond_code": code, "issuer": code, "industry": industry}
        for code, industry in (("A", "steel"), ("B", "coal"), ("C", "ships"))
    ]
    rows = day(start(FAILED, *others, reports=report() + report("B", cash=300))).recoveries
    assert rows["recovery_source"].to_dict() == {"A": "industry", "B": "report", "BAD": "report", "C": "market"}
    assert rows["best_pct"].tolist() == pytest.approx([34, 52, 34, 43])
    alone = day(start(FAILED, reports=report("somebody else")))
    assert alone.recoveries.loc["BAD", ["recovery_source", "recovery_pct"]].tolist() == ["prior", 25]
    assert "prior" in alone.valuations.loc["BAD", "note"]


def test_later_trades_reports_and_payments_each_revalue_it():
    replay = day(start(FAILED), 21)
    assert day(replay, 26.25).valuations.loc["BAD", "clean_price"] == pytest.approx(26.25)
    replay.bonds[-1] = FAILED | {"default_payments": f"{DAYS[2]}:25;{DAYS[9]}:10"}
    row = day(replay).valuations.loc["BAD"]
    assert (row.clean_price, row.remaining_principal) == pytest.approx((0.25 * 80, 80))
    assert day(replay, 24).valuations.loc["BAD", "recovery_pct"] == pytest.approx(30)
    replay.reports = typed(report() + report(day=DAYS[4], fixed_assets=600), FINANCIALS)
    assert day(replay).valuations.loc["BAD", "clean_price"] == pytest.approx(0.18 * 80)


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"default_date": "2023-08-15"}, 100 + 5 * 181 / 365),
        ({"maturity_date": "2024-02-15", "default_date": "2024-02-20"}, 105),
        ({"redemptions": "2023-02-15:20;2024-02-15:20"}, 84),
        ({"default_claim": 112.5}, 112.5),
        ({"maturity_date": None, "perpetual": True}, 105),
    ],
)
def test_the_claim_is_what_was_owed_at_default(changes, claim):
    assert day(start(FAILED | changes)).recoveries.loc["BAD", "claim"] == pytest.approx(claim)


SIBLINGS = [
    bond("PLAIN", issuer="firm", rating="AA"),
    bond("BACKED", issuer="firm", rating="AA", guaranteed=True),
    bond("POOL", issuer="firm", rating="AA", bond_type="abs", expected_cash_flows="2025-01-15:3:100"),
]


def models(replay):
    return day(replay).valuations["model"].reindex(["BAD", "PLAIN", "BACKED", "POOL"]).fillna("").tolist()


def test_a_default_spreads_to_unguaranteed_bonds_until_it_is_cured():
    replay = start(*SIBLINGS, FAILED | {"default_date": DAYS[1]})
    replay.bonds[-1]["rating"] = "AA"
    assert models(replay) == ["dcf", "dcf", "dcf", "abs"]
    assert models(replay) == ["default", "default", "dcf", "abs"]
    assert replay.recoveries.loc["PLAIN", ["cause", "claim"]].tolist() == [
        "contagion",
        pytest.approx(100 + 2.5 * 50 / 366),
    ]
    failed = replay.bonds.pop()
    assert models(replay) == ["", "default", "dcf", "abs"]  # leaving the feed cures nothing
    for ending in ({"termination_date": DAYS[3]}, {"default_payments": f"{DAYS[3]}:101"}):
        replay.bonds[len(market_bonds()) + 3 :] = [failed | ending]
        assert models(replay) == ["", "default", "dcf", "abs"]
    replay.bonds[-1] = failed | {"cure_date": DAYS[5]}
    assert models(replay) == ["dcf", "dcf", "dcf", "abs"]
    assert replay.ratings.loc["PLAIN", ["previous_rating", "implied_rating"]].tolist() == ["C", "AA"]


def on_the_prior(*bonds):
    return start(*bonds, reports=report("somebody else"))


def flat(code, clean, **changes):
    return price(code, None, clean_price=clean, **changes)


@pytest.mark.parametrize("clean", [3.15, 42, 84])
def test_where_the_band_is_only_the_prior_confirmed_trades_win_for_all_the_issuer_s_bonds(clean):
    junior = bond("JUNIOR", issuer="firm", subordinated=True)
    replay = on_the_prior(FAILED, bond("PLAIN", issuer="firm"), junior)
    assert day(replay, clean, clean).recoveries["recovery_pct"].tolist() == [25] * 3  # the two legs of a wash trade
    day(replay, clean)
    recovery = clean / 1.05
    expected = {"BAD": recovery, "JUNIOR": recovery**2 / 100, "PLAIN": recovery}
    assert day(replay).recoveries["recovery_pct"].to_dict() == pytest.approx(expected)
    assert replay.valuations["note"][list(expected)].isna().all()
    assert day(replay, 20).recoveries["recovery_pct"].to_dict() == pytest.approx(expected)  # a stray trade


def test_a_band_from_a_report_still_outranks_confirmed_trades():
    replay = day(start(FAILED), 84, 85)
    assert replay.recoveries.loc["BAD", ["confirmed_pct", "recovery_pct"]].tolist() == pytest.approx([85 / 1.05, 34])


def test_a_bond_that_has_collapsed_does_not_rise_to_the_prior_when_it_defaults():
    replay = on_the_prior(FAILED | {"default_date": DAYS[1], "rating": "AA"}, bond("PLAIN", issuer="firm", rating="AA"))
    replay.day([*market_prices(), flat("BAD", 4), flat("BAD", 4, source="broker_trade")])
    for _ in range(2):
        assert day(replay).valuations["clean_price"][["BAD", "PLAIN"]].tolist() == pytest.approx([4, 4], abs=0.3)
    assert replay.valuations.loc["PLAIN", "model"] == "default"


def test_trades_at_par_on_the_day_of_a_default_do_not_keep_it_there():
    replay = day(on_the_prior(FAILED | {"default_date": DAYS[1], "rating": "AA"}), 100)
    assert day(replay, 100, 99.9).recoveries.loc["BAD", "recovery_pct"] == 25


def test_a_bond_that_goes_on_trading_at_sixty_through_its_default_stays_there():
    replay = on_the_prior(FAILED | {"default_date": DAYS[1], "rating": "AA"})
    for _ in range(3):
        replay.day([*market_prices(), flat("BAD", 60), flat("BAD", 60, source="broker_trade")])
        assert replay.valuations.loc["BAD", "clean_price"] == pytest.approx(60)
