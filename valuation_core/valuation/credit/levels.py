"""Every bond's level, from the evidence: one row for each bond that has had a price, carried to today.

The estimate depends on nothing but the evidence and the traits. So a day without news changes nothing, and a bond
that is not in the feed can be valued from a published day.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import places
from valuation_core.valuation.credit.design import LEVEL, issuer_covariances, level_design, shortness, usual_levels
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.solver import Estimate, Loadings, Observations, estimate, with_common_held
from valuation_core.valuation.credit.traits import TRAITS

_TAILS = 3  # the degrees of freedom of an issuer's level and of a bond's own part, as Student's t
_REWEIGHTINGS = 6  # the ranges carry over to the next day, so they need not settle fully in one
_LEAST_DAYS = 0.01  # of drift, so that its covariance can be inverted


@dataclass(frozen=True)
class Levels:
    """The estimate. ``rows`` has the traits of the bonds that were asked for, and after them those of the evidence."""

    rows: pd.DataFrame
    loadings: Loadings  # of each row
    usual: Floats  # each row's level before any price
    common: Floats  # each row's part for its market, rating, sector, term and structure
    issuer: Floats  # and that for its obligor
    issuer_covariances: Floats  # of each obligor's parts, as the evidence has them
    issuer_drifts: Floats  # and of their moves since
    evidence: pd.DataFrame
    evidence_row: Ints  # of each bond; -1 without one
    own_share: Floats  # how much of its row's distance from the other parts is each bond's own
    own: Floats
    unshared: Floats
    own_variance: Floats

    @property
    def count(self) -> int:
        """Count the bonds that were asked for."""
        return len(self.own)

    @property
    def total(self) -> Floats:
        return (self.common + self.issuer)[: self.count] + self.own + self.unshared

    @property
    def obligor(self) -> Ints:
        """A number for each bond's obligor."""
        return self.loadings.issuer[: self.count]

    @property
    def evidence_obligor(self) -> Ints:
        return self.loadings.issuer[self.count :]

    def obligor_sums(self, values: Floats | Bools) -> Floats:
        """Give each bond the sum of a figure over its obligor's rows of evidence."""
        return np.bincount(self.evidence_obligor, values, len(self.issuer_drifts)).astype(float)[self.obligor]

    def of_evidence(self, column: str, otherwise: float = 0.0) -> Floats:
        """A column of the evidence, for each bond."""
        return np.append(self.evidence[column].to_numpy(dtype=float), otherwise)[self.evidence_row]

    def exposures(self) -> Floats:
        """Give each bond's exposure to an error in its obligor's parts. Its own row offsets most of that error."""
        on_issuer = self.loadings.on_issuer
        of_own_row = on_issuer[self.count + self.evidence_row]
        return on_issuer[: self.count] - self.own_share[:, None] * of_own_row

    def variance(self) -> Floats:
        """Give the variance of each bond's level. The common parts rest on many prices, and are taken as known."""
        bonds = Loadings(self.loadings.common, self.obligor, self.loadings.on_issuer[: self.count])
        exposed = Loadings(self.loadings.common, self.obligor, self.exposures())
        from_issuer = exposed.issuer_variance(self.issuer_covariances) + bonds.issuer_variance(self.issuer_drifts)
        return self.own_variance + from_issuer


def estimate_levels(
    bonds: pd.DataFrame, evidence: pd.DataFrame, settings: CreditSpreadSettings, renewed: Bools | None = None
) -> Levels:
    """``bonds`` has their traits. The obligors of ``renewed`` rows of the evidence have their ranges measured again."""
    rows = pd.concat([bonds[TRAITS], evidence[TRAITS]], ignore_index=True)
    obligor, names = pd.factorize(rows["obligor"])
    design = level_design(rows, obligor, settings)
    usual = usual_levels(rows, settings)
    count = len(bonds)

    loadings = design.loadings.take(np.arange(count, len(rows)))
    values = evidence["level"].to_numpy() - usual[count:]
    fit = _Fit(loadings, values, evidence, len(names), settings)
    found = estimate(fit.observations(), design.common_prior, fit.issuer_priors())
    if renewed is not None and renewed.any():
        found = estimate(*fit.widened(found, renewed, design.common_prior))
        evidence = fit.evidence()

    row = places(bonds["bond_code"], evidence["bond_code"])
    variance = evidence["variance"].to_numpy()
    share = fit.own_variance / (fit.own_variance + variance)
    own = share * (values - found.fitted(loadings))
    own_variance = np.append(share * variance + evidence["own_doubt"].to_numpy(), 0)[row]
    return Levels(
        rows=rows,
        loadings=design.loadings,
        usual=usual,
        common=usual + design.loadings.common @ found.common,
        issuer=design.loadings.issuer_part(found.issuers),
        issuer_covariances=found.issuer_covariances,
        issuer_drifts=_drifts(evidence, loadings.issuer, len(names), settings),
        evidence=evidence,
        evidence_row=row,
        own_share=np.append(share, 0)[row],
        own=np.append(own, 0)[row],
        unshared=np.append(evidence["unshared"].to_numpy(), 0)[row],
        own_variance=np.where(row >= 0, own_variance, usual_own_variances(bonds, settings)),
    )


