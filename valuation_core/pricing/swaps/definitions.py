"""What ``include/swaps.yaml`` defines."""

from typing import Literal

from valuation_core.conventions.benchmarks import BenchmarkCode
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.tenors import Tenor


class Benchmark(Rules):
    code: BenchmarkCode
    lag_days: Literal[0, 1]  # from trade to start, and from a fixing to its reset
    reset: Tenor  # how often the floating rate resets, and the period that a fixing stands for
    payment: Tenor
    floating_basis: Literal[360, 365]
    standing_fixing: bool = False  # a fixing holds until the next is announced
    tenors: tuple[Tenor, ...]


class SwapBook(Rules):
    format_version: Literal[1]
    benchmarks: tuple[Benchmark, ...]
