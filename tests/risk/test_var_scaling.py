import numpy as np
import pytest

from tests.support import METHODOLOGY
from valuation_core.pricing.curves.history import TENORS
from valuation_core.risk.var import make_scenarios
from valuation_core.risk.var_scaling import volatility_factor


def factor(sizes_bp):
    changes = np.outer(sizes_bp * (-1) ** np.arange(len(sizes_bp)), np.ones(len(TENORS)))
    return volatility_factor(make_scenarios(changes, METHODOLOGY.settings.var))


def test_a_wild_week_raises_var_by_the_ratio_of_volatilities_and_a_calm_one_lowers_nothing():
    recent = 1 + 24 * (1 - 0.94**5)
    assert factor(np.repeat([1.0, 5.0], [295, 5])) == pytest.approx(np.sqrt(recent / (1 + 24 * 5 / 250)))
    assert factor(np.repeat([5.0, 1.0], [280, 20])) == 1
    assert factor(np.zeros(300)) == 1
