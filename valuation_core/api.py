"""The functions that `valuation_core` offers to Python users."""

from datetime import date
from os import PathLike
from pathlib import Path

from valuation_core.config import load_config
from valuation_core.errors import InputError
from valuation_core.fx.surface import VolSurface
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.schema.rates import FX_SMILES
from valuation_core.storage.objects import open_store


def load_vol_surface(home: str | PathLike[str], day: date | str, pair: str = "USDCNY") -> VolSurface:
    """The volatility surface of a day's latest published revision. Raises `BondvalError` if there is none."""
    chosen = date.fromisoformat(str(day)[:10])
    catalogue = Catalogue(open_store(load_config(Path(home)).store))
    pillars = catalogue.table(catalogue.latest(chosen), FX_SMILES).query("pair == @pair")
    if pillars.empty:
        raise InputError(f"no {pair} volatility surface is published for {chosen} in {home}")
    return VolSurface(chosen, pillars)
