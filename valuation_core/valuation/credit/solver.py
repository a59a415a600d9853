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
from valuation_core.runtime.threads import both, each

_ROWS_AT_A_TIME = 5000  # since a row of a large issuer is exposed to hundreds of common parts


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
        coupling = self.coupling()

        def of_some(some: Loadings) -> Floats:
            gains = _products(some.on_issuer, some.issuer, self.issuer_covariances)
            exposed = some.common - _by_issuer(some.issuer, gains, len(self.issuers)).T @ coupling
            return self.common_variance(exposed) + np.einsum("ij,ij->i", gains, some.on_issuer)

        count = len(loadings.issuer)
        if count <= _ROWS_AT_A_TIME:
            return of_some(loadings)
        parts = np.array_split(np.arange(count), count // _ROWS_AT_A_TIME + 1)
        return np.concatenate(each(lambda rows: of_some(loadings.take(rows)), parts))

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
        roots = np.linalg.cholesky(self._covariances).astype(float, copy=False)
        explaining = _products(self._on_issuer, loadings.issuer, roots)
        by_issuer = _by_issuer(loadings.issuer, explaining, len(issuer_priors))
        explained, gram = both(lambda: by_issuer @ self._design, lambda: _gram(self._design), len(values))
        self._information = gram - _gram(explained)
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
    weighted = loadings.on_issuer / observed.variances[:, None]
    coupling = _by_issuer(loadings.issuer, weighted, len(issuer_priors)) @ loadings.common
    return Estimate(common, covariance, _issuer_parts(observed, common, covariances), covariances, lambda: coupling)


def issuer_variances_of(on_issuer: Floats, issuer: Ints, covariances: Floats) -> Floats:
    """Give the variance of z·u for each row."""
    return np.einsum("ij,ij->i", _products(on_issuer, issuer, covariances), on_issuer)


def _issuer_covariances(observed: Observations, priors: Floats) -> Floats:
    return _posterior_covariances(priors, observed.loadings.issuer, observed.loadings.on_issuer, observed.variances)


def _issuer_parts(observed: Observations, common: Floats, covariances: Floats) -> Floats:
    loadings = observed.loadings
    left = (observed.values - loadings.common @ common) / observed.variances
    pulls = [np.bincount(loadings.issuer, loading * left, len(covariances)) for loading in loadings.on_issuer.T]
    return np.einsum("ijk,ki->ij", covariances, pulls)


def _by_issuer(issuer: Ints, loadings: Floats, issuer_count: int) -> sparse.csr_array:
    """Z′, with a row for each part of each issuer and a column for each observation."""
    count, width = loadings.shape
    parts = issuer[:, None] * width + np.arange(width)
    starts = np.arange(count + 1) * width
    entries = (loadings.ravel(), parts.ravel().astype(np.int32), starts.astype(np.int32))
    by_issuer = sparse.csc_array(entries, (issuer_count * width, count)).tocsr()
    by_issuer.eliminate_zeros()
    return by_issuer


def _gram(rows: sparse.csr_array) -> Floats:
    """A′·A. It is small and dense, and a sparse product takes several times as long over it."""
    return _sum_of_outer_products(rows.indptr, rows.indices, rows.data, rows.shape[1])


@kernel
def _products(vectors: Floats, issuer: Ints, matrices: Floats) -> Floats:
    """z·M for each row's z and its issuer's M."""
    products = np.zeros(vectors.shape)
    for row in range(len(issuer)):
        for one in range(vectors.shape[1]):
            for other in range(vectors.shape[1]):
                products[row, other] += vectors[row, one] * matrices[issuer[row], one, other]
    return products


@kernel
def _posterior_covariances(priors: Floats, issuer: Ints, on_issuer: Floats, variances: Floats) -> Floats:
    """(P⁻¹ + Z′·W·Z)⁻¹ for each issuer, whose prior is P. One without observations keeps its prior."""
    matrices = priors.copy()
    seen = np.flatnonzero(np.bincount(issuer))
    for number in seen:
        _invert(matrices[number])
    for row in range(len(issuer)):
        for one in range(on_issuer.shape[1]):
            weighted = on_issuer[row, one] / variances[row]
            for other in range(on_issuer.shape[1]):
                matrices[issuer[row], one, other] += weighted * on_issuer[row, other]
    for number in seen:
        _invert(matrices[number])
    return matrices


@kernel
def _invert(matrix: Floats) -> None:
    """In place, by Gauss and Jordan. A covariance needs no choice of pivots, and LAPACK is slow on so small a one."""
    for pivot in range(len(matrix)):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for column in range(len(matrix)):
            matrix[pivot, column] *= scale
        for row in range(len(matrix)):
            factor = matrix[row, pivot]
            if row != pivot and factor != 0:
                matrix[row, pivot] = 0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[pivot, column]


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
