"""Every bond's level, from the evidence: one row for each bond that has had a price, carried to today.

The estimate depends on nothing but the evidence and the traits. So a day without news changes nothing, and a bond
that is not in the feed can be valued from a published day.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from valuation_core.conventions.dates import NO_DATE, as_dates, day_numbers
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import places
from valuation_core.runtime.groups import Groups, first_of_each, groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.design import (
    DEPOSIT,
    LEVEL,
    issuer_covariance,
    issuer_variances,
    level_design,
    shortness,
)
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.solver import (
    Estimate,
    Loadings,
    Observations,
    estimate,
    issuer_variances_of,
    with_common_held,
)
from valuation_core.valuation.credit.traits import TRAITS
from valuation_core.valuation.credit.usual import market_width, usual_levels
from valuation_core.valuation.credit.whole_market import WholeMarket
from valuation_core.valuation.prices.turbulence import TAILS, Doubt

_REWEIGHTINGS = 6  # the ranges carry over to the next day, so they need not settle fully in one
_UNSHARED_DOUBT = 0.5  # of a surprise that may be true or not: the error of taking half
_LEAST_DAYS = 0.01  # of drift, so that its covariance can be inverted
_NEAR_YEARS = 0.25  # from maturity, beyond which every basis point counts as evidence
_BP_A_POINT = 100  # of yield, that 1 per 100 of price is worth over a year


@dataclass(frozen=True)
class Levels:
    """The estimate. ``rows`` has the traits of the bonds that were asked for, and after them those of the evidence."""

    rows: Rows
    loadings: Loadings  # of each row
    estimate: Estimate
    width: float  # of the market
    usual: Floats  # each row's level before any price
    common: Floats  # each row's part for its market, rating, sector, term and structure
    issuer: Floats  # and that for its obligor
    parent: Ints  # the number of each obligor's parent; -1 without one
    issuer_drifts: Floats  # the variance of each obligor's moves that no price has measured, part by part
    evidence: Rows
    evidence_row: Ints  # of each bond; -1 without one
    own_share: Floats  # how much of its row's distance from the other parts is each bond's own
    own: Floats
    unshared: Floats  # a surprise in its last price, that no other price has borne out
    shown: Floats  # as much of that as its level has
    own_variance: Floats
    whole: WholeMarket | None  # if the evidence is only a part of the market's

    @property
    def count(self) -> int:
        """Count the bonds that were asked for."""
        return len(self.own)

    @cached_property
    def total(self) -> Floats:
        return (self.common + self.issuer)[: self.count] + self.own + self.shown

    @property
    def obligor(self) -> Ints:
        """A number for each bond's obligor."""
        return self.loadings.issuer[: self.count]

    @property
    def evidence_obligor(self) -> Ints:
        return self.loadings.issuer[self.count :]

    @cached_property
    def sector(self) -> Ints:
        """A number for each row's sector."""
        return groups_by(self.rows, "sector").of_row

    @cached_property
    def turbulence(self) -> Floats:
        """That of each sector, by its number."""
        return self._sector_means("turbulence", 1.0)

    @cached_property
    def dispersion(self) -> Floats:
        """That of each sector, by its number."""
        return self._sector_means("dispersion", 1.0)

    @cached_property
    def is_seen(self) -> Bools:
        """Tell whether each bond's obligor has any evidence."""
        return self.obligor_sums(np.ones(len(self.evidence))) > 0

    @cached_property
    def unmeasured(self) -> Floats:
        """The variance of each row's common moves that no price has measured. Without a row it is its sector's."""
        of_sectors = self._sector_means("unmeasured", 0.0)
        of_bonds = self.of_evidence("unmeasured", np.nan)
        of_bonds = np.where(np.isnan(of_bonds), of_sectors[self.sector[: self.count]], of_bonds)
        return np.append(of_bonds, self.evidence["unmeasured"])

    @cached_property
    def noisiness(self) -> Floats:
        """How many times the usual variance each bond's noise and drift have. Without a row it is its obligor's."""
        of_obligors = self._group_means("noisiness", self.loadings.issuer, np.ones(len(self.issuer_drifts)))
        return np.where(self.evidence_row >= 0, self.of_evidence("noisiness"), of_obligors[self.obligor])

    def obligor_sums(self, values: Floats | Bools) -> Floats:
        """Give each bond the sum of a figure over its obligor's rows of evidence."""
        return np.bincount(self.evidence_obligor, values, len(self.issuer_drifts)).astype(float)[self.obligor]

    def obligor_maxima(self, values: Floats) -> Floats:
        """Give each bond the largest of a figure over its obligor's rows of evidence, or 0 without any."""
        maxima = np.full(len(self.issuer_drifts), np.nan)
        np.fmax.at(maxima, self.evidence_obligor, values)
        return fill_nan(maxima, 0)[self.obligor]

    def last_price_dates(self) -> np.ndarray:
        """Give each obligor, by its number, the date of its latest price."""
        is_priced = self.evidence.is_in("origin", "own")
        days = np.full(len(self.issuer_drifts), NO_DATE)
        np.maximum.at(days, self.evidence_obligor[is_priced], day_numbers(self.evidence["price_date"][is_priced]))
        return as_dates(days)

    def of_evidence(self, column: str, otherwise: float = 0.0) -> Floats:
        """A column of the evidence, for each bond."""
        return np.append(self.evidence[column].astype(float), otherwise)[self.evidence_row]

    def exposures(self, bonds: Ints) -> Floats:
        """Give each bond's exposure to an error in its obligor's parts. Its own row offsets most of that error."""
        on_issuer = self.loadings.on_issuer
        of_own_row = on_issuer[self.count + self.evidence_row[bonds]]
        return on_issuer[bonds] - self.own_share[bonds, None] * of_own_row

    def own_and_issuer_doubt(self, bonds: Ints) -> Doubt:
        """Give the doubt in some bonds' levels, if the common parts and their moves were known."""
        obligor = self.obligor[bonds]
        exposures = self.exposures(bonds)
        from_issuer = issuer_variances_of(exposures, obligor, self.estimate.issuer_covariances)
        return self._with_own_doubt(bonds, from_issuer)

    def doubt(self, bonds: Ints) -> Doubt:
        """Give the whole doubt in some bonds' levels. A bond's own row offsets an error in the parts that it shares."""
        doubt = self.own_and_issuer_doubt(bonds)
        rowless = self.evidence_row[bonds] < 0
        lasting = doubt.lasting.copy()
        lasting[rowless] = self.own_variance[bonds[rowless]]
        lasting[rowless] += self.estimate.variance(self.loadings.take(bonds[rowless]))
        return Doubt(lasting, doubt.passing + self.unmeasured[bonds])

    def variance(self, bonds: Ints) -> Floats:
        """Give the variance of some bonds' levels, at the turbulence and the dispersion of their sectors."""
        sector = self.sector[bonds]
        dispersion = np.where(self.is_seen[bonds], self.dispersion[sector], 1)
        variance = self.doubt(bonds).variance(self.turbulence[sector], dispersion)
        return variance + (_UNSHARED_DOUBT * self.unshared[bonds]) ** 2

    def _with_own_doubt(self, bonds: Ints, lasting: Floats) -> Doubt:
        """The own part of a bond that has a row is in doubt by noise and drift alone."""
        drift = np.einsum("ij,ij->i", self.loadings.on_issuer[bonds] ** 2, self.issuer_drifts[self.obligor[bonds]])
        own = self.own_variance[bonds]
        has_row = self.evidence_row[bonds] >= 0
        return Doubt(lasting + np.where(has_row, 0, own), drift + np.where(has_row, own, 0))

    def _sector_means(self, column: str, otherwise: float) -> Floats:
        if self.whole is None:
            return self._group_means(column, self.sector, np.full(self.sector.max(initial=0) + 1, otherwise))
        sectors = first_of_each(self.rows.select(["sector"]), "sector")
        return self.whole.sector_means.lookup(sectors.column("sector"), "sector").filled(column, otherwise)

    def _group_means(self, column: str, group: Ints, otherwise: Floats) -> Floats:
        """Average a column of the evidence over the groups that all rows are numbered by."""
        of_evidence = group[self.count :]
        counts = np.bincount(of_evidence, minlength=len(otherwise))
        sums = np.bincount(of_evidence, self.evidence[column], len(otherwise))
        return np.where(counts > 0, sums / np.maximum(counts, 1), otherwise)


