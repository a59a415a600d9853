"""What the model knows of a bond before any price: who stands behind it, its sector, and its structure."""

import numpy as np

from valuation_core.conventions.dates import DAY, NOT_A_DATE
from valuation_core.conventions.vocabulary import EXCHANGES, RATING_RANKS, SECURITISED_TYPES
from valuation_core.pricing.bonds.agency_ratings import issuer_ratings, rating_names
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.pricing.bonds.markets import is_offshore, pays_vat
from valuation_core.runtime.arrays import Bools, Floats, fill_nan
from valuation_core.runtime.frames import (
    Texts,
    first_of,
    numbers_for,
)
from valuation_core.runtime.groups import Groups, groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import Vector
from valuation_core.valuation.credit.accounts import SCORES, ratio_scores
from valuation_core.valuation.credit.coupons import coupon_premiums_pct
from valuation_core.valuation.credit.scale import to_level
from valuation_core.valuation.credit.settings import STRUCTURES, CreditSpreadSettings

OF_OBLIGOR = [
    "rating",
    "rating_level",
    "ownership",
    "industry",
    "region",
    "event_date",
    "parent",
    "coupon_premium_pct",
    *SCORES,
]
OF_BOND = ["obligor", "sector", *STRUCTURES]
TRAITS = ["bond_code", "currency", "term_years", *OF_BOND, *OF_OBLIGOR]

_EVENT_DAYS = 365  # calendar days over which a credit event fades from the level that is usual for its obligor


def traits_of(
    bonds: Rows,
    ratios: Rows,
    usual_coupons: Rows,
    today: np.datetime64,
    settings: CreditSpreadSettings,
) -> Rows:
    """The `TRAITS` of credit bonds of one currency. All of an obligor's bonds agree on `OF_OBLIGOR`.

    ``ratios`` are the rows of the feed of issuers' ratios, up to today.
    """
    offshore = is_offshore(bonds)
    structures = {
        "private": bonds.is_in("offering", "private") & ~offshore,
        "perpetual": bonds["perpetual"],
        "subordinated": bonds["subordinated"] | is_bank_capital(bonds),
        "guaranteed": bonds["guaranteed"],
        "floating": bonds.is_in("coupon_type", "floating"),
        "pays_vat": pays_vat(bonds),
        "short_paper": bonds.is_in("bond_type", ["scp", "cp", "securities_cp"]),
        "on_exchange": bonds.is_in("market", EXCHANGES),
        "offshore": offshore & bonds.is_in("currency", "CNY"),
    }
    traits = bonds.select(["bond_code", "currency", "term_years"]).labelled()
    traits = traits.assign(obligor=obligors(bonds), sector=_sectors(bonds), **structures)
    obligor = groups_by(traits, "obligor")
    traits = traits.beside(_of_obligors(bonds, traits, obligor, today, settings))
    traits = traits.assign(coupon_premium_pct=coupon_premiums_pct(bonds, obligor.of_row, usual_coupons))
    return traits.beside(ratio_scores(traits, ratios, today)).select(TRAITS)


def obligors(bonds: Rows) -> np.ndarray:
    """Tell whose credit each bond is: its guarantor's, or else its issuer's.

    A tranche stands alone, as does a bond whose guarantor is not named. Their obligor is their own code.
    """
    obligor = np.where(bonds["guaranteed"], bonds.filled("guarantor", bonds["bond_code"]), bonds["issuer"])
    return np.where(bonds.is_in("bond_type", SECURITISED_TYPES), bonds["bond_code"], obligor)


def rating_levels(ratings: Texts, currency: str, settings: CreditSpreadSettings) -> Floats:
    """The usual level of each agency rating. Between those that the settings give, each notch adds the same."""
    scale = rating_scale(currency)
    given = getattr(settings.usual_spreads_bp, scale)
    names = sorted(given, key=RATING_RANKS.__getitem__)
    spreads_bp = np.array([given[name] for name in names]) + settings.usual_offsets_bp.get(currency, 0)
    levels = to_level(spreads_bp, settings.floor_bp)
    ranks = fill_nan(numbers_for(ratings, RATING_RANKS), RATING_RANKS[settings.unrated[scale]])
    return np.interp(ranks, [RATING_RANKS[name] for name in names], levels)


def rating_scale(currency: str) -> str:
    return "domestic" if currency == "CNY" else "international"


def _sectors(bonds: Rows) -> np.ndarray:
    sectors = {
        "abs": bonds.is_in("bond_type", SECURITISED_TYPES),
        "ncd": bonds.is_in("bond_type", "ncd"),
        "bank_capital": is_bank_capital(bonds),
        "bank": bonds.is_in("issuer_type", "commercial_bank") | bonds.is_in("bond_type", "commercial_bank"),
        "financial": bonds.is_in("issuer_type", "financial") | bonds.is_in("bond_type", "financial", "securities_cp"),
        "lgfv": bonds.is_in("issuer_type", "lgfv"),
    }
    return first_of(sectors, "corporate")


def _of_obligors(
    bonds: Rows, traits: Rows, obligor: Groups, today: np.datetime64, settings: CreditSpreadSettings
) -> Rows:
    """Each is taken from the obligor's own bonds if it has any, and otherwise from those that it backs."""
    backed = traits["obligor"] != bonds["issuer"]
    bonds = bonds.assign(region=bonds.column("region").mapped(_province, np.nan, object))

    def of_first_bond(column: str, counts: Bools | bool = True) -> Vector:
        tells = bonds.has(column) & ~bonds.is_in(column, "") & counts
        of_own = obligor.first_where(tells & ~backed)
        first = np.where(of_own >= 0, of_own, obligor.first_where(tells))
        return bonds.column(column).take(first[obligor.of_row], has_gaps=True)

    rating = rating_names(_obligor_ranks(bonds, obligor, backed, traits["subordinated"]))
    is_own_event = (bonds["credit_event_date"] <= today) & ~(backed & bonds.has("guarantor"))
    event_date = obligor.max(np.where(is_own_event, bonds["credit_event_date"], NOT_A_DATE))
    fading = np.fmax(1 - (today - event_date) / DAY / _EVENT_DAYS, 0)
    level = rating_levels(rating, bonds["currency"][0], settings) + settings.credit_event * fading
    return (
        Rows({"rating": rating, "rating_level": level, "event_date": event_date})
        .take(obligor.of_row)
        .assign(
            ownership=of_first_bond("ownership"),
            parent=of_first_bond("parent_issuer", ~backed & (bonds["parent_issuer"] != bonds["issuer"])),
            # An LGFV's credit is its region's, whatever business it is listed under.
            industry=of_first_bond("industry", traits.is_in("sector", "corporate", "financial")),
            region=of_first_bond("region", traits.is_in("sector", "lgfv")),
        )
    )


def _obligor_ranks(bonds: Rows, obligor: Groups, backed: Bools, subordinated: Bools) -> Floats:
    """The worst rating of the obligor or its senior bonds, since a feed may learn of a downgrade one bond at a time."""
    of_bond = bonds.numbers_for("rating", RATING_RANKS)
    of_issuer = numbers_for(issuer_ratings(bonds), RATING_RANKS)
    direct = np.where(backed, np.nan, np.fmax(np.where(subordinated, np.nan, of_bond), of_issuer))
    return fill_nan(obligor.max(direct), obligor.min(of_bond))


def _province(region: str) -> str:
    """Its first two characters tell each province from the others. A name in Latin letters is kept whole."""
    return region if region.isascii() else region[:2]
