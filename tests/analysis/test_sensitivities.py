import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.conftest import DAY
from valuation_core import api
from valuation_core.analysis.bonds.revaluation import Revaluer, published_curves, published_knowledge
from valuation_core.analysis.exports import published_bonds
from valuation_core.analysis.portfolios.holdings import positions
from valuation_core.errors import InputError
from valuation_core.feeds.reader import read_cells
from valuation_core.pricing.curves.history import TENORS
from valuation_core.pricing.models.instruments import with_end_dates
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.risk.shifts import NO_SHIFT, Shift, ShiftedPrices, parallel
from valuation_core.runtime.rows import Rows
from valuation_core.schema.history import CHANGE_COLUMNS, CURVE_CHANGES
from valuation_core.schema.risk import HOLDINGS
from valuation_core.valuation.prices.universe import part_of_universe


@pytest.fixture(scope="module")
def day(published):
    catalogue = CachedCatalogue(published.installation.store)
    return catalogue, catalogue.latest(DAY)


@pytest.fixture(scope="module")
def recommended(day):
    return recommended_of_day(*day, "shch").set_index("bond_code", drop=False)


def holdings_file(tmp_path, **faces):
    pd.DataFrame(faces.items(), columns=["bond_code", "face_amount"]).to_csv(tmp_path / "held.csv", index=False)
    return tmp_path / "held.csv"


def test_with_no_move_every_model_gives_its_published_price(day, recommended):
    on_curves = recommended.dropna(subset="spread_bp")
    assert set(on_curves["model"]) == {"dcf", "floater", "tree"}
    prices = Revaluer(*day, on_curves).dirty_prices(NO_SHIFT, NO_SHIFT)
    assert prices == pytest.approx(on_curves["dirty_price_eod"].to_numpy(), abs=1e-9)


def test_a_bond_with_no_payment_left_has_no_risk_and_does_not_stop_the_rest(day, recommended):
    catalogue, manifest = day
    terms = published_bonds(catalogue, manifest).set_index("bond_code", drop=False).loc[["T8", "OLD"]]
    known = published_knowledge(catalogue, manifest)
    universe = part_of_universe(with_end_dates(Rows.of(terms).labelled(), known.options), DAY, known)
    valued = recommended.loc[["T8", "T8"]].reset_index(drop=True)
    bonds = ShiftedPrices(universe, Rows.of(valued), published_curves(catalogue, manifest))
    assert np.diff(bonds.flows.offsets).tolist() == [8, 0]
    assert bonds.dirty_prices(NO_SHIFT, NO_SHIFT) == pytest.approx([valued["dirty_price_eod"][0], 0])
    assert not bonds.slopes(np.array([1.0, 5.0]))[1].any()


def test_a_plain_bond_s_key_rate_durations_are_those_of_the_closed_form(published, recommended):
    tenors = [1, 2, 5, 10]
    years = np.arange(1, 9) - 50 / 366  # struck on 5 March, 50 days into an interest year of 366
    amounts = np.array([2.5] * 7 + [102.5])
    rates = api.load_curve(published.home, DAY, "treasury").spot(years) + recommended.loc["T8", "spread_bp"] / 1e4
    values = amounts * (1 + rates) ** -years
    shares = [np.interp(years, tenors, unit) for unit in np.eye(4)]
    expected = [(values * years / (1 + rates) * share).sum() / values.sum() for share in shares]
    found = api.key_rate_durations("t8", published.home, DAY, tenors_years=tenors)
    assert found["key_rate_duration"].tolist() == pytest.approx(expected, rel=1e-4)


def test_durations_add_up_to_the_effective_one_and_a_floater_s_ends_at_its_reset(published, recommended):
    found = api.key_rate_durations(["KCALL", "KPUT", "KFLOAT", "BAD"], published.home, DAY)
    sums = found.groupby("bond_code")["key_rate_duration"].sum()
    for code in ("KCALL", "KPUT"):
        assert sums[code] == pytest.approx(recommended.loc[code, "effective_duration"], rel=0.02)
    assert sums["KFLOAT"] == pytest.approx(
        recommended.loc["KFLOAT", ["rate_duration", "spread_duration"]].sum(), abs=0.01
    )
    assert sums["KFLOAT"] < 0.25
    assert sums["BAD"] == 0


def test_a_position_s_duration_its_key_rates_and_its_shifted_price_mean_one_move(published, day, recommended):
    codes = ["KFLOAT", "KCALL", "K8"]
    text = "bond_code,face_amount\n" + "".join(f"{code},1000000\n" for code in codes)
    held = positions(*day, read_cells(text.encode(), "held.csv", HOLDINGS)).table
    key_rates = api.key_rate_durations(codes, published.home, DAY).groupby("bond_code", sort=False)
    assert held["duration"].tolist() == pytest.approx(key_rates["key_rate_duration"].sum(), rel=0.02, abs=0.01)

    revaluer = Revaluer(*day, recommended.loc[codes])
    before = revaluer.figures()
    after = revaluer.figures(parallel(0.001))
    loss = 1 - after["dirty_price"] / before["dirty_price"]
    assert (loss > 0).all()
    assert loss.tolist() == pytest.approx(0.001 * held["duration"], rel=0.03, abs=1e-5)
    assert after["yield_pct"][0] - before["yield_pct"][0] == pytest.approx(0.1, abs=0.005)