def usual_own_variances(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    return (settings.levels.bond * shortness(rows, settings)) ** 2


class _Fit:
    """The evidence as observations, with the ranges that give a bond's own part and an issuer's level heavy tails."""

    def __init__(
        self,
        loadings: Loadings,
        values: Floats,
        evidence: pd.DataFrame,
        obligor_count: int,
        settings: CreditSpreadSettings,
    ) -> None:
        self._loadings = loadings
        self._values = values
        self._evidence = evidence
        self._settings = settings
        self.own_variance = evidence["own_variance"].to_numpy()
        self._level_variance = np.full(obligor_count, settings.levels.issuer**2)
        np.fmax.at(self._level_variance, loadings.issuer, evidence["issuer_variance"].to_numpy())

    def observations(self) -> Observations:
        return Observations(self._loadings, self._values, self._evidence["variance"].to_numpy() + self.own_variance)

    def issuer_priors(self) -> Floats:
        size = self._settings.levels
        level = np.sqrt(self._level_variance)
        return issuer_covariances(len(level), level=level, slope=size.issuer_slope, structure=size.issuer_structure)

    def widened(self, found: Estimate, renewed: Bools, common_prior: Floats) -> tuple[Observations, Floats, Floats]:
        """Widen the range of whatever lies far out, so that it does not drag the rest.

        An issuer's range widens only above its peers: names trade far over their rating's spread, not far under it.
        """
        settings = self._settings
        obligors = np.isin(np.arange(len(self._level_variance)), self._loadings.issuer[renewed])
        rows = obligors[self._loadings.issuer]
        usual_own = usual_own_variances(self._evidence, settings)
        variance = self._evidence["variance"].to_numpy()
        for _ in range(_REWEIGHTINGS):
            above = np.maximum(found.issuers[:, LEVEL], 0)
            self._level_variance[obligors] = _heavy_tailed(settings.levels.issuer**2, above)[obligors]
            found = with_common_held(found, self.observations(), self.issuer_priors())
            own = (self._values - found.fitted(self._loadings)) * self.own_variance / (self.own_variance + variance)
            self.own_variance = np.where(rows, _heavy_tailed(usual_own, own), self.own_variance)
        return self.observations(), common_prior, self.issuer_priors()

    def evidence(self) -> pd.DataFrame:
        level_variance = self._level_variance[self._loadings.issuer]
        return self._evidence.assign(own_variance=self.own_variance, issuer_variance=level_variance)


def _heavy_tailed(usual_variance: Floats | float, found: Floats) -> Floats:
    return np.maximum(usual_variance, (_TAILS * usual_variance + found**2) / (_TAILS + 1))


def _drifts(evidence: pd.DataFrame, obligor: Ints, obligor_count: int, settings: CreditSpreadSettings) -> Floats:
    days = np.zeros(obligor_count)
    doubt = np.zeros(obligor_count)
    np.maximum.at(days, obligor, evidence["issuer_days"].to_numpy())
    np.maximum.at(doubt, obligor, evidence["issuer_doubt"].to_numpy())
    size = settings.daily_moves
    daily = issuer_covariances(1, level=size.issuer, slope=size.issuer_slope, structure=size.issuer_structure)
    drifts = np.maximum(days, _LEAST_DAYS)[:, None, None] * daily
    drifts[:, LEVEL, LEVEL] += doubt
    return drifts
