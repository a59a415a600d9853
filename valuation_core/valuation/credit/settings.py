"""The settings of the credit model. ``credit_spreads`` in ``include/settings.yaml`` explains each."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from valuation_core.conventions.filters import Rating, one_of
from valuation_core.conventions.rules import Rules

SECTORS = ("ncd", "bank", "bank_capital", "financial", "lgfv", "corporate", "abs")
# Structures whose premium changes with the term: money funds bid for short paper, and not for old exchange bonds.
# A perpetual pays little more than a plain bond once its call is near.
BY_TERM = ("short_paper", "on_exchange", "perpetual")
STRUCTURES = (
    "private",
    "perpetual",
    "subordinated",
    "guaranteed",
    "floating",
    "pays_vat",
    "offshore",
    "short_paper",
    "on_exchange",
)
RATIOS = ("debt_ratio_pct", "interest_cover", "cash_cover", "total_assets")  # in the feed of issuers' ratios

Share = Annotated[float, Field(ge=0, le=1)]


class LevelDeviations(Rules):
    """How widely each part of a level varies, before any price."""

    market: NonNegativeFloat
    term: NonNegativeFloat
    sector: NonNegativeFloat
    sector_term: NonNegativeFloat
    rating: NonNegativeFloat
    rating_term: NonNegativeFloat
    sector_rating: NonNegativeFloat
    ownership: NonNegativeFloat
    industry: NonNegativeFloat
    region: NonNegativeFloat
    coupon: NonNegativeFloat
    coupon_term: NonNegativeFloat
    structure: NonNegativeFloat
    structure_term: NonNegativeFloat
    issuer: PositiveFloat
    issuer_slope: NonNegativeFloat
    issuer_steepening: Share
    issuer_structure: NonNegativeFloat
    bond: PositiveFloat


class MoveDeviations(Rules):
    """How far each part moves on an ordinary day."""

    market: NonNegativeFloat
    sector: NonNegativeFloat
    sector_rating: NonNegativeFloat
    industry: NonNegativeFloat
    region: NonNegativeFloat
    term_bp: NonNegativeFloat
    sector_term_bp: NonNegativeFloat
    issuer: PositiveFloat
    issuer_slope: NonNegativeFloat
    issuer_structure: NonNegativeFloat
    bond: PositiveFloat


class RatingSpreads(Rules):
    """A spread for some ratings on each scale. Those between are interpolated."""

    domestic: Annotated[dict[Rating, float], Field(min_length=2)]
    international: Annotated[dict[Rating, float], Field(min_length=2)]


class WidthSettings(Rules):
    follows_market: bool
    gap_power: Annotated[float, Field(ge=0, le=3)]
    ladder_width: PositiveFloat
    ladder_power: Annotated[float, Field(ge=0, le=4)]


class DistressSettings(Rules):
    spread_bp: PositiveFloat
    enter_price_pct: PositiveFloat
    leave_price_pct: PositiveFloat
    converge_price_pct: PositiveFloat
    off_market_pct: PositiveFloat
    price_noise_pct: PositiveFloat
    daily_drift_pct: PositiveFloat


class CreditSpreadSettings(Rules):
    base_curves: dict[str, tuple[str, ...]]
    flat_base_pct: float
    floor_bp: PositiveFloat
    usual_spreads_bp: RatingSpreads
    usual_offsets_bp: dict[str, float]
    unrated: dict[Annotated[str, one_of(("domestic", "international"))], Rating]
    usual_slope: float
    usual_sectors: dict[Annotated[str, one_of(SECTORS)], float]
    usual_premiums: dict[Annotated[str, one_of(STRUCTURES)], float]
    usual_ratios: dict[Annotated[str, one_of(RATIOS)], float]
    parent_share: Share
    width: WidthSettings
    levels: LevelDeviations
    daily_moves: MoveDeviations
    term_reach: PositiveFloat
    ncd_share: Share
    price_noise: PositiveFloat
    quote_noise: PositiveFloat
    base_noise_bp: dict[str, NonNegativeFloat]
    short_bond_years: NonNegativeFloat
    worthless_price: NonNegativeFloat
    surprise_deviations: PositiveFloat
    off_market: PositiveFloat
    below_risk_free_bp: NonNegativeFloat
    credit_event: NonNegativeFloat
    opening_doubt: PositiveFloat
    distress: DistressSettings
