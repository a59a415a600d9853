"""The parts that a bond's level is the sum of, and the parts of its daily move."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import BY_TERM, STRUCTURES, CreditSpreadSettings
from valuation_core.valuation.credit.solver import Loadings

REFERENCE_YEARS = 2.0  # an issuer's level is that of a senior public bond of this term

# An issuer's own parts, in the order of their loadings.
LEVEL, SLOPE, JUNIOR, PRIVATE, DEPOSIT = range(5)

# A shape in term is straight between these, in log term. They are close at the short end, for the turn of a quarter.
_KNOTS = np.log([0.02, 0.05, 0.1, 0.15, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.5, 2, 3, 4, 5, 7, 10, 30])
_SLOPE_OFFSET_YEARS = 0.1  # an issuer's slope is in log(term + this), so that it flattens near maturity
_SHORTEST_YEARS = 0.01  # added to a term that is divided by
_LEAST_VARIANCE = 1e-10  # keeps a prior invertible when a part is switched off


class Part(NamedTuple):
    """One kind of common part, such as the industry. Each row loads on one of its members, or on two knots."""

    members: Ints
    loadings: Floats
    covariance: Floats  # of the members, before any price


@dataclass(frozen=True)
class Design:
    loadings: Loadings
    common_prior: Floats


def level_design(rows: pd.DataFrame, issuer: Ints, settings: CreditSpreadSettings) -> Design:
    """The parts of the levels of rows with `traits`, about their `usual_levels`."""
    size = settings.levels
    groups = _Groups(rows)
    parts = [
        _flat(groups.of(), size.market),
        _in_term(groups.of(), rows, size.term, settings),
        _flat(groups.of("sector"), size.sector),
        _in_term(groups.of("sector"), rows, size.sector_term, settings),
        _flat(groups.of("rating"), size.rating),
        _in_term(groups.of("rating"), rows, size.rating_term, settings),
        _flat(groups.of("sector", "rating"), size.sector_rating),
        _flat(groups.of("sector", "ownership"), size.ownership),
        _flat(groups.of("industry"), size.industry),
        _flat(groups.of("region"), size.region),
    ]
    for name in STRUCTURES:
        parts.append(_flat(groups.of("sector"), size.structure, rows[name].to_numpy(dtype=float)))
    for name in BY_TERM:
        parts.append(_in_term(groups.of(), rows, size.structure_term, settings, rows[name].to_numpy(dtype=float)))
    return _assembled(parts, rows, issuer, settings)


def move_design(rows: pd.DataFrame, issuer: Ints, level: Floats, settings: CreditSpreadSettings) -> Design:
    """The parts of one day's move. Those in term add the same basis points to every name, as funding costs do."""
    size = settings.daily_moves
    groups = _Groups(rows)
    one_bp = 1 / bp_per_level(level)
    parts = [
        _flat(groups.of(), size.market),
        _flat(groups.of("sector"), size.sector),
        _flat(groups.of("sector", "rating"), size.sector_rating),
        _flat(groups.of("industry"), size.industry, rows["industry"].notna().to_numpy(dtype=float)),
        _flat(groups.of("region"), size.region, rows["region"].notna().to_numpy(dtype=float)),
        _in_term(groups.of(), rows, size.term_bp, settings, one_bp),
        _in_term(groups.of("sector"), rows, size.sector_term_bp, settings, one_bp),
    ]
    return _assembled(parts, rows, issuer, settings)


