"""The rating that each obligor's spread points to. A *ladder* gives the usual two-year spread of each implied rating.

The ladders are scaled to the width of the market, and move with their sectors. When every name of a sector widens,
none is downgraded for it.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import RATING_RANKS, RATINGS
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import fill_gaps, first_of, rows_by
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.scale import to_level
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import rating_levels
from valuation_core.valuation.credit.usual import at_width, ladder_factor, ladder_width
from valuation_core.valuation.prices.turbulence import BAND_DEVIATIONS

LOWEST = len(RATINGS) - 2  # the last rating is kept for defaults
LADDERS = ("corporate", "lgfv", "financial", "abs")

# Any other sector has the corporate ladder.
_LADDER_OF_SECTOR = {"lgfv": "lgfv", "bank": "financial", "financial": "financial", "abs": "abs"}
# With this many priced obligors, a ladder moves half as far as the market has, and as its sector has beyond that. A
# sector needs many, since a feed may hold only its best names.
_FOR_THE_MARKET = 10
_FOR_A_SECTOR = 100
_ENOUGH_PEERS = 20  # priced obligors on a ladder, before an unpriced one is rated by its peers
_BEST_SHARE = 0.15  # of the known financial obligors, that trade at or under the top of their ladder
_ENOUGH_NAMES = 15  # with fewer, the best may not be among them
_KNOWN_DOUBT = 0.12  # in level; an obligor that has shown only NCDs is in more doubt than this
_LEAST_STEP = 0.06  # in level, or about 4 bp: prices cannot tell grades apart that a tight market puts any closer


class Ladder(NamedTuple):
    name: str
    bonds: Rows  # those that it rates
    ranks: np.ndarray  # in `RATINGS`
    levels: Floats


def place_bonds(
    bonds: Rows,
    ladders_bp: Mapping[str, Mapping[str, float]],
    margin_notches: float,
    settings: CreditSpreadSettings,
) -> Rows:
    """Each bond's ``target`` rank in `RATINGS`, the ranks ``at_best`` and ``at_worst`` that its doubt and the margin
    allow, and its ``evidence``. ``bonds`` has the columns of `CREDIT_VALUES`, ``currency`` and ``subordinated``.
    """
    placed = Rows({"target": np.nan, "at_best": np.nan, "at_worst": np.nan, "evidence": "agency"}, len(bonds))
    for ladder in ladders_of_day(bonds.labelled(), ladders_bp, settings):
        found = _on_ladder(ladder.bonds, ladder.ranks, ladder.levels, margin_notches)
        placed = placed.put(found.labels, **{name: found[name] for name in found.names})
    return placed


def ladders_of_day(
    bonds: Rows, ladders_bp: Mapping[str, Mapping[str, float]], settings: CreditSpreadSettings
) -> Iterator[Ladder]:
    """Give each ladder that has bonds, where the day's market has put it."""
    bonds = bonds.assign(priced=bonds.is_in("spread_origin", "own", "issuer", "opening"))
    for currency, positions in sorted(rows_by(bonds.column("currency")).items()):
        market = bonds.take(positions)
        market_shift = _shift(market, 0, _FOR_THE_MARKET)
        ladder = fill_gaps(market.texts_for("sector", _LADDER_OF_SECTOR), "corporate")
        by_ladder = rows_by(ladder) if currency == "CNY" else {"": np.arange(len(market))}
        for name in sorted(by_ladder):
            rows = market.take(by_ladder[name])
            ranks, levels = _ladder(ladders_bp.get(name, {}), currency, rows["market_width"][0], settings)
            shift = _shift(rows, market_shift, _FOR_A_SECTOR)
            if name == "financial":
                shift = _shift_to_best_names(rows, levels[0], shift)
                rows = _with_benefit_of_doubt(rows, levels[0] + shift)
            yield Ladder(name, rows, ranks, levels + shift)


