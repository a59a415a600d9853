"""A linear model with Gaussian priors, in which issuers are independent once the common parts are known.

Each observation is y = F·g + z·u + noise. The common parts g are a few hundred. Each issuer has a handful of parts u
of its own, which are eliminated issuer by issuer. So time and memory are linear in the number of observations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.threads import both

_ROWS_AT_ONCE = 2000  # whose dense product with the common parts' covariance still fits in the processor's cache


@dataclass(frozen=True)
class Loadings:
    """How much each row has of each part."""

    common: sparse.csr_array  # F
    issuer: Ints  # the number of each row's issuer
    on_issuer: Floats  # z

    def take(self, rows: Ints) -> "Loadings":
        return Loadings(self.common[rows], self.issuer[rows], self.on_issuer[rows])

    def issuer_part(self, parts: Floats) -> Floats:
        """z·u for each row."""
        return np.einsum("ij,ij->i", self.on_issuer, parts[self.issuer])

    def issuer_variance(self, covariance: Floats) -> Floats:
        """The variance of z·u for each row."""
        return np.einsum("ij,ijk,ik->i", self.on_issuer, covariance[self.issuer], self.on_issuer)


class Observations(NamedTuple):
    loadings: Loadings
    values: Floats
    variances: Floats  # of the noise


class Estimate(NamedTuple):
    """The posterior. The issuers' covariances take the common parts as known."""

    common: Floats
    common_covariance: Floats
    issuers: Floats
    issuer_covariances: Floats
    coupling: sparse.csr_array  # Z′·W·F: how much of each common part the observations of each issuer's parts hold

    def fitted(self, loadings: Loadings) -> Floats:
        return loadings.common @ self.common + loadings.issuer_part(self.issuers)

    def variance(self, loadings: Loadings) -> Floats:
        """Give the variance of each row's `fitted` value, with the doubt in the common parts.

        An issuer's parts make up for an error in the common parts that its observations hold, so a row is exposed
        only to the rest.
        """
        gains = np.einsum("ij,ijk->ik", loadings.on_issuer, self.issuer_covariances[loadings.issuer])
        exposed = loadings.common - _by_issuer(loadings.issuer, gains, len(self.issuers)).T @ self.coupling
        return self.common_variance(exposed) + loadings.issuer_variance(self.issuer_covariances)

    def common_variance(self, common: sparse.csr_array) -> Floats:
        """Give the variance of F·g for each row of F."""
        variances = [np.zeros(0)]
        for first in range(0, common.shape[0], _ROWS_AT_ONCE):
            rows = common[first : first + _ROWS_AT_ONCE]
            variances.append(rows.multiply(rows @ self.common_covariance).sum(axis=1))
        return np.concatenate(variances)


def estimate(observed: Observations, common_prior: Floats, issuer_priors: Floats) -> Estimate:
    """The priors are covariances about zero: one matrix for the common parts, and one for each issuer."""
    loadings = observed.loadings
    covariances = _issuer_covariances(observed, issuer_priors)
    scale = observed.variances**-0.5
    design = (sparse.diags_array(scale) @ loadings.common).tocsr()
    values = scale * observed.values

    # With the covariance of an issuer's parts as R·R′, the rows of R′·Z′ span what those parts can explain.
    roots = np.linalg.cholesky(covariances)
    on_issuer = loadings.on_issuer * scale[:, None]
    explaining = np.einsum("ij,ijk->ik", on_issuer, roots[loadings.issuer])
    by_issuer = _by_issuer(loadings.issuer, explaining, len(issuer_priors))
    explained = by_issuer @ design
    whole, by_issuers = both(lambda: design.T @ design, lambda: explained.T @ explained, len(values))
    precision = (whole - by_issuers).toarray() + linalg.inv(common_prior)
    covariance = linalg.cho_solve(linalg.cho_factor(precision), np.eye(len(precision)))
    common = covariance @ (design.T @ values - explained.T @ (by_issuer @ values))
    coupling = _by_issuer(loadings.issuer, on_issuer, len(issuer_priors)) @ design
    return Estimate(common, covariance, _issuer_parts(observed, common, covariances), covariances, coupling)


def with_common_held(earlier: Estimate, observed: Observations, issuer_priors: Floats) -> Estimate:
    """The issuers' parts again, under other variances. This is far quicker than a whole estimate."""
    covariances = _issuer_covariances(observed, issuer_priors)
    issuers = _issuer_parts(observed, earlier.common, covariances)
    return earlier._replace(issuers=issuers, issuer_covariances=covariances)


def with_common_given(common: Floats, covariance: Floats, observed: Observations, issuer_priors: Floats) -> Estimate:
    """Estimate some issuers' parts, where the common ones are already estimated from all the observations."""
    loadings = observed.loadings
    covariances = _issuer_covariances(observed, issuer_priors)
    coupling = _weighted(observed, len(issuer_priors)) @ loadings.common
    return Estimate(common, covariance, _issuer_parts(observed, common, covariances), covariances, coupling)


def _weighted(observed: Observations, issuer_count: int) -> sparse.csr_array:
    """Z′·W."""
    loadings = observed.loadings
    return _by_issuer(loadings.issuer, loadings.on_issuer / observed.variances[:, None], issuer_count)


def _issuer_covariances(observed: Observations, priors: Floats) -> Floats:
    loadings = observed.loadings
    information = (_weighted(observed, len(priors)) @ loadings.on_issuer).reshape(priors.shape)
    seen = np.unique(loadings.issuer)
    covariances = priors.copy()
    covariances[seen] = np.linalg.inv(np.linalg.inv(priors[seen]) + information[seen])
    return covariances


def _issuer_parts(observed: Observations, common: Floats, covariances: Floats) -> Floats:
    loadings = observed.loadings
    left = (observed.values - loadings.common @ common) / observed.variances
    pull = _by_issuer(loadings.issuer, loadings.on_issuer, len(covariances)) @ left
    return np.einsum("ijk,ik->ij", covariances, pull.reshape(covariances.shape[:2]))


def _by_issuer(issuer: Ints, loadings: Floats, issuer_count: int) -> sparse.csr_array:
    """Z′, with a row for each part of each issuer and a column for each observation."""
    count, width = loadings.shape
    parts = issuer[:, None] * width + np.arange(width)
    starts = np.arange(count + 1) * width
    return sparse.csc_array((loadings.ravel(), parts.ravel(), starts), (issuer_count * width, count)).tocsr()
