"""Estimating standard deviations by the likelihood of a Gaussian model with variance components.

Each block of observations y has the covariance V = Σ σⱼ² Kⱼ + a fixed part, and blocks are independent. Each log σⱼ has
a normal prior about its present value, so a deviation that the data says nothing of stays where it is.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from valuation_core.runtime.arrays import Floats

PRIOR_LOG_DEVIATION = 0.7  # a present value is taken to be right within a factor of about two

_STEPS = 25
_SETTLED = 0.01  # in any log deviation
_LONGEST_STEP = 0.5
_STRAY_DEVIATIONS = 3  # an observation that the others miss by more is a stray, and is given noise of its own


class Block(NamedTuple):
    values: Floats
    kernels: dict[str, np.ndarray]  # Kⱼ by name; a vector stands for a diagonal matrix
    fixed: np.ndarray


class Estimated(NamedTuple):
    """One figure, with its standard error and the number of prices that bear on it."""

    value: float
    error: float
    price_count: int
    prior_share: float  # the share of its precision that is the prior's


def estimate_deviations(blocks: Sequence[Block], present: Mapping[str, float]) -> dict[str, Estimated]:
    """Maximise the posterior by Newton's steps on the average information (Gilmour, Thompson and Cullis, 1995)."""
    names = [name for name, deviation in present.items() if deviation > 0]
    prior = np.log([present[name] for name in names])
    logs = prior.copy()
    strays = [np.zeros(len(block.values)) for block in blocks]
    for _ in range(_STEPS):
        slope = (prior - logs) / PRIOR_LOG_DEVIATION**2
        information = np.eye(len(names)) / PRIOR_LOG_DEVIATION**2
        for number, block in enumerate(blocks):
            of_block = _score(block, dict(zip(names, np.exp(2 * logs), strict=True)), strays[number])
            slope += of_block.slope
            information += of_block.information
            strays[number] = of_block.strays
        step = np.linalg.solve(information, slope)
        logs += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < _SETTLED:
            break
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return {
        name: Estimated(np.exp(log), np.exp(log) * error, _count(blocks, name), (error / PRIOR_LOG_DEVIATION) ** 2)
        for name, log, error in zip(names, logs, errors, strict=True)
    }


def covariance_of(block: Block, variances: Mapping[str, float]) -> Floats:
    covariance = block.fixed.astype(float)
    for name in block.kernels.keys() & variances.keys():
        kernel = block.kernels[name]
        covariance += variances[name] * (kernel if kernel.ndim == 2 else np.diag(kernel))
    return covariance


class _Score(NamedTuple):
    slope: Floats  # of the log-likelihood, in each log deviation
    information: Floats
    strays: Floats  # the noise that each observation should have of its own


def _score(block: Block, variances: Mapping[str, float], strays: Floats) -> _Score:
    covariance = covariance_of(block, variances) + np.diag(strays)
    precision = linalg.inv(covariance, assume_a="pos")
    weighted = precision @ block.values

    pulls = np.zeros((len(variances), len(weighted)))
    traces = np.zeros(len(variances))
    for number, (name, variance) in enumerate(variances.items()):
        kernel = block.kernels.get(name)
        if kernel is not None and kernel.ndim == 2:
            pulls[number] = variance * (kernel @ weighted)
            traces[number] = variance * np.vdot(precision, kernel)
        elif kernel is not None:
            pulls[number] = variance * kernel * weighted
            traces[number] = variance * np.diag(precision) @ kernel

    # Each observation's error, and its usual variance, when it is foretold from all the others.
    missed = weighted / np.diag(precision)
    usual = 1 / np.diag(precision) - strays
    strays = np.maximum(missed**2 - _STRAY_DEVIATIONS**2 * usual, 0)
    return _Score(pulls @ weighted - traces, 2 * pulls @ precision @ pulls.T, strays)


def _count(blocks: Sequence[Block], name: str) -> int:
    kernels = [block.kernels[name] for block in blocks if name in block.kernels]
    return sum(int(np.count_nonzero(kernel if kernel.ndim == 1 else np.diag(kernel))) for kernel in kernels)