def usual_levels(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    """The level to expect of each row before any price: that of its issuer's rating, its term and its structure."""
    level = rows["rating_level"].to_numpy() + settings.usual_slope * slope_loading(rows)
    level += rows["sector"].map(settings.usual_sectors).astype(float).fillna(0).to_numpy()
    for name, premium in settings.usual_premiums.items():
        level += premium * rows[name].to_numpy(dtype=float)
    return level


def slope_loading(rows: pd.DataFrame) -> Floats:
    years = rows["term_years"].to_numpy()
    return np.log((years + _SLOPE_OFFSET_YEARS) / (REFERENCE_YEARS + _SLOPE_OFFSET_YEARS))


def jump_parts(rows: pd.DataFrame) -> Ints:
    """Tell which of its obligor's parts each bond's jump moves. Senior bonds need not follow junior ones, or NCDs."""
    return np.select([_is_junior(rows), (rows["sector"] == "ncd").to_numpy()], [JUNIOR, DEPOSIT], LEVEL)


def _is_junior(rows: pd.DataFrame) -> np.ndarray:
    return (rows["subordinated"] | rows["perpetual"]).to_numpy(dtype=bool)


def shortness(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    """Give the factor by which a bond's yield scatters more near its end, when a tick of price is many bp."""
    return 1 + settings.short_bond_years / (rows["term_years"].to_numpy() + _SHORTEST_YEARS)


def issuer_covariances(count: int, *, level: Floats | float, slope: float, structure: float) -> Floats:
    """Independent parts with these standard deviations, for each of ``count`` issuers."""
    deviations = np.full((count, DEPOSIT + 1), structure)
    deviations[:, LEVEL] = level
    deviations[:, SLOPE] = slope
    return np.maximum(deviations**2, _LEAST_VARIANCE)[:, :, None] * np.eye(DEPOSIT + 1)


class _Groups:
    """Numbers for the groups that some columns of traits make. Each column's text is read once."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows
        self._numbers: dict[str, Ints] = {}

    def of(self, *columns: str) -> Ints:
        group = np.zeros(len(self._rows), dtype=np.int64)
        for column in columns:
            if column not in self._numbers:
                self._numbers[column] = pd.factorize(self._rows[column], use_na_sentinel=False)[0]
            numbers = self._numbers[column]
            group = pd.factorize(group * (numbers.max(initial=0) + 1) + numbers)[0]
        return group


def _flat(group: Ints, deviation: float, loading: Floats | float = 1.0) -> Part:
    covariance = max(deviation**2, _LEAST_VARIANCE) * np.eye(group.max(initial=0) + 1)
    return Part(group[:, None], np.broadcast_to(loading, group.shape)[:, None], covariance)


def _in_term(
    group: Ints, rows: pd.DataFrame, deviation: float, settings: CreditSpreadSettings, loading: Floats | float = 1.0
) -> Part:
    """A shape in term for each group, in which neighbouring knots go together."""
    place = np.interp(np.log(rows["term_years"].to_numpy().clip(min=_SHORTEST_YEARS)), _KNOTS, np.arange(len(_KNOTS)))
    left = np.minimum(place.astype(np.int64), len(_KNOTS) - 2)
    members = (group * len(_KNOTS) + left)[:, None] + [0, 1]
    loadings = np.column_stack([(left + 1 - place) * loading, (place - left) * loading])
    closeness = np.exp(-np.abs(_KNOTS[:, None] - _KNOTS) / settings.term_reach)
    covariance = np.kron(np.eye(group.max(initial=0) + 1), max(deviation**2, _LEAST_VARIANCE) * closeness)
    return Part(members, loadings, covariance)


def _assembled(parts: list[Part], rows: pd.DataFrame, issuer: Ints, settings: CreditSpreadSettings) -> Design:
    parts = [part for part in parts if part.loadings.any()] or parts[:1]
    firsts = np.cumsum([0, *(len(part.covariance) for part in parts)])
    members = np.hstack([part.members + first for part, first in zip(parts, firsts, strict=False)])
    loadings = np.hstack([part.loadings for part in parts])
    starts = np.arange(len(rows) + 1) * members.shape[1]
    common = sparse.csr_array((loadings.ravel(), members.ravel(), starts), (len(rows), firsts[-1]))
    common.eliminate_zeros()
    prior = linalg.block_diag(*(part.covariance for part in parts))
    return Design(Loadings(common, issuer, _issuer_loadings(rows, settings)), prior)


def _issuer_loadings(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Floats:
    """Banks differ far less on their NCDs than on their bonds, so an NCD has only a share of its issuer's parts."""
    is_deposit = (rows["sector"] == "ncd").to_numpy()
    loadings = np.ones((len(rows), DEPOSIT + 1))
    loadings[:, SLOPE] = slope_loading(rows)
    loadings[:, JUNIOR] = _is_junior(rows)
    loadings[:, PRIVATE] = rows["private"]
    loadings[:, DEPOSIT] = is_deposit
    loadings[is_deposit] *= settings.ncd_share
    return loadings