def estimate_levels(
    bonds: Rows,
    evidence: Rows,
    settings: CreditSpreadSettings,
    renewed: Bools | None = None,
    whole: WholeMarket | None = None,
) -> Levels:
    """``bonds`` has their traits. The obligors of ``renewed`` rows of the evidence have their ranges measured again.

    With the ``whole`` market, the evidence need be only that of the bonds' obligors and of their parents.
    """
    rows = Rows.concat([bonds.select(TRAITS), evidence.select(TRAITS)]).labelled()
    obligors = groups_by(rows, "obligor")
    obligor = obligors.of_row
    design = level_design(rows, obligor, settings)
    width = market_width(evidence, settings) if whole is None else whole.width
    usual = usual_levels(rows, settings, width)
    count = len(bonds)

    loadings = design.loadings.take(np.arange(count, len(rows)))
    values = evidence["level"] - usual[count:]
    fit = _Fit(loadings, values, evidence, obligors.count, settings)

    def solve() -> Estimate:
        if whole is None:
            return estimate(fit.observations(), design.common_prior, fit.issuer_priors())
        return whole.estimate(design, rows, fit.observations(), fit.issuer_priors())

    found = solve()
    if renewed is not None and renewed.any():
        fit.widen(found, renewed)
        found = solve()
        evidence = fit.evidence()

    # A subsidiary is expected to stand from its peers as its parent does, and its own prices then correct that.
    parent = _parents(rows, obligors)
    inherited = settings.parent_share * np.append(found.issuers[:, LEVEL], 0)[parent][obligor]
    inherited *= design.loadings.on_issuer[:, LEVEL]
    if inherited.any():
        values = values - inherited[count:]
        found = with_common_held(found, fit.observations()._replace(values=values), fit.issuer_priors())

    row = places(bonds.column("bond_code"), evidence.column("bond_code"))
    variance = evidence["variance"]
    share = fit.own_variance / (fit.own_variance + variance)
    own = share * (values - found.fitted(loadings))
    own_variance = np.append(share * variance + evidence["own_doubt"], 0)[row]
    return Levels(
        rows=rows,
        loadings=design.loadings,
        estimate=found,
        width=width,
        usual=usual,
        common=usual + design.loadings.common @ found.common,
        issuer=inherited + design.loadings.issuer_part(found.issuers),
        parent=parent,
        issuer_drifts=_drifts(evidence, loadings.issuer, obligors.count, settings),
        evidence=evidence,
        evidence_row=row,
        own_share=np.append(share, 0)[row],
        own=np.append(own, 0)[row],
        unshared=np.append(evidence["unshared"], 0)[row],
        shown=np.append((evidence["unshared"] * evidence["shown_share"]), 0)[row],
        own_variance=np.where(row >= 0, own_variance, usual_own_variances(bonds, settings)),
        whole=whole,
    )


