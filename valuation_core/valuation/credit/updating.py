"""One day of the model on levels alone, with no curve or cash flow. The daily run and calibration both call it."""

import numpy as np

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.design import shortness
from valuation_core.valuation.credit.levels import Levels
from valuation_core.valuation.credit.moves import DayPrices
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import CreditSpreadSettings

_MOST_WITNESSES = 4  # prices of one day share most of their error, so several count for little more than one
_UNHEARD_OF_VARIANCES = 3  # a name that nobody has rated or traded has this many more issuer variances: twice the range


def noise_variances(prices: Rows, settings: CreditSpreadSettings) -> Floats:
    """Give the usual variance of each price's level: more for a quote, a wide one above all, and for a small amount."""
    of_source = np.where(prices["is_quote"], settings.quote_noise, settings.price_noise)
    of_amount = of_source * shortness(prices, settings) * prices["size_factor"]
    return of_amount**2 + (prices["width_bp"] / bp_per_level(prices["level"])) ** 2


def day_prices(morning: Levels, bond: Ints, prices: Rows, settings: CreditSpreadSettings) -> DayPrices:
    """``prices`` has a row for each ``bond``, in the form of `MODEL_PRICES`."""
    independence = np.sqrt(np.clip(prices["witnesses"].astype(float), 1, _MOST_WITNESSES))
    return DayPrices(
        bond=bond,
        level=prices["level"],
        variance=morning.noisiness[bond] * noise_variances(prices, settings) / independence,
        reliable=prices["reliable"],
        corroborated=prices["corroborated"],
        jumped=prices["jumped"],
    )


def level_and_trade_variances(levels: Levels, bonds: Ints, settings: CreditSpreadSettings) -> tuple[Floats, Floats]:
    """Give the variance of some bonds' levels, and that of a round lot's price about each valuation."""
    rows = levels.rows.select(["rating", "term_years"]).take(bonds)
    has_prices = levels.obligor_sums(~levels.evidence.is_in("origin", "earlier"))[bonds] > 0
    unheard_of = ~has_prices & ~rows.has("rating")
    variance = levels.variance(bonds) + unheard_of * _UNHEARD_OF_VARIANCES * settings.levels.issuer**2
    noise = levels.noisiness[bonds] * (settings.price_noise * shortness(rows, settings)) ** 2
    return variance, variance + levels.turbulence[levels.sector[bonds]] * noise
