"""What all the evidence of a currency says of any bond. With it, a few bonds need only their own obligors' evidence."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.design import Design
from valuation_core.valuation.credit.solver import Estimate, Observations, with_common_given


class WholeMarket(NamedTuple):
    width: float
    sector_means: Rows  # of some columns of the evidence, by sector
    columns: dict[Hashable, int]  # of each common part, by its label
    common: Floats
    common_covariance: Floats

    def estimate(self, design: Design, rows: Rows, observed: Observations, issuer_priors: Floats) -> Estimate:
        """Give what all the evidence would for the ``design`` of some ``rows``, of which only some are ``observed``.

        A common part that no evidence has, such as a new industry, is independent of the others and keeps its prior.
        """
        columns = np.array([self.columns.get(label, -1) for label in design.labels(rows)])
        known = np.flatnonzero(columns >= 0)
        common = np.zeros(len(columns))
        common[known] = self.common[columns[known]]
        covariance = design.common_prior.copy()
        covariance[np.ix_(known, known)] = self.common_covariance[np.ix_(columns[known], columns[known])]
        return with_common_given(common, covariance, observed, issuer_priors)