def estimate_whole_market(evidence: Rows, settings: CreditSpreadSettings) -> WholeMarket:
    levels = estimate_levels(evidence.take(np.arange(0)), evidence, settings)
    labels = level_design(levels.rows, levels.evidence_obligor, settings).labels(levels.rows)
    sectors = groups_by(evidence, "sector")
    means = {name: sectors.mean(evidence[name]) for name in ("turbulence", "dispersion", "unmeasured")}
    return WholeMarket(
        width=levels.width,
        sector_means=evidence.select(["sector"]).take(sectors.first_rows).assign(**means).detached(),
        columns={label: column for column, label in enumerate(labels)},
        common=levels.estimate.common,
        common_covariance=levels.estimate.common_covariance,
    )


def _parents(rows: Rows, obligors: Groups) -> Ints:
    parent = np.full(obligors.count, -1)
    named = np.flatnonzero(rows.has("parent"))
    parent[obligors.of_row[named]] = places(
        rows.column("parent").take(named), rows.column("obligor").take(obligors.first_rows)
    )
    return parent


def usual_own_variances(rows: Rows, settings: CreditSpreadSettings) -> Floats:
    return (settings.levels.bond * shortness(rows, settings)) ** 2


class _Fit:
    """The evidence as observations, with the ranges that give a bond's own part and an issuer's level heavy tails.

    A bank that has shown only NCDs has the heavy tail in its part for those: what it pays for funding says little of
    its bonds.
    """

    def __init__(
        self,
        loadings: Loadings,
        values: Floats,
        evidence: Rows,
        obligor_count: int,
        settings: CreditSpreadSettings,
    ) -> None:
        self._loadings = loadings
        self._values = values
        self._evidence = evidence
        self._settings = settings
        self.own_variance = evidence["own_variance"]
        is_deposit = evidence.is_in("sector", "ncd")
        has_deposits = np.bincount(loadings.issuer, is_deposit, obligor_count) > 0
        has_bonds = np.bincount(loadings.issuer, ~is_deposit, obligor_count) > 0
        self._only_deposits = has_deposits & ~has_bonds
        self._tailed_part = np.where(self._only_deposits, DEPOSIT, LEVEL)
        self._usual_variance = issuer_variances(settings.levels)[self._tailed_part]
        self._tailed_variance = self._usual_variance.copy()
        np.fmax.at(self._tailed_variance, loadings.issuer, evidence["issuer_variance"])

    def observations(self) -> Observations:
        return Observations(self._loadings, self._values, self._evidence["variance"] + self.own_variance)

    def issuer_priors(self) -> Floats:
        """A heavy tail widens one part alone, so a name that is far out is not taken to be far steeper."""
        count = len(self._tailed_part)
        priors = np.tile(issuer_covariance(self._settings.levels), (count, 1, 1))
        priors[np.arange(count), self._tailed_part, self._tailed_part] = self._tailed_variance
        return priors

    def widen(self, found: Estimate, renewed: Bools) -> None:
        """Widen the range of whatever lies far out, so that it does not drag the rest.

        An issuer's range widens only above its peers: names trade far over their rating's spread, not far under it.
        """
        obligors = np.isin(np.arange(len(self._tailed_part)), self._loadings.issuer[renewed])
        rows = obligors[self._loadings.issuer]
        usual_own = usual_own_variances(self._evidence, self._settings)
        least_own = np.maximum(usual_own, self._worthless(found) ** 2)
        variance = self._evidence["variance"]
        self.own_variance = np.where(rows, np.maximum(self.own_variance, least_own), self.own_variance)
        for _ in range(_REWEIGHTINGS):
            found = with_common_held(found, self.observations(), self.issuer_priors())
            above = found.issuers[:, LEVEL] + np.where(self._only_deposits, found.issuers[:, DEPOSIT], 0)
            self._tailed_variance[obligors] = _heavy_tailed(self._usual_variance, np.maximum(above, 0))[obligors]
            own = (self._values - found.fitted(self._loadings)) * self.own_variance / (self.own_variance + variance)
            self.own_variance = np.where(rows, np.maximum(_heavy_tailed(usual_own, own), least_own), self.own_variance)

    def evidence(self) -> Rows:
        issuer_variance = self._tailed_variance[self._loadings.issuer]
        return self._evidence.assign(own_variance=self.own_variance, issuer_variance=issuer_variance)

    def _worthless(self, found: Estimate) -> Floats:
        """Give as much of each row's distance from its peers as is worth next to nothing in price.

        Near maturity that is many basis points. They may well be the bond's own, and must not move its siblings.
        """
        years = self._evidence["term_years"].clip(min=1 / 365)
        worthless_bp = _BP_A_POINT * self._settings.worthless_price * np.maximum(1 / years - 1 / _NEAR_YEARS, 0)
        distance = np.abs(self._values - self._loadings.common @ found.common)
        return np.minimum(distance, worthless_bp / bp_per_level(self._evidence["level"] - distance))


def _heavy_tailed(usual_variance: Floats, found: Floats) -> Floats:
    return np.maximum(usual_variance, (TAILS * usual_variance + found**2) / (TAILS + 1))


def _drifts(evidence: Rows, obligor: Ints, obligor_count: int, settings: CreditSpreadSettings) -> Floats:
    days = np.zeros(obligor_count)
    doubt = np.zeros(obligor_count)
    np.maximum.at(days, obligor, evidence["issuer_days"])
    np.maximum.at(doubt, obligor, evidence["issuer_doubt"])
    drifts = np.maximum(days, _LEAST_DAYS)[:, None] * issuer_variances(settings.daily_moves)
    drifts[:, LEVEL] += doubt
    return drifts