def _ladder(
    given_bp: Mapping[str, float], currency: str, width: float, settings: CreditSpreadSettings
) -> tuple[np.ndarray, Floats]:
    """The ranks and their levels. Below the given ratings, and abroad, they are those of the agencies' ratings."""
    names = sorted(given_bp, key=RATING_RANKS.__getitem__)
    best_below = RATING_RANKS[names[-1]] + 1 if names else RATING_RANKS["A+"]
    below = [name for name in RATINGS[best_below : LOWEST + 1] if name != "AA(2)"]
    spreads_bp = np.array([given_bp[name] for name in names], dtype=float) * ladder_factor(width, settings)
    of_agencies = at_width(
        rating_levels(np.array(below, dtype=object), currency, settings), ladder_width(width, settings), settings
    )
    levels = np.append(to_level(spreads_bp, settings.floor_bp), of_agencies)
    ranks = np.array([RATING_RANKS[name] for name in (*names, *below)], dtype=float)
    least_rise = _LEAST_STEP * np.arange(len(levels))
    return ranks, np.maximum.accumulate(levels - least_rise) + least_rise


def _shift(bonds: Rows, otherwise: float, shrinkage: int) -> float:
    """Measure how far these bonds' priced obligors lie from the levels that are usual for their ratings."""
    obligors = first_of_each(bonds.where(bonds["priced"]), "obligor")
    if not len(obligors):
        return otherwise
    share = len(obligors) / (len(obligors) + shrinkage)
    return otherwise + share * (float(np.median(obligors["obligor_level"] - obligors["usual_level"])) - otherwise)


def _shift_to_best_names(bonds: Rows, top_level: float, otherwise: float) -> float:
    """Put the top of the ladder where the best names trade.

    What even the state's own banks pay over the base is for tax, liquidity and the holder's capital. Those are
    factors other than credit (非信用因素), which must be taken out of a spread before it is rated.
    """
    known = first_of_each(bonds.where(bonds["priced"] & (bonds["obligor_doubt"] < _KNOWN_DOUBT)), "obligor")
    if len(known) < _ENOUGH_NAMES:
        return otherwise
    return float(np.quantile(known["obligor_level"], _BEST_SHARE)) - top_level


def _with_benefit_of_doubt(bonds: Rows, top_level: float) -> Rows:
    """Lower each sector's obligors together, until its best stand at the top, by no more than the doubt that all share.

    When only banks' capital bonds have prices, their senior levels rest on the usual premiums of such bonds. An error
    in those is the same for every bank, and it is many notches wide. It says nothing of their credit.
    """
    obligors = first_of_each(bonds.where(bonds["priced"]), "obligor")
    benefits = {}
    for sector, rows in rows_by(obligors.column("sector")).items():
        above_top = np.quantile(obligors["obligor_level"][rows], _BEST_SHARE) - top_level
        benefits[sector] = np.clip(above_top, 0, BAND_DEVIATIONS * obligors["obligor_doubt"][rows].min())
    return bonds.assign(obligor_level=bonds["obligor_level"] - fill_nan(bonds.numbers_for("sector", benefits), 0))


def _on_ladder(bonds: Rows, ranks: np.ndarray, levels: Floats, margin_notches: float) -> Rows:
    if len(set(bonds["obligor"][bonds["priced"]])) < _ENOUGH_PEERS:
        bonds = bonds.where(bonds["priced"])
    level = bonds["obligor_level"]
    half_doubt = np.where(bonds["priced"], bonds["obligor_doubt"] / 2, 0)
    # A subordinated bond is rated one step below its obligor.
    steps_down = bonds["subordinated"].astype(float)

    def rank_at(shifted: Floats, margin: float) -> Floats:
        step = np.interp(shifted, levels, np.arange(len(levels))) + steps_down + margin
        return ranks[np.clip(step.round(), 0, len(levels) - 1).astype(np.int64)]

    evidence = first_of({"bond": bonds.is_in("spread_origin", "own"), "issuer": bonds["priced"]}, "peers")
    found = {
        "target": rank_at(level, 0),
        "at_best": rank_at(level - half_doubt, -margin_notches),
        "at_worst": rank_at(level + half_doubt, margin_notches),
    }
    return Rows(found, labels=bonds.labels).assign(evidence=evidence)
