"""Daily valuation of China's bond market.

The supported interface is the ``bondval`` command, its feeds and products, and the names in ``__all__``. Every module
below this one is internal.
"""

from typing import TYPE_CHECKING, Any

from valuation_core.errors import BondvalError

if TYPE_CHECKING:
    from valuation_core.api import (
        Bond,
        Client,
        YieldCurve,
        calculate,
        close_portfolio,
        discount_cash_flows,
        fit_curves,
        key_rate_durations,
        load_curve,
        load_product,
        load_vol_surface,
        price_bonds,
        provisions,
        run_scenarios,
        value_at_risk,
        value_bonds,
    )

__version__ = "0.8.2"
__all__ = [
    "Bond",
    "BondvalError",
    "Client",
    "YieldCurve",
    "calculate",
    "close_portfolio",
    "discount_cash_flows",
    "fit_curves",
    "key_rate_durations",
    "load_curve",
    "load_product",
    "load_vol_surface",
    "price_bonds",
    "provisions",
    "run_scenarios",
    "value_at_risk",
    "value_bonds",
]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that the command and the DAG's parser start quickly."""
    if name in __all__:
        from valuation_core import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that ``help`` and a notebook's completion list the names that are imported on first use."""
    return sorted({*globals(), *__all__})
