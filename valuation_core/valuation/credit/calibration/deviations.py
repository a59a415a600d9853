"""The standard deviations of the model: of noise and daily moves from runs of prices, and of levels from the evidence.

The covariances are built from the model's own parts. They are dense, so each is of a block of a few hundred rows.
"""

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.calibration.variances import Block, Estimated, estimate_deviations
from valuation_core.valuation.credit.design import (
    ISSUER_PARTS,
    LEVEL,
    SLOPE,
    Design,
    level_design,
    move_design,
    shortness,
)
from valuation_core.valuation.credit.levels import usual_own_variances
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.updating import noise_variances
from valuation_core.valuation.credit.usual import market_width, usual_levels

_BLOCK_ROWS = 450
_MOST_BLOCKS = 24
_RUN_DAYS = (5, 60)  # the shortest and the longest run of days that a block may have
_UNKNOWN_LEVEL = 1.0  # the variance of a bond's level at the start of a run: so wide that only its changes tell
_AMPLE = 9  # times the present variance of the common moves, where a block must only allow for them
_FAR_OUT = 3  # a range that heavy tails have widened by more than this, in variance, says nothing of the usual one
_OF_OBLIGORS = ("issuer", "issuer_slope", "issuer_structure", "bond")


def estimate_moves(history: pd.DataFrame, settings: CreditSpreadSettings) -> dict[str, Estimated]:
    """Estimate ``daily_moves`` and the two noises, under the paths of their settings."""
    prices = history[history["reliable"] & ~history["jumped"] & ~history["distressed"]]
    runs = _runs(prices)
    blocks = []
    for run in runs:
        # A run's blocks share its common moves, so only the first has a say on those.
        firsts = range(0, min(len(run), _MOST_BLOCKS // len(runs) * _BLOCK_ROWS), _BLOCK_ROWS)
        for first in firsts:
            blocks.append(_block_of_run(run.iloc[first : first + _BLOCK_ROWS], settings, tells_of_common=first == 0))
    present = {f"daily_moves.{name}": deviation for name, deviation in settings.daily_moves}
    present |= {"price_noise": settings.price_noise, "quote_noise": settings.quote_noise}
    return estimate_deviations(blocks, present)


def estimate_ranges(evidence: pd.DataFrame, settings: CreditSpreadSettings) -> dict[str, Estimated]:
    """Estimate how far obligors and bonds differ. The common parts have too few members for their ranges to show."""
    blocks = [level_block(rows, settings) for rows in in_blocks(ordinary_rows(evidence, settings))]
    return estimate_deviations(blocks, {f"levels.{name}": getattr(settings.levels, name) for name in _OF_OBLIGORS})


def ordinary_rows(evidence: pd.DataFrame, settings: CreditSpreadSettings) -> pd.DataFrame:
    """Give the rows of the evidence that are not far out, with each one's distance from its usual level."""
    rows = Rows.of(evidence)
    usual = usual_levels(rows, settings, market_width(rows, settings))
    is_ordinary = evidence["issuer_variance"] < _FAR_OUT * settings.levels.issuer**2
    is_ordinary &= evidence["own_variance"] < _FAR_OUT**2 * usual_own_variances(rows, settings)
    return evidence.assign(distance=evidence["level"] - usual)[is_ordinary]


def in_blocks(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut rows into blocks, in an order of obligors that has nothing to do with their traits."""
    rows = _by_obligor(rows, 0).iloc[: _MOST_BLOCKS * _BLOCK_ROWS]
    return [rows.iloc[first : first + _BLOCK_ROWS] for first in range(0, len(rows), _BLOCK_ROWS)]


def level_block(rows: pd.DataFrame, settings: CreditSpreadSettings) -> Block:
    """``rows`` are `ordinary_rows`."""
    design = level_design(Rows.of(rows), pd.factorize(rows["obligor"])[0], settings)
    common = design.loadings.common.toarray()
    kernels = _issuer_kernels(design, settings.levels.issuer_steepening) | {
        "bond": shortness(Rows.of(rows), settings) ** 2
    }
    fixed = common @ design.common_prior @ common.T + np.diag(rows["variance"])
    return Block(rows["distance"].to_numpy(), {f"levels.{name}": kernel for name, kernel in kernels.items()}, fixed)


def _runs(prices: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut the days into runs, and keep in each the bonds that have several prices."""
    days = prices["day"] - prices["day"].min()
    a_day = len(prices) / max(days.nunique(), 1)
    span = days.max() + 1 if len(prices) else 1
    count = max(span // int(np.clip(_BLOCK_ROWS / max(a_day, 1), *_RUN_DAYS)), 1)
    runs = [run[run.duplicated("bond_code", keep=False)] for _, run in prices.groupby(days * count // span)]
    runs = [_by_obligor(run, number) for number, run in enumerate(runs) if len(run)]
    picked = np.unique(np.linspace(0, len(runs) - 1, min(len(runs), _MOST_BLOCKS)).round().astype(np.int64))
    return [runs[number] for number in picked]


def _by_obligor(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Put each bond's rows together, and each obligor's, with the obligors in a random order."""
    obligor, names = pd.factorize(rows["obligor"], sort=True)
    place = np.random.default_rng(seed).permutation(len(names))[obligor]
    return rows.iloc[np.lexsort((pd.factorize(rows["bond_code"], sort=True)[0], place))]


def _block_of_run(prices: pd.DataFrame, settings: CreditSpreadSettings, *, tells_of_common: bool) -> Block:
    """A price is its bond's unknown first level, the moves of all the days since, and noise.

    So two prices covary by the days that both have behind them, times the covariance of one day's moves.
    """
    bond = pd.factorize(prices["bond_code"])[0]
    # A bond's loadings are held at their means over the run, so that its own noise does not change them.
    steady = prices[["level", "term_years"]].groupby(bond).transform("mean")
    rows = prices.assign(term_years=steady["term_years"])
    level = steady["level"].to_numpy()
    design = move_design(Rows.of(rows), pd.factorize(rows["obligor"])[0], level, np.zeros(len(rows)), settings)
    days = (prices["day"] - prices["day"].min()).to_numpy()
    shared_days = np.minimum(days[:, None], days)

    of_a_day = _issuer_kernels(design) | {"bond": _same(bond)}
    fixed = _UNKNOWN_LEVEL * _same(bond)
    if tells_of_common:
        of_a_day |= _common_kernels(design)
    else:
        common = design.loadings.common.toarray()
        fixed += _AMPLE * shared_days * (common @ design.common_prior @ common.T)
    kernels = {f"daily_moves.{name}": (shared_days * kernel).astype(np.float32) for name, kernel in of_a_day.items()}
    silent = settings.model_copy(update={"price_noise": 0.0, "quote_noise": 0.0})
    of_width = noise_variances(Rows.of(prices), silent)
    for name in ("price_noise", "quote_noise"):
        kernels[name] = (noise_variances(Rows.of(prices), silent.model_copy(update={name: 1.0})) - of_width).astype(
            np.float32
        )
    return Block(prices["level"].to_numpy() - level, kernels, fixed + np.diag(of_width))


def _common_kernels(design: Design) -> dict[str, np.ndarray]:
    kernels = {}
    for part in design.parts:
        loadings = design.loadings.common[:, part.first : part.first + len(part.shape)].toarray()
        kernels[part.name] = loadings @ part.shape @ loadings.T
    return kernels


def _issuer_kernels(design: Design, steepening: float = 0.0) -> dict[str, np.ndarray]:
    same_obligor = _same(design.loadings.issuer)
    on_issuer = design.loadings.on_issuer.copy()
    on_issuer[:, LEVEL] += steepening * on_issuer[:, SLOPE]
    kernels = {}
    for name in dict.fromkeys(ISSUER_PARTS):
        loadings = on_issuer[:, np.array(ISSUER_PARTS) == name]
        kernels[name] = same_obligor * (loadings @ loadings.T)
    return kernels


def _same(numbers: Ints) -> Floats:
    return (numbers[:, None] == numbers).astype(float)
