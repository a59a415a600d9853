"""The elimination by issuers against the textbook Gaussian process, which is dense."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

from valuation_core.valuation.credit.scale import bp_per_level, to_level, to_spread_bp
from valuation_core.valuation.credit.solver import Loadings, Observations, estimate, with_common_held


def covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


@given(st.integers(0, 10_000), st.integers(0, 25), st.integers(1, 6))
def test_the_posterior_is_that_of_the_dense_model(seed, count, issuers):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(count, 4)) * (rng.random((count, 4)) < 0.6)
    loadings = Loadings(sparse.csr_array(common), rng.integers(issuers, size=count), rng.normal(size=(count, 2)))
    observed = Observations(loadings, rng.normal(size=count), rng.uniform(0.05, 2, count))
    common_prior = covariance(rng, 4)
    issuer_priors = np.array([covariance(rng, 2) for _ in range(issuers)])

    on_issuers = np.zeros((count, issuers, 2))
    on_issuers[np.arange(count), loadings.issuer] = loadings.on_issuer
    design = np.hstack([common, on_issuers.reshape(count, 2 * issuers)])
    prior = linalg.block_diag(common_prior, *issuer_priors)
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(observed.variances))
    mean = gain @ observed.values
    posterior = prior - gain @ design @ prior

    found = estimate(observed, common_prior, issuer_priors)
    assert np.append(found.common, found.issuers) == pytest.approx(mean, abs=1e-8)
    assert found.common_covariance == pytest.approx(posterior[:4, :4], abs=1e-8)
    given_common = posterior[4:, 4:] - posterior[4:, :4] @ np.linalg.solve(posterior[:4, :4], posterior[:4, 4:])
    assert linalg.block_diag(*found.issuer_covariances) == pytest.approx(given_common, abs=1e-8)
    assert with_common_held(found, observed, issuer_priors).issuers == pytest.approx(found.issuers)


@given(st.floats(-500, 20_000))
def test_every_spread_has_a_level_and_a_slope(spread_bp):
    level = to_level(spread_bp, 60)
    assert to_spread_bp(level, 60) == pytest.approx(spread_bp, abs=1e-7)
    by_difference = (to_spread_bp(level + 1e-6, 60) - to_spread_bp(level - 1e-6, 60)) / 2e-6
    assert bp_per_level(level) == pytest.approx(by_difference, rel=1e-6)


def test_a_level_is_a_logarithm_for_ordinary_spreads():
    assert to_level(940, 60) - to_level(40, 60) == pytest.approx(np.log(10), abs=0.025)
