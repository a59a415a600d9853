import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from tests.support import METHODOLOGY
from valuation_core.pricing.bonds.yields import TimedFlows
from valuation_core.pricing.curves.fitting import BondPricer, Fit, Penalty, fit_curve
from valuation_core.pricing.curves.ordering import uncross
from valuation_core.pricing.curves.spline import FIRST_KNOTS_YEARS, Curve, basis_on

BASIS = METHODOLOGY.settings.curves.basis
SIZE = BASIS.size
coefficients = st.lists(st.floats(0.001, 0.08), min_size=SIZE, max_size=SIZE).map(np.array)


@given(coefficients, st.floats(0.01, 30))
def test_spot_is_the_integral_of_the_forward_rate(beta, tenor):
    curve = Curve(beta, BASIS)
    area = integrate.quad(
        lambda t: curve.forward(np.array([t]))[0], 0, tenor, points=[k for k in BASIS.knots_years if k < tenor]
    )[0]
    assert curve.spot(np.array([tenor]))[0] == pytest.approx(np.exp(area / tenor) - 1)


@given(coefficients, st.integers(1, 30), st.sampled_from([1, 2]))
def test_a_bond_with_the_par_coupon_is_worth_100(beta, years, frequency):
    curve = Curve(beta, BASIS)
    times = np.arange(1, years * frequency + 1) / frequency
    coupon = 100 * curve.par(np.array([0.25, years, 30]), frequency)[1] / frequency
    factors = (1 + curve.spot(times)) ** -times
    assert coupon * factors.sum() + 100 * factors[-1] == pytest.approx(100)


def test_a_flat_curve_at_short_tenors():
    curve = Curve(np.full(SIZE, 0.03), BASIS)
    assert curve.spot(np.array([0, 50.0])) == pytest.approx(np.expm1(0.03))
    assert curve.par(np.array([0, 0.25]), 1) == pytest.approx([0.03, np.expm1(0.03 / 4) * 4])


def test_the_fit_minimises_the_published_objective():
    """Against a general optimiser, on the objective written out plainly with numerical derivatives."""
    rng = np.random.default_rng(3)
    terms = np.array([1, 1, 2, 3, 4, 5, 7, 9, 10, 15, 20, 30])
    times = [np.arange(term) + 0.6 for term in terms]
    amounts = [np.append(np.full(term - 1, 3.0), 103) for term in terms]
    prices = np.array([a @ np.exp(-(0.02 + 0.003 * t**0.5) * t) for a, t in zip(amounts, times, strict=True)])
    prices += rng.normal(0, 0.1, len(terms))
    grid = (np.arange(10_000) + 0.5) / 200
    h = 1e-3
    strength = np.select([grid < 1, grid < 10], [0.1, 100], 100_000)

    def residuals(beta):
        curve = Curve(beta, BASIS)
        model = [a @ (1 + curve.spot(t)) ** -t for a, t in zip(amounts, times, strict=True)]
        bend = (curve.forward(grid + h) - 2 * curve.forward(grid) + curve.forward(grid - h)) / h**2
        return np.concatenate([prices - model, np.sqrt(strength / 200) * bend])

    expected = optimize.least_squares(
        residuals, np.full(SIZE, 0.03), diff_step=1e-4, jac="3-point", xtol=1e-14, ftol=1e-14
    ).x
    flows = TimedFlows(
        np.append(0, np.cumsum(terms)), np.concatenate(times), np.concatenate(amounts), np.ones_like(terms), None
    )
    penalty = Penalty(BASIS.penalty_matrix(2, [(1, 0.1), (10, 100), (30, 100_000)]), np.zeros(SIZE))
    fit = fit_curve(BondPricer(flows, BASIS), prices, np.ones(len(terms)), [penalty], np.zeros(SIZE))
    tenors = np.array([0.5, 1, 2, 5, 10, 20, 30])
    assert Curve(fit.coefficients, BASIS).spot(tenors) == pytest.approx(Curve(expected, BASIS).spot(tenors), abs=1e-6)


def test_a_straight_forward_curve_has_slope_but_no_roughness():
    line = 0.02 + 0.001 * BASIS.centres_years
    assert line @ BASIS.penalty_matrix(2, [(30, 1)]) @ line == pytest.approx(0, abs=1e-12)
    assert line @ BASIS.penalty_matrix(1, [(4, 1), (30, 2)]) @ line == pytest.approx(1e-6 * (4 + 2 * 46))


@given(st.lists(coefficients, min_size=2, max_size=5))
def test_uncrossed_curves_are_in_order_for_every_type(betas):
    curves = [Curve(beta, BASIS) for beta in uncross([Fit(beta, np.eye(SIZE)) for beta in betas], 1e-5)]
    tenors = np.linspace(0, 30, 61)
    for rates in (
        [c.spot(tenors) for c in curves],
        [c.forward(tenors) for c in curves],
        [c.par(tenors, 1) for c in curves],
    ):
        assert (np.diff(rates, axis=0) > 0).all()


def test_the_less_certain_curve_gives_way():
    better, worse = uncross([Fit(np.full(SIZE, 0.04), np.eye(SIZE)), Fit(np.full(SIZE, 0.03), 9 * np.eye(SIZE))], 0)
    assert np.concatenate([better, worse]) == pytest.approx(0.031)


@given(coefficients)
def test_a_curve_is_the_same_on_more_knots(beta):
    coarse = basis_on((*FIRST_KNOTS_YEARS, 50))
    tenors = np.linspace(0, 55, 97)
    curve = Curve(beta[: coarse.size], coarse)
    assert curve.on(BASIS).forward(tenors) == pytest.approx(curve.forward(tenors), abs=1e-9)
    assert curve.on(BASIS).on(coarse).coefficients == pytest.approx(curve.coefficients, abs=1e-9)
