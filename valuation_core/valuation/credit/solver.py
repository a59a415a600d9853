"""A linear model with Gaussian priors, in which issuers are independent once the common parts are known.

Each observation is y = F·g + z·u + noise. The common parts g are a few hundred. Each issuer has a handful of parts u
of its own, which are eliminated issuer by issuer. So time and memory are linear in the number of observations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.kernels import kernel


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
    # Z′·W·F: how much of each common part the observations of each issuer's parts hold. Few estimates are asked for it.
    coupling: Callable[[], sparse.csr_array]

    def fitted(self, loadings: Loadings) -> Floats:
        return loadings.common @ self.common + loadings.issuer_part(self.issuers)

    def variance(self, loadings: Loadings) -> Floats:
        """Give the variance of each row's `fitted` value, with the doubt in the common parts.

        An issuer's parts make up for an error in the common parts that its observations hold, so a row is exposed
        only to the rest.
        """
        gains = np.einsum("ij,ijk->ik", loadings.on_issuer, self.issuer_covariances[loadings.issuer])
        exposed = loadings.common - _by_issuer(loadings.issuer, gains, len(self.issuers)).T @ self.coupling()
        return self.common_variance(exposed) + loadings.issuer_variance(self.issuer_covariances)

    def common_variance(self, common: sparse.csr_array) -> Floats:
        """Give the variance of F·g for each row of F."""
        return _quadratic_forms(common.indptr, common.indices, common.data, self.common_covariance)


class Eliminated:
    """Observations with the issuers' parts taken out, which is most of the work. Any common prior can then be tried."""

    def __init__(self, observed: Observations, issuer_priors: Floats) -> None:
        loadings = observed.loadings
        self._observed = observed
        self._covariances = _issuer_covariances(observed, issuer_priors)
        scale = observed.variances**-0.5
        self._design = (sparse.diags_array(scale) @ loadings.common).tocsr()
        self._on_issuer = loadings.on_issuer * scale[:, None]
        values = scale * observed.values

        # With the covariance of an issuer's parts as R·R′, the rows of R′·Z′ span what those parts can explain.
        roots = np.linalg.cholesky(self._covariances)
        explaining = np.einsum("ij,ijk->ik", self._on_issuer, roots[loadings.issuer])
        by_issuer = _by_issuer(loadings.issuer, explaining, len(issuer_priors))
        explained = by_issuer @ self._design
        self._information = _gram(self._design) - _gram(explained)
        self._pull = self._design.T @ values - explained.T @ (by_issuer @ values)

    def estimate(self, common_prior: Floats) -> Estimate:
        precision = self._information + linalg.inv(common_prior)
        covariance = linalg.cho_solve(linalg.cho_factor(precision), np.eye(len(precision)))
        common = covariance @ self._pull
        issuers = _issuer_parts(self._observed, common, self._covariances)
        return Estimate(common, covariance, issuers, self._covariances, lambda: self._coupling)

    @cached_property
    def _coupling(self) -> sparse.csr_array:
        return _by_issuer(self._observed.loadings.issuer, self._on_issuer, len(self._covariances)) @ self._design


def estimate(observed: Observations, common_prior: Floats, issuer_priors: Floats) -> Estimate:
    """The priors are covariances about zero: one matrix for the common parts, and one for each issuer."""
    return Eliminated(observed, issuer_priors).estimate(common_prior)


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
    return Estimate(common, covariance, _issuer_parts(observed, common, covariances), covariances, lambda: coupling)


def _weighted(observed: Observations, issuer_count: int) -> sparse.csr_array:
    """Z′·W."""
    loadings = observed.loadings
    return _by_issuer(loadings.issuer, loadings.on_issuer / observed.variances[:, None], issuer_count)


def _issuer_covariances(observed: Observations, priors: Floats) -> Floats:
    loadings = observed.loadings
    information = (_weighted(observed, len(priors)) @ loadings.on_issuer).reshape(priors.shape)
    seen = np.flatnonzero(np.bincount(loadings.issuer))
    covariances = priors.copy()
    covariances[seen] = np.linalg.inv(_inverses(priors[seen]) + information[seen])
    return covariances


def _inverses(matrices: Floats) -> Floats:
    """Most priors are of independent parts, whose inverse is quickly had."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    if np.count_nonzero(matrices) > np.count_nonzero(diagonals):
        return np.linalg.inv(matrices).astype(float)
    return (1 / diagonals)[:, :, None] * np.eye(matrices.shape[1])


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


def _gram(rows: sparse.csr_array) -> Floats:
    """A′·A. It is small and dense, and a sparse product takes several times as long over it."""
    return _sum_of_outer_products(rows.indptr, rows.indices, rows.data, rows.shape[1])


@kernel
def _sum_of_outer_products(starts: Ints, columns: Ints, values: Floats, size: int) -> Floats:
    total = np.zeros((size, size))
    for row in range(len(starts) - 1):
        entries = range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
        for one in entries:
            for other in entries:
                total[np.uint64(columns[one]), np.uint64(columns[other])] += values[one] * values[other]
    return total


@kernel
def _quadratic_forms(starts: Ints, columns: Ints, values: Floats, matrix: Floats) -> Floats:
    """a·M·a′ for each sparse row a."""
    forms = np.zeros(len(starts) - 1)
    for row in range(len(forms)):
        entries = range(np.uint64(starts[row]), np.uint64(starts[row + 1]))
        for one in entries:
            product = 0.0
            for other in entries:
                product += values[other] * matrix[np.uint64(columns[other]), np.uint64(columns[one])]
            forms[row] += values[one] * product
    return forms