@settings(max_examples=12)
@given(move_bp=st.floats(-300, 300))
def test_a_discount_bond_in_a_scenario_is_its_one_payment_discounted_again(day, recommended, move_bp):
    row = recommended.loc[["KZERO"]]
    years = 316 / 366
    rate = (100 / row["dirty_price_eod"].item()) ** (1 / years) - 1
    shift = Shift(np.zeros(1), np.array([move_bp / 1e4]))
    assert Revaluer(*day, row).dirty_prices(shift, shift) == pytest.approx(100 / (1 + rate + move_bp / 1e4) ** years)


def test_scenarios_keep_options_convexity_and_widen_only_credit(published):
    result = api.run_scenarios(["K8", "KCALL", "KPUT", "M5"], published.home, DAY)
    changes = result.pivot(index="bond_code", columns="scenario", values="price_change")
    bend = changes["up_100"] + changes["down_100"]
    assert bend["KCALL"] < 0 < bend["K8"] < bend["KPUT"]
    assert changes.loc["K8", "credit_wider_100"] == 0
    assert changes.loc["M5.IB", "credit_wider_100"] == pytest.approx(changes.loc["M5.IB", "up_100"])


def test_a_portfolio_s_totals_are_its_rows_and_a_bad_row_is_named(market, tmp_path):
    file = holdings_file(tmp_path, t5=2e6, K10=-1e6, OLD=1e6)
    for command, case, amount in (("key-rates", "tenor_years", "bpv_amount"), ("scenarios", "scenario", "profit")):
        totals = market.do("risk", command, file, expect=2)
        rows = market.do("risk", command, file, "--by-bond", expect=2).table
        assert totals.table[amount].tolist() == pytest.approx(rows.groupby(case, sort=False)[amount].sum(), abs=0.02)
        assert set(totals.table["rows_left_out"]) == {1}
        assert "row 4, column bond_code: 'OLD' has no valuation on 2024-03-04: it matured" in totals.err
    with pytest.raises(InputError, match="a total would leave these rows out"):
        api.key_rate_durations(pd.read_csv(file), market.home, DAY, total=True)


def test_scenarios_of_one_s_own_come_from_a_file_and_are_checked(market, tmp_path):
    file = tmp_path / "own.yaml"
    file.write_text("scenarios: {long_end: {curve_bp: {5: 0, 7: 50}}}")
    assert market.do("risk", "scenarios", "--bond", "T3", "--scenarios", file).table["price_change"].item() == 0
    assert market.do("risk", "scenarios", "--bond", "T10", "--scenarios", file).table["price_change"].item() < -3
    file.write_text("scenarios: {typo: {curve_pb: 5}}")
    assert "did you mean curve_bp" in market.do("risk", "scenarios", "--bond", "T3", "--scenarios", file, expect=2).err
    assert "shortest first" in market.do("risk", "key-rates", "--bond", "T3", "--tenor", 5, "--tenor", 1, expect=2).err


@pytest.mark.parametrize("code", ["KCALL", "KPUT", "KFLOAT"])
def test_var_of_a_bond_whose_payments_depend_on_rates_is_that_of_revaluing_it_in_full(
    market, day, recommended, tmp_path, code
):
    changes = day[0].table(day[1], CURVE_CHANGES)
    own, benchmark = (
        changes.query(f"curve_code == '{curve}'")[CHANGE_COLUMNS].to_numpy()[-250:] / 1e4
        for curve in ("cdb", "treasury")
    )
    revaluer = Revaluer(*day, recommended.loc[[code]])
    prices = [revaluer.dirty_prices(Shift(TENORS, a), Shift(TENORS, b))[0] for a, b in zip(own, benchmark, strict=True)]
    losses = np.sort(recommended.loc[code, "dirty_price_eod"] - np.array(prices))[::-1]
    found = market.do("risk", "var", holdings_file(tmp_path, **{code: 1e8})).table.query("horizon_days == 1")
    assert found["var"].tolist() == pytest.approx(1e6 * losses[[11, 1]], rel=0.02)
    assert found["cvar"].tolist() == pytest.approx([1e6 * losses[:12].mean(), 1e6 * losses[:2].mean()], rel=0.02)


def test_many_shifts_at_once_give_the_prices_of_each_alone(day, recommended):
    revaluer = Revaluer(*day, recommended.dropna(subset="spread_bp"))
    shifts = [NO_SHIFT, *(Shift(TENORS, 0.003 * unit) for unit in np.eye(len(TENORS)))]
    alone = np.column_stack([revaluer.dirty_prices(shift, NO_SHIFT) for shift in shifts])
    np.testing.assert_array_equal(revaluer.dirty_prices_under(shifts), alone)


def test_a_short_plain_bond_hedges_a_callable_one(market, tmp_path, recommended):
    ratio = recommended.loc["KCALL", "effective_duration"] / recommended.loc["K5", "modified_duration"]
    result = market.do("risk", "var", holdings_file(tmp_path, KCALL=1e8, K5=-1e8 * ratio, BAD=1e6), expect=2)
    assert (result.table["var"] < 0.25 * result.table["undiversified_var"]).all()
    assert "'BAD' is not valued on a curve" in result.err
