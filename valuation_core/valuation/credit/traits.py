"""What the model knows of a bond before any price: who stands behind it, its sector, and its structure."""

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import EXCHANGES, RATING_RANKS, RATINGS, SECURITISED_TYPES
from valuation_core.pricing.bonds.agency_ratings import issuer_ratings
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.pricing.bonds.markets import is_offshore, pays_vat
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import first_of, map_distinct, numbers_for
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
    bonds: pd.DataFrame,
    ratios: pd.DataFrame,
    usual_coupons: pd.DataFrame,
    today: pd.Timestamp,
    settings: CreditSpreadSettings,
) -> pd.DataFrame:
    """The `TRAITS` of credit bonds of one currency. All of an obligor's bonds agree on `OF_OBLIGOR`.

    ``ratios`` are the rows of the feed of issuers' ratios, up to today.
    """
    offshore = is_offshore(bonds)
    structures = pd.DataFrame(
        {
            "private": (bonds["offering"] == "private") & ~offshore,
            "perpetual": bonds["perpetual"],
            "subordinated": bonds["subordinated"] | is_bank_capital(bonds),
            "guaranteed": bonds["guaranteed"],
            "floating": bonds["coupon_type"] == "floating",
            "pays_vat": pays_vat(bonds),
            "short_paper": bonds["bond_type"].isin(["scp", "cp", "securities_cp"]),
            "on_exchange": bonds["market"].isin(EXCHANGES),
            "offshore": offshore & (bonds["currency"] == "CNY"),
        }
    ).astype(bool)
    traits = bonds[["bond_code", "currency", "term_years"]].assign(
        obligor=obligors(bonds), sector=pd.Series(_sectors(bonds), bonds.index, dtype="str"), **structures
    )
    of_obligors = _of_obligors(bonds, traits, today, settings)
    of_obligors["coupon_premium_pct"] = coupon_premiums_pct(bonds, pd.factorize(traits["obligor"])[0], usual_coupons)
    return pd.concat([traits, of_obligors, ratio_scores(traits, ratios, today)], axis=1)[TRAITS]


def obligors(bonds: pd.DataFrame) -> pd.Series:
    """Tell whose credit each bond is: its guarantor's, or else its issuer's.

    A tranche stands alone, as does a bond whose guarantor is not named. Their obligor is their own code.
    """
    backer = bonds["guarantor"].fillna(bonds["bond_code"])
    obligor = bonds["issuer"].mask(bonds["guaranteed"], backer)
    return obligor.mask(bonds["bond_type"].isin(SECURITISED_TYPES), bonds["bond_code"])


def rating_levels(ratings: pd.Series, currency: str, settings: CreditSpreadSettings) -> Floats:
    """The usual level of each agency rating. Between those that the settings give, each notch adds the same."""
    scale = rating_scale(currency)
    given = getattr(settings.usual_spreads_bp, scale)
    names = sorted(given, key=RATING_RANKS.__getitem__)
    spreads_bp = np.array([given[name] for name in names]) + settings.usual_offsets_bp.get(currency, 0)
    levels = to_level(spreads_bp, settings.floor_bp)
    ranks = numbers_for(ratings.fillna(settings.unrated[scale]), RATING_RANKS)
    return np.interp(ranks, [RATING_RANKS[name] for name in names], levels)


def rating_scale(currency: str) -> str:
    return "domestic" if currency == "CNY" else "international"


def _sectors(bonds: pd.DataFrame) -> np.ndarray:
    kind = bonds["bond_type"]
    issuer_kind = bonds["issuer_type"]
    return first_of(
        {
            "abs": kind.isin(SECURITISED_TYPES),
            "ncd": kind == "ncd",
            "bank_capital": is_bank_capital(bonds),
            "bank": (issuer_kind == "commercial_bank") | (kind == "commercial_bank"),
            "financial": (issuer_kind == "financial") | kind.isin(["financial", "securities_cp"]),
            "lgfv": issuer_kind == "lgfv",
            "corporate": np.ones(len(bonds), dtype=bool),
        }
    )


def _of_obligors(
    bonds: pd.DataFrame, traits: pd.DataFrame, today: pd.Timestamp, settings: CreditSpreadSettings
) -> pd.DataFrame:
    """Each is taken from the obligor's own bonds if it has any, and otherwise from those that it backs."""
    obligor = pd.factorize(traits["obligor"])[0]
    backed = traits["obligor"] != bonds["issuer"]
    described = pd.DataFrame(
        {
            "ownership": bonds["ownership"],
            "parent": bonds["parent_issuer"].mask(backed | (bonds["parent_issuer"] == bonds["issuer"])),
            # An LGFV's credit is its region's, whatever business it is listed under.
            "industry": bonds["industry"].where(traits["sector"].isin(["corporate", "financial"])),
            "region": map_distinct(bonds["region"].fillna(""), _province).where(traits["sector"] == "lgfv"),
        }
    ).replace("", None)
    order = np.argsort(backed.to_numpy(), kind="stable")
    described = described.iloc[order].groupby(obligor[order]).first().take(obligor).set_axis(bonds.index)

    rank = _obligor_ranks(bonds, obligor, backed, traits["subordinated"])
    rating = rank.map(dict(enumerate(RATINGS))).astype("str")
    events = bonds["credit_event_date"].where(bonds["credit_event_date"] <= today)
    event_date = events.mask(backed & bonds["guarantor"].notna()).groupby(obligor).transform("max")
    fading = (1 - (today - event_date).dt.days / _EVENT_DAYS).clip(lower=0).fillna(0).to_numpy()
    level = rating_levels(rating, bonds["currency"].iloc[0], settings) + settings.credit_event * fading
    return described.assign(rating=rating, rating_level=level, event_date=event_date)


def _obligor_ranks(bonds: pd.DataFrame, obligor: np.ndarray, backed: pd.Series, subordinated: pd.Series) -> pd.Series:
    """The worst rating of the obligor or its senior bonds, since a feed may learn of a downgrade one bond at a time."""
    of_bond = pd.Series(numbers_for(bonds["rating"], RATING_RANKS), bonds.index)
    of_issuer = pd.Series(numbers_for(issuer_ratings(bonds), RATING_RANKS), bonds.index)
    direct = np.fmax(of_bond.mask(subordinated), of_issuer).mask(backed)
    return direct.groupby(obligor).transform("max").fillna(of_bond.groupby(obligor).transform("min"))


def _province(region: str) -> str:
    """Its first two characters tell each province from the others. A name in Latin letters is kept whole."""
    return region if region.isascii() else region[:2]
