"""Settings that earlier releases had. A user's file may not have them, but what a home has stored still opens."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from valuation_core.errors import InputError

# Each retired key, or whole section, with what has taken its place.
RETIRED = {
    "gate.max_carbon_move_pct": "gate.max_series_surprise",
    "gate.max_repeated_trades_pct": "gate.max_price_surprise",
    "gate.min_price_rows_pct": "gate.max_price_surprise",
    "gate.min_prices_pct": "gate.max_price_surprise",
    "ratings.agency_pull_notches": "credit_spreads.usual_spreads_bp",
    "ratings.least_notch_bp": "ratings.ladders_bp",
    "ratings.premium_bp": "credit_spreads.usual_premiums",
}
# Likewise for the other files, by their names.
RETIRED_OF_BOOKS = {
    "swaps": {"max_move_bp": "gate.max_series_surprise in settings.yaml"},
    "fx": {"max_spot_move_pct": "gate.max_series_surprise in settings.yaml"},
}


def refuse_retired(own: Any, weights: str, origin: Path | str) -> None:
    """Refuse a user's settings that would have no effect. ``weights`` is the ``curves.weights`` in force."""
    faults = _retired_among(own, RETIRED)
    if _sets_the_wrong_anchor(own, weights):
        faults.append("curves.anchor_weight has no effect under unit weights; set curves.unit_anchor_weight")
    if faults:
        raise InputError(f"{origin}: {'; '.join(faults)}")


def refuse_retired_of_book(book: str, own: Any, origin: Path | str) -> None:
    faults = _retired_among(own, RETIRED_OF_BOOKS.get(book, {}))
    if faults:
        raise InputError(f"{origin}: {'; '.join(faults)}")


def _retired_among(own: Any, retired: Mapping[str, str]) -> list[str]:
    return [
        f"{key} is retired, so delete it; {successor} has taken its place"
        for key, successor in retired.items()
        if _without(own, key) != own
    ]


def upgraded_book(book: str, stored: Any) -> Any:
    """An archived file other than the settings, or an announced change of it, in today's keys."""
    for key in RETIRED_OF_BOOKS.get(book, {}):
        stored = _without(stored, key)
    return stored


def upgraded(stored: Any, weights: str) -> Any:
    """An archived day's settings, or an announced change of them, in today's keys."""
    for key in RETIRED:
        stored = _without(stored, key)
    if _sets_the_wrong_anchor(stored, weights):
        curves = stored["curves"]
        return {**stored, "curves": {**curves, "unit_anchor_weight": curves["anchor_weight"]}}
    return stored


def _sets_the_wrong_anchor(settings: Any, weights: str) -> bool:
    curves = settings.get("curves") if isinstance(settings, Mapping) else None
    if weights != "unit" or not isinstance(curves, Mapping):
        return False
    return "anchor_weight" in curves and "unit_anchor_weight" not in curves


def _without(settings: Any, dotted_key: str) -> Any:
    first, _, rest = dotted_key.partition(".")
    if not isinstance(settings, Mapping) or first not in settings:
        return settings
    if rest:
        return {**settings, first: _without(settings[first], rest)}
    return {key: value for key, value in settings.items() if key != first}
