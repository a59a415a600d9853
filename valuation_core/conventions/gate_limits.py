"""The limits of the quality gate (质量关口)."""

from typing import Self

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from valuation_core.conventions.rules import Rules

# A higher value of these is stricter. Of every other limit, a lower one is.
_FLOORS = ("calendar_warning_days",)


class GateSettings(Rules):
    """See ``gate`` in ``include/settings.yaml``."""

    max_series_surprise: PositiveFloat
    max_price_surprise: PositiveFloat
    max_bad_rows_pct: NonNegativeFloat
    tolerated_bad_rows: NonNegativeInt
    max_unusable_prices_pct: NonNegativeFloat
    max_lost_bonds_pct: NonNegativeFloat
    max_unvalued_pct: NonNegativeFloat
    max_assumed_pct: NonNegativeFloat
    max_fit_error_bp: NonNegativeFloat
    max_curve_move_bp: NonNegativeFloat
    large_move_bp: NonNegativeFloat
    max_large_moves_pct: NonNegativeFloat
    max_index_move_pct: NonNegativeFloat
    calendar_warning_days: NonNegativeInt
    large_price_move: NonNegativeFloat
    max_rise_on_bad_news: NonNegativeFloat
    max_doubtful_terms_pct: NonNegativeFloat
    unit_change_ratio: PositiveFloat
    max_crossed_quotes_pct: NonNegativeFloat
    stale_fixing_days: PositiveInt

    def strictest(self, other: Self) -> Self:
        """Take, of each limit, the value that lets less through."""
        limits = {}
        for name, own in self:
            stricter = max if name in _FLOORS else min
            limits[name] = stricter(own, getattr(other, name))
        return self.model_copy(update=limits)
