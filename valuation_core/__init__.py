"""Daily valuation of China's bond market.

The supported interface is the ``bondval`` command, its feeds and products, and the names in ``__all__``. Every module
below this one is internal.
"""

from typing import TYPE_CHECKING, Any

from valuation_core.errors import BondvalError

if TYPE_CHECKING:
    from valuation_core.api import calculate, fit_curves, load_product, load_vol_surface, value_bonds

__version__ = "0.5.0"
__all__ = ["BondvalError", "calculate", "fit_curves", "load_product", "load_vol_surface", "value_bonds"]


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that the command and the DAG's parser start quickly."""
    if name in __all__:
        from valuation_core import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
